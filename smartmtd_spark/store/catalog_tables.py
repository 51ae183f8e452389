"""The catalog tables of one result: `table:schema.books` is schema.books_truths, schema.books_values and so on."""

import re
from contextlib import suppress

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from smartmtd_spark.base.folders import CATALOG_PREFIX, Folder
from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import OutputError

RUN, STAGED = "run", "_smartmtd_staged"
"""The table whose one row is the manifest, and the suffix of a staged table's name."""

_PLAIN_FILES = ("parquet", "orc", "hive", "csv", "json", "avro")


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
        (frame.write.format("delta") if as_delta else frame.write).saveAsTable(self.name(table))

    def create_empty(self, table: str, as_delta: bool) -> None:
        """Create an empty table. That takes no task, so it does not wait behind a long write."""
        columns = StructType().add("id", "integer")
        self.spark.catalog.createTable(self.name(table), source="delta" if as_delta else None, schema=columns)

    def overwrite(self, frame: DataFrame, table: str, as_delta: bool) -> None:
        """Replace a table's rows, keeping its grants and history. One of plain files is recreated if columns change."""
        name = self.name(table)
        if self.exists(table):
            provider = self._details(table).get("Provider", "hive").lower()
            if provider == "delta" or not as_delta:
                if self.open(table).dtypes == frame.dtypes:
                    return frame.write.insertInto(name, overwrite=True)
                if provider not in _PLAIN_FILES:
                    return frame.writeTo(name).using(provider).createOrReplace()
            self.drop(table)
        return self.create(frame, table, as_delta)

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

    def _details(self, table: str) -> dict[str, str]:
        return {row[0]: row[1] for row in self.spark.sql(f"DESCRIBE TABLE EXTENDED {self.name(table)}").collect()}


def _quoted(parts: list[str]) -> str:
    return ".".join(f"`{part}`" for part in parts)
