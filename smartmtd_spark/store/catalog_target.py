"""A result as catalog tables.

They are written under other names, and writing the staged manifest commits them. Each is then copied over the table
that it replaces. The manifest's own table is empty meanwhile, and is written last.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

from pyspark.sql import SparkSession

from smartmtd_spark.base import progress, tables
from smartmtd_spark.base.settings import named
from smartmtd_spark.errors import InputError, OutputError, first_line
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.schema import FUSED_TABLES, TABLES
from smartmtd_spark.store.catalog_tables import RUN, STAGED, CatalogTables
from smartmtd_spark.store.target import Target

_LOCK = "smartmtd_lock_"


class CatalogTarget(Target):
    """A prefix of table names to save a result under. Its schema may hold other tables too."""

    def __init__(self, location: str, format: str, spark: SparkSession) -> None:
        self.location = self.address = location
        self._tables, self._as_delta = CatalogTables(spark, location), format == "delta"

    def probe(self) -> None:
        """Only list the tables. Taking the lock will show whether tables can be created."""
        try:
            self.lock_markers()
        except Exception as error:  # AnalysisException, or Py4J's for a metastore that is out of reach
            raise self._refusal(error) from None

    def manifest_text(self) -> str | None:
        found = self._tables.latest_manifest()
        return found[1] if found else None

    def check(self, overwrite: bool, names: Iterable[str]) -> None:
        ours = self._listed_in(RUN)
        if ours and not overwrite:
            raise OutputError(
                f"{self.location} already holds a result. Set {named('overwrite')}, or choose another name."
            )
        for table in (*names, RUN):
            name = self._tables.name(table)
            if not (ours and table in (*ours, RUN)) and self._tables.exists(table):
                raise OutputError(f"{name} is not part of a result, and is in the way. Choose another name.")
            if orphan := self._tables.orphan(table):
                raise OutputError(
                    f"The catalog has no table {name}, but its folder {orphan.shown()} holds "
                    "files, perhaps from a session without a metastore. Move them, or choose another name."
                )

    def commit(self, data: ResultData, confirm_lock: Callable[[], None]) -> None:
        spark = self._tables.spark
        self._drop_staged(confirm_lock)  # left by a run that was killed
        try:
            with progress.stage("writing", spark):
                for name, table in data.stored.items():
                    confirm_lock()
                    self._tables.create(tables.to_spark(table, spark), name + STAGED, self._as_delta)
                described = {name: {"rows": tables.count(table), "files": []} for name, table in data.stored.items()}
                manifest_row = spark.createDataFrame([(manifest.dump(data.run, "table", described),)], "json string")
                confirm_lock()
                self._tables.create(manifest_row, RUN + STAGED, self._as_delta)
        except BaseException:
            with suppress(Exception):
                self._drop_staged(confirm_lock)
            raise

    def publish(self, confirm_lock: Callable[[], None]) -> None:
        catalog = self._tables
        if not (new := self._listed_in(RUN + STAGED)):
            return
        lacking = [table for table in self._listed_in(RUN) if table not in new]
        confirm_lock()
        for table in lacking:
            catalog.drop(table)
        if catalog.exists(RUN):
            catalog.overwrite(catalog.open(RUN + STAGED).limit(0), RUN, self._as_delta)
        for table in (*new, RUN):
            if catalog.exists(table + STAGED):
                confirm_lock()
                catalog.overwrite(catalog.open(table + STAGED), table, self._as_delta)
        self._drop_staged(confirm_lock)

    def lock_markers(self) -> list[str]:
        return self._tables.starting_with(_LOCK)

    def add_lock_marker(self, marker: str) -> None:
        try:
            self._tables.create_empty(_LOCK + marker, self._as_delta)
        except Exception as error:  # AnalysisException, or Py4J's for a format that the session lacks
            raise self._refusal(error) from None

    def remove_lock_marker(self, marker: str) -> None:
        self._tables.drop(_LOCK + marker)

    def _refusal(self, error: Exception) -> OutputError:
        fix = "Check the schema and your rights."
        if "MetaStoreClient" in str(error):
            fix = "Check the metastore: one on Derby serves one process at a time."
        return OutputError(f"Cannot create tables at {self.location} ({first_line(error)}). {fix}")

    def _listed_in(self, table: str) -> list[str]:
        """The tables that the manifest in this table lists. The list is empty if it holds no manifest."""
        try:
            run = manifest.parse(self._tables.manifest_in(table) or "", table)
        except InputError:
            return []
        return [name for name in run["tables"] if name in TABLES | FUSED_TABLES]

    def _drop_staged(self, confirm_lock: Callable[[], None]) -> None:
        """Drop the staged tables: the manifest first, so that nobody takes the rest for committed."""
        existing = self._tables.starting_with("")
        confirm_lock()
        for table in (RUN, *TABLES | FUSED_TABLES):
            if table + STAGED in existing:
                self._tables.drop(table + STAGED)
