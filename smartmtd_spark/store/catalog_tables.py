"""The catalog tables of one result: `table:schema.books` is schema.books_truths, schema.books_values and so on."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import dropwhile

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from smartmtd_spark.base.folders import CATALOG_PREFIX, Folder
from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.base.tables import writing_old_dates
from smartmtd_spark.errors import OutputError

RUN, STAGED = "run", "_smartmtd_staged"
"""The table whose one row is the manifest, and the suffix of a staged table's name."""

_PLAIN_FILES = ("parquet", "orc", "hive", "csv", "json", "avro")
_COLUMN_MAPPING = "delta.columnMapping.mode"
_REDACTED = "*********(redacted)"


def delta_options(columns: Iterable[str]) -> dict[str, str]:
    """The table properties that Delta needs for these column names. Older readers lack them, so none is set in vain."""
    needs_mapping = any(re.search(r"[ ,;{}()\n\t=]", name) for name in columns)
    return {_COLUMN_MAPPING: "name"} if needs_mapping else {}


class CatalogTables:
    """Operations on the tables under one prefix, which their names omit. None renames, as Glue and others refuse."""

    def __init__(self, spark: SparkSession, location: str) -> None:
        prefix = location.removeprefix(CATALOG_PREFIX)
        if not re.fullmatch(r"[\w-]+(\.[\w-]+){0,2}", prefix):
            raise OutputError(
                f"{prefix!r} is not a table name. Use letters, digits and _, as in {CATALOG_PREFIX}schema.books."
            )
        self.spark, (*self._schema, self._prefix) = spark, prefix.split(".")

    def name(self, table: str) -> str:
        """A table's full, quoted name, for SQL."""
        return _quoted([*self._schema, f"{self._prefix}_{table}"])

    def exists(self, table: str) -> bool:
        """Whether the catalog has a table."""
        return self.spark.catalog.tableExists(self.name(table))

    def starting_with(self, start: str) -> list[str]:
        """For each table whose name has this start, the rest of its name."""
        start = f"{self._prefix}_{start}".lower()
        schema = f"IN {_quoted(self._schema)}" if self._schema else ""
        names = (row["tableName"].lower() for row in self.spark.sql(f"SHOW TABLES {schema} LIKE '{start}*'").collect())
        return [name.removeprefix(start) for name in names if name.startswith(start)]

    def open(self, table: str) -> DataFrame:
        """Open a table afresh. A session remembers its files, though another process may have replaced them."""
        with suppress(Exception):  # serverless compute refuses this, and has no need of it
            self.spark.catalog.refreshTable(self.name(table))
        return self.spark.table(self.name(table))

    def manifest_in(self, table: str) -> str | None:
        """The text in a table of one row. None if it is missing or empty, or goes while it is read."""
        for is_last_try in (False, True):
            try:
                first = self.open(table).head(1) if self.exists(table) else []
                return str(first[0][0]) if first else None
            except Exception:  # Py4J's, or Connect's
                if is_last_try:
                    raise
        return None

    def latest_manifest(self) -> tuple[str, str] | None:
        """The table that holds the latest committed manifest, and its text. A save may move it between two reads."""
        for table in (RUN + STAGED, RUN, RUN + STAGED):
            if text := self.manifest_in(table):
                return table, text
        return None

    def create(self, frame: DataFrame, table: str, as_delta: bool) -> None:
        """Create a table in the catalog's format, unless Delta was asked for. CSV and JSON tables would lose values."""
        if orphan := self.orphan(table):  # of a run that was killed while it created the table
            self._remove_orphan(orphan, table.removesuffix(STAGED))
        writer = frame.write.format("delta") if as_delta else frame.write
        with writing_old_dates(self.spark):  # the catalog's format may be Delta too, and others ignore its options
            writer.options(**delta_options(frame.columns)).saveAsTable(self.name(table))

    def create_empty(self, table: str, as_delta: bool) -> None:
        """Create an empty table. That takes no task, so it does not wait behind a long write."""
        columns = StructType().add("id", "integer")
        self.spark.catalog.createTable(self.name(table), source="delta" if as_delta else None, schema=columns)

    def overwrite(self, frame: DataFrame, table: str, as_delta: bool) -> None:
        """Replace a table's rows, and its columns if they differ. It keeps its properties and its comment.

        It also keeps its grants and history, unless it is of plain files and has to be created anew.
        """
        if not self.exists(table):
            self.create(frame, table, as_delta)
            return
        name, details = self.name(table), self._details(table)
        provider = details.get("Provider", "hive").lower()
        same_format = provider == "delta" or not as_delta
        with writing_old_dates(self.spark):
            if same_format and self.open(table).dtypes == frame.dtypes:
                frame.write.insertInto(name, overwrite=True)
                return
            properties = self._properties(table)
            if not same_format or provider in _PLAIN_FILES:
                self.drop(table)
                self.create(frame, table, as_delta)
            elif provider == "delta":
                self._overwrite_delta_columns(frame, table)
            else:
                frame.writeTo(name).using(provider).createOrReplace()
        self._add_properties(table, properties)

    def _overwrite_delta_columns(self, frame: DataFrame, table: str) -> None:
        """Give a Delta table other columns and rows. Its REPLACE TABLE would reset the properties."""
        name = self.name(table)
        self._add_properties(table, delta_options(frame.columns))
        properties = self._properties(table)
        has_feed = properties.get("delta.enableChangeDataFeed", "").lower() == "true"
        in_steps = has_feed and _COLUMN_MAPPING in properties  # then no commit may change both columns and rows
        if in_steps:
            self.spark.sql(f"DELETE FROM {name}")
        writer = (frame.limit(0) if in_steps else frame).write.format("delta").option("overwriteSchema", "true")
        writer.saveAsTable(name, mode="overwrite")
        if in_steps:
            frame.write.insertInto(name)

    def drop(self, table: str) -> None:
        """Drop a table, if it exists."""
        self.spark.sql(f"DROP TABLE IF EXISTS {self.name(table)}")

    def orphan(self, table: str) -> Folder | None:
        """Files where Spark's own catalog would put a table that it does not have. It then refuses to create it."""
        with suppress(Exception):  # the schema's folder need not be ours to list
            schema = self.spark.catalog.getDatabase(_quoted(self._schema) or self.spark.catalog.currentDatabase())
            if context_of(self.spark) and schema.catalog == "spark_catalog":
                folder = Folder.at(f"{schema.locationUri}/{self._prefix.lower()}_{table}", self.spark)
                return folder if folder.entries() and not self.exists(table) else None
        return None

    def _remove_orphan(self, orphan: Folder, table: str) -> None:
        """Delete a staged table's folder, unless the real table lies there, as one that was once renamed may."""
        if self.exists(table) and self._details(table).get("Location", "").endswith(orphan.uri().rpartition("/")[2]):
            raise OutputError(f"{self.name(table)} lies in {orphan.uri()}, which saving needs. Choose another name.")
        orphan.delete("")

    def _properties(self, table: str) -> dict[str, str]:
        """A table's properties and its comment, which is set as one, without writers' options and redacted secrets."""
        rows = self.spark.sql(f"SHOW TBLPROPERTIES {self.name(table)}").collect()
        properties = {key: value for key, value in rows if value != _REDACTED and not key.startswith("option.")}
        comment = self._details(table).get("Comment")
        return properties | {"comment": comment} if comment else properties

    def _add_properties(self, table: str, properties: dict[str, str]) -> None:
        """Set those of these properties that a table lacks."""
        present = self._properties(table)
        pairs = [f"{_literal(key)} = {_literal(value)}" for key, value in properties.items() if key not in present]
        if pairs:
            self.spark.sql(f"ALTER TABLE {self.name(table)} SET TBLPROPERTIES ({', '.join(pairs)})")

    def _details(self, table: str) -> dict[str, str]:
        """What DESCRIBE says of a table, without its columns, which may be named Comment or Location too."""
        rows = self.spark.sql(f"DESCRIBE TABLE EXTENDED {self.name(table)}").collect()
        return {row[0]: row[1] for row in dropwhile(lambda row: row[0] != "# Detailed Table Information", rows)}


def _literal(text: str) -> str:
    """Text as a string of SQL. A { is escaped too, as Spark would substitute ${...}."""
    return "'" + re.sub(r"([\\'{])", r"\\\1", text) + "'"


def _quoted(parts: list[str]) -> str:
    return ".".join(f"`{part}`" for part in parts)
