"""Estimating whether a fit on the driver engine would stay within the free memory."""

from pyspark.sql import SparkSession

from smartmtd_spark.base import machine
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.spark.tuning import driver_heap_and_result_limit, yarn_driver_container
from smartmtd_spark.errors import DriverTooSmallError

BYTES_PER_CLAIM, BYTES_PER_PAIR, COPIES_OF_TEXT = 200, 40, 3
"""What a fit was measured to need at its peak, with a margin."""

BYTES_PER_CELL = 350
"""The same for each claim of `fuse`, which also holds its spelling and makes wider tables."""

SHARE_OF_FREE_MEMORY = 0.75
SHARE_OF_HEAP = 0.2
"""Collected rows are in the heap several times over, on their way through."""

PAIRS_PER_CLAIM, TEXT_PER_CLAIM = 20, 200
"""How many pairs and bytes of text driver_limit allows for each claim."""

_DRIVER_LIMIT = named("driver_limit")


class MemoryBudget:
    """The memory that was free before the claims were loaded. If driver_limit is set, only that limit counts."""

    def __init__(self, limit: int | None, bytes_per_claim: int = BYTES_PER_CLAIM) -> None:
        self._bytes_per_claim = bytes_per_claim
        free, self._to_raise = machine.free_memory(), _DRIVER_LIMIT
        if container := yarn_driver_container():  # YARN polls a container's processes, so no cgroup need show its limit
            heap, overhead = container
            in_container = max(min(overhead, heap + overhead - machine.resident_with_parent()), 0)
            if in_container < free and not limit:
                free, self._to_raise = in_container, "spark.driver.memoryOverhead"
        self._limit, self._free = limit, SHARE_OF_FREE_MEMORY * free

    def check(self, claims: int, pairs: int = 0, text: int = 0) -> None:
        """Raise unless there is memory for a fit of so many claims, pairs and bytes of text."""
        if self._limit:
            for size, per_claim, what in (
                (claims, 1, "claims"),
                (pairs, PAIRS_PER_CLAIM, "pairs"),
                (text, TEXT_PER_CLAIM, "bytes of text"),
            ):
                if size > per_claim * self._limit:
                    raise _refusal(f"{size:,} {what} are more than the driver engine's {per_claim * self._limit:,}")
        elif (needed := self._bytes_per_claim * claims + BYTES_PER_PAIR * pairs + COPIES_OF_TEXT * text) > self._free:
            cause = f"{claims:,} claims need about {_mb(needed)}, and the driver can spare {_mb(self._free)}"
            raise _refusal(cause, self._to_raise)

    def check_collecting(self, spark: SparkSession, claims: int, text: int) -> None:
        """Raise unless Spark's claims fit in memory, and can also be collected through the driver's JVM."""
        self.check(claims, text=text)
        if not self._limit:
            heap, result_limit = driver_heap_and_result_limit(spark)
            size = text + 24 * claims
            allowed = min(SHARE_OF_HEAP * heap, 0.8 * result_limit if result_limit else heap)
            if size > allowed:
                raise _refusal(f"{claims:,} claims are {_mb(size)}, and Spark's driver can hand over {_mb(allowed)}")


def _mb(size: float) -> str:
    return f"{size / 2**20:,.0f} MB"


def _refusal(cause: str, to_raise: str = _DRIVER_LIMIT) -> DriverTooSmallError:
    return DriverTooSmallError(f"{cause}. Use the dataframe engine on Spark, or raise {to_raise}.")
