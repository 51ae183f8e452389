"""Whether the driver and the executors see the same local paths. Spark finds out late, or not at all."""

import logging
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from pyspark.sql import SparkSession

from smartmtd_spark.base import thresholds
from smartmtd_spark.base.folders import Folder, LocalFolder
from smartmtd_spark.base.spark import workers
from smartmtd_spark.base.spark.tuning import context_of, driver_is_in_cluster, is_local
from smartmtd_spark.errors import InputError, OutputError, first_line

log = logging.getLogger(__name__)

_FIX = "Use a shared mount, or a URI such as hdfs:// or s3a://."
_SAMPLED_FILES = 100
_destination: ContextVar[Folder | None] = ContextVar("destination", default=None)


def check_shared(folder: Folder, spark: SparkSession) -> None:
    """Raise if executors would write a local folder to their own disks, which Spark allows and so loses the data."""
    if is_local(spark) or not isinstance(folder, LocalFolder):
        return
    probe, tasks, existed = f"smartmtd-probe-{uuid.uuid4().hex}", 8, folder.exists()
    try:
        spark.range(tasks, numPartitions=tasks).selectExpr("id", "1").write.partitionBy("id").parquet(folder.uri(probe))
        arrived = sum(file.endswith(".parquet") for file in folder.files(probe))
    except Exception as error:  # Py4J's, or Connect's
        raise OutputError(f"The executors cannot write to {folder.path} ({first_line(error)}). {_FIX}") from None
    finally:
        folder.delete(probe)
        if not existed:
            folder.remove_if_empty()
    if arrived < tasks:
        raise OutputError(f"The executors do not share {folder.path} with this machine. {_FIX}")


def check_lasting(folder: Folder, spark: SparkSession | None) -> None:
    """Raise or warn if a command's output is on the driver's disk in cluster mode, which is lost when the job ends."""
    if spark and isinstance(folder, LocalFolder) and driver_is_in_cluster(spark):
        if spark.conf.get("spark.master") == "yarn" and folder.path.is_relative_to(Path.cwd()):
            raise OutputError(f"In cluster mode {folder.path} is deleted with the driver's container. {_FIX}")
        log.warning("%s is on the driver's host. Unless it is a mount that lasts, it goes with the job.", folder.path)


def check_visible(paths: Sequence[Path], spark: SparkSession) -> None:
    """Raise unless the workers have the local files that tasks are to read."""
    if is_local(spark) or context_of(spark) is None or "DATABRICKS_RUNTIME_VERSION" in os.environ or not paths:
        return  # a Connect server looks for itself, and Databricks' Python may see less than its Spark
    names, answers = [str(path) for path in paths[:: -(-len(paths) // _SAMPLED_FILES)]], []
    with suppress(Exception):  # Parquet is read without any Python on the workers
        answers = workers.run_on_workers(spark, lambda: [name for name in names if not Path(name).exists()][:1])
    if lacking := {host: missing[0] for host, missing in answers if missing}:
        raise InputError(
            f"{min(lacking.values())} is on the driver, but not on {workers.list_hosts(list(lacking))}, "
            f"and is too large to be read without the workers. {_FIX}"
        )


@contextmanager
def saving_to(folder: Folder | None) -> Iterator[None]:
    """Record where the fits inside this context will be saved, so that `check_destination` can check it early."""
    token = _destination.set(folder)
    try:
        yield
    finally:
        _destination.reset(token)


def check_destination(spark: SparkSession, rows: Callable[[], int]) -> None:
    """Check before a distributed fit that executors share the output folder, if the result is too large to collect."""
    folder = _destination.get()
    if isinstance(folder, LocalFolder) and not is_local(spark) and rows() > thresholds.SINGLE_FILE_ROWS:
        check_shared(folder, spark)
