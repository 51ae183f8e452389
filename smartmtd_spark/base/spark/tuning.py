"""Facts about a Spark session, and options that are set for a fit and unset afterwards."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyspark import SparkContext
from pyspark.sql import SparkSession

from smartmtd_spark.errors import first_line

log = logging.getLogger(__name__)

ROWS_PER_PARTITION = 400_000


def context_of(spark: SparkSession) -> Any:
    """The SparkContext, or None on Spark Connect, which has none."""
    return None if ".connect." in type(spark).__module__ else spark.sparkContext


def is_local(spark: SparkSession) -> bool:
    """Whether the executors live in the driver's own JVM."""
    context = context_of(spark)
    return context is not None and context.master.partition("[")[0] == "local"


def driver_is_in_cluster(spark: SparkSession) -> bool:
    """Whether the driver runs in a container of the cluster's. Kubernetes starts that one in client mode."""
    if context_of(spark) is None:
        return False
    in_pod = spark.conf.get("spark.kubernetes.submitInDriver", None) == "true"
    return in_pod or spark.conf.get("spark.submit.deployMode", None) == "cluster"


def partitions_for(spark: SparkSession, rows: int, rows_per_partition: int = ROWS_PER_PARTITION) -> int:
    """Choose a partition count: one for small work, and otherwise enough for memory and for every known core."""
    needed = -(-rows // rows_per_partition)
    if needed <= 1:
        return 1
    context = context_of(spark)
    cores = context.defaultParallelism if context else 1
    return min(-(-needed // cores) * cores, 8 * needed)


@contextmanager
def temporary_options(spark: SparkSession, options: dict[str, str]) -> Iterator[None]:
    """Set the options that the user has not set, and unset them afterwards. A session may refuse any of them."""
    changed = []
    for name, value in options.items():
        try:
            if spark.conf.get(name, None) is None:
                spark.conf.set(name, value)
                changed.append(name)
        except Exception as refusal:  # serverless compute raises various types
            log.debug("The session refused %s: %s", name, first_line(refusal))
    try:
        yield
    finally:
        for name in changed:
            with suppress(Exception):  # a lost session must not hide the error that came first
                spark.conf.unset(name)


@contextmanager
def sized_for(spark: SparkSession, rows: int) -> Iterator[None]:
    """Fit shuffles to the data. On small data the cost is per job and per task, so plan few of both."""
    partitions = partitions_for(spark, rows)
    options = {
        "spark.sql.shuffle.partitions": str(partitions),
        "spark.sql.constraintPropagation.enabled": "false",
        "spark.sql.autoBroadcastJoinThreshold": "-1",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.requireAllClusterKeysForCoPartition": "false",
        "spark.sql.execution.arrow.maxBytesPerBatch": str(2**20),
    }
    with temporary_options(spark, options):
        yield


def executor_heap(spark: SparkSession) -> int | None:
    """The bytes of heap that tasks run in, or None on Spark Connect."""
    context = context_of(spark)
    if context is None:
        return None
    return int(
        context._jvm.Runtime.getRuntime().maxMemory() if is_local(spark) else context._jsc.sc().executorMemory() << 20
    )


def driver_heap_and_result_limit(spark: SparkSession) -> tuple[int, int]:
    """The bytes of the driver's heap and of maxResultSize, where 0 is no limit. On Connect, Spark's defaults."""
    context = context_of(spark)
    if context is None:
        return 2**30, 2**30
    limit = context._jsc.sc().getConf().getSizeAsBytes("spark.driver.maxResultSize", "1g")
    return int(context._jvm.Runtime.getRuntime().maxMemory()), int(limit)


def yarn_driver_container() -> tuple[int, int] | None:
    """The bytes of heap and of overhead that the driver asked YARN for, if this process runs in that container."""
    context: Any = SparkContext._active_spark_context
    if context is None or context.master != "yarn":
        return None
    conf = context._jsc.sc().getConf()
    if conf.get("spark.submit.deployMode", "client") != "cluster":
        return None
    heap = conf.getSizeAsMb("spark.driver.memory", "1g")
    factor = float(conf.get("spark.driver.memoryOverheadFactor", "0.1"))
    default = max(int(factor * heap), conf.getSizeAsMb("spark.driver.minMemoryOverhead", "384m"))
    return heap << 20, conf.getSizeAsMb("spark.driver.memoryOverhead", str(default)) << 20
