"""Persisting a fit's intermediate DataFrames, and releasing them."""

import atexit
import logging
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from smartmtd_spark.base.folders import Folder, check_renames, check_writable, escape_glob
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.sharing import check_shared
from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import SetupError, first_line

log = logging.getLogger(__name__)

_ROW_GROUP_BYTES = 128 * 2**20
"""Of a scratch file. Each row group is read by one task."""


class Stored(NamedTuple):
    """A computed frame, and the function that releases it."""

    frame: DataFrame
    release: Callable[[], object]
    may_be_split: bool = False  # the rows that one task wrote may be read by several


def checkpoint_folder(location: str | None, spark: SparkSession | None) -> Folder | None:
    """Open the folder that checkpoint_dir names, and check that it allows writing and renaming."""
    if not location:
        return None
    folder = Folder.at(location, spark)
    check_writable(folder, named("checkpoint_dir"))
    check_renames(folder, named("checkpoint_dir"))
    return folder


class Scratch:
    """Persists DataFrames and truncates their lineage, so that plans do not grow from round to round.

    With a folder they go to Parquet files, which outlive any executor. Without one they are local checkpoints,
    or catalog tables where the session refuses those, as serverless compute may.
    """

    def __init__(self, spark: SparkSession, folder: Folder | None, run: str) -> None:
        self.spark, self.folder, self.run = spark, folder, run
        self._frames: dict[str, Stored] = {}
        self._to_release: list[str] = []
        self._shuffle_keys = {1: "0"}
        self._store = self._choose_store()
        if self._store != self._in_executors:  # files and tables would outlive the session
            atexit.register(self.release)

    def persist(self, frame: DataFrame, name: str | None = None, grouped_by: str | None = None) -> DataFrame:
        """Compute a frame and hold it, releasing the one last persisted under the same name.

        If the rows with one value of the column `grouped_by` are in one partition, they stay so.
        """
        persisted, release, may_be_split = self._store(frame)
        if grouped_by and may_be_split:
            persisted = persisted.repartition(grouped_by)
        if name is not None:
            self._to_release.append(name)
        while self._to_release:
            self._release(self._to_release.pop())
        self._frames[name or uuid.uuid4().hex] = Stored(persisted, release)
        return persisted

    @cached_property
    def keeps_partitioning(self) -> bool:
        """Whether a union of a persisted frame and one partitioned alike needs no shuffle, as from Spark 4.1."""
        with suppress(Exception):  # earlier versions lack the option, and serverless compute hides it
            is_enabled = self.spark.conf.get("spark.sql.unionOutputPartitioning") == "true"
            is_adaptive = self.spark.conf.get("spark.sql.adaptive.enabled") == "true"
            return is_enabled and not is_adaptive and self._store == self._in_executors
        return False

    def shuffle_keys(self, count: int) -> str:
        """Find a number that Spark hashes to each of `count` partitions. Returns them in order, separated by commas."""
        if count not in self._shuffle_keys:
            keys = self.spark.range(30 * count, numPartitions=1).select(F.col("id").cast("int"))
            found = keys.select(F.pmod(F.hash("id"), F.lit(count)), "id").collect()
            self._shuffle_keys[count] = ",".join(str(key) for _, key in sorted(dict(map(tuple, found)).items()))
        return self._shuffle_keys[count]

    def release_later(self, name: str) -> None:
        """Release a frame at the next chance. It makes no call to Spark, so a finalizer may call it."""
        self._to_release.append(name)

    def release(self, keep: Iterable[DataFrame] = ()) -> None:
        """Release every persisted frame except those in `keep`."""
        retained = {id(frame) for frame in keep}
        for name in [name for name, stored in self._frames.items() if id(stored.frame) not in retained]:
            self._release(name)
        with suppress(Exception):  # the file system may have gone with the session
            if self.folder and not self.folder.files(self.run):
                self.folder.delete(self.run)

    def _release(self, name: str) -> None:
        if name in self._frames:
            with suppress(Exception):  # a stopped session has released it already
                self._frames.pop(name).release()

    def _choose_store(self) -> Callable[[DataFrame], Stored]:
        if self.folder:
            check_shared(self.folder, self.spark)
            return self._in_files
        try:
            if context_of(self.spark) is None:
                self.spark.range(1).localCheckpoint()
        except Exception as refusal:  # serverless compute raises various types
            log.info("This session has no checkpoints (%s), so state goes through tables.", first_line(refusal))
        else:
            return self._in_executors
        try:
            self._in_catalog(self.spark.range(1)).release()
        except Exception as error:
            raise SetupError(
                f"This session allows no checkpoints, and a scratch table failed ({first_line(error)}). "
                f"Set {named('checkpoint_dir')} to a volume, or USE a schema in which you may create tables."
            ) from error
        return self._in_catalog

    def _in_executors(self, frame: DataFrame) -> Stored:
        if self.spark.version.startswith("3."):  # it cannot join checkpoints that share column ids
            frame = frame.toDF(*frame.columns)
        persisted = frame.localCheckpoint()
        if context_of(self.spark) is None:  # the Connect server frees it when the client drops its last reference
            return Stored(persisted, lambda: None)
        return Stored(persisted, lambda: unpersist_checkpoints(persisted))

    def _in_files(self, frame: DataFrame) -> Stored:
        folder, name = self.folder, f"{self.run}/scratch/{uuid.uuid4().hex}"
        assert folder is not None
        writer = frame.write.options(**{"maxRecordsPerFile": "0", "parquet.block.size": str(_ROW_GROUP_BYTES)})
        release = _written(lambda: writer.parquet(folder.uri(name)), lambda: folder.delete(name))
        written = self.spark.read.schema(frame.schema).parquet(escape_glob(folder.uri(name)))
        return Stored(written, release, may_be_split=folder.largest_file(name) > _ROW_GROUP_BYTES / 2)

    def _in_catalog(self, frame: DataFrame) -> Stored:
        name = f"smartmtd_scratch_{uuid.uuid4().hex}"
        release = _written(
            lambda: frame.write.saveAsTable(name), lambda: self.spark.sql(f"DROP TABLE IF EXISTS {name}")
        )
        return Stored(self.spark.table(name), release, may_be_split=True)


def _written(write: Callable[[], None], remove: Callable[[], object]) -> Callable[[], object]:
    """Call `write`, and clean up with `remove` if it fails. Returns `remove`, for releasing the data later."""
    try:
        write()
    except BaseException:
        with suppress(Exception):
            remove()
        raise
    return remove


def unpersist_checkpoints(frame: DataFrame) -> None:
    """Free the local checkpoints that a frame reads, which DataFrame.unpersist leaves in place."""
    leaves = frame._jdf.queryExecution().analyzed().collectLeaves().iterator()
    while leaves.hasNext():
        leaf = leaves.next()
        if leaf.nodeName() == "LogicalRDD":
            rdd = leaf.rdd()
            rdd.context().unpersistRDD(rdd.id(), False)  # RDD.unpersist would log a warning each time
