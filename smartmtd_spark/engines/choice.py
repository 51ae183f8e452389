"""Measuring the claims, choosing an engine, and loading the claims into it."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark.base import progress, sharing, tables
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.folders import Folder
from smartmtd_spark.base.scratch import Scratch, checkpoint_folder
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.spark.graphframes import require_graphframes
from smartmtd_spark.base.spark.tuning import is_local, sized_for
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims import distributed, lookalikes
from smartmtd_spark.engines import limits
from smartmtd_spark.engines.driver import DriverEngine
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.memory_budget import MemoryBudget
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.errors import DriverTooSmallError, SettingError, SetupError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Requirements:
    """What the methods to be run need of an engine. It decides which limits apply, and whether Pregel is of use."""

    pairs: Sequence[str] = ()  # of "answer_pairs" and "source_pairs"
    walks: bool = False  # whether a method has random walks


@dataclass
class Workspace:
    """An engine with claims loaded. When `load` ends, Spark frees all that it holds for it but `retained`."""

    engine: Engine
    reason: str  # why this engine was chosen
    spark: SparkSession | None = None
    folder: Folder | None = None  # for checkpoints
    run: str = ""  # this run's name in that folder
    retained: list[DataFrame] = field(default_factory=list)

    def release(self) -> None:
        """Free what Spark still holds, except the tables in `retained`."""
        if isinstance(self.engine, DistributedEngine):
            self.engine.scratch.release(keep=self.retained)


@contextmanager
def load(claims: Table, options: CommonSettings, needs: Requirements) -> Iterator[Workspace]:
    """Clean the claims and load them into the engine that the options ask for, or that suits their size."""
    claims = tables.from_user(claims, "Claims", "read_claims")
    spark = None if isinstance(claims, pd.DataFrame) else claims.sparkSession
    folder = checkpoint_folder(options.checkpoint_dir, spark)
    run = f"smartmtd-{uuid.uuid4().hex[:16]}"
    with ExitStack() as stack:
        stack.enter_context(progress.run())
        with progress.stage("numbering", spark):
            if isinstance(claims, pd.DataFrame):
                workspace = _from_pandas(claims, options, needs, MemoryBudget(options.driver_limit))
            else:
                workspace = _from_spark(claims, options, needs, stack, folder, run)
            stack.callback(workspace.release)
            workspace.spark, workspace.folder, workspace.run = spark, folder, run
            log.info("Engine: %s, as %s.", workspace.engine.name, workspace.reason)
            lookalikes.warn(workspace.engine.lookalike_examples())
        yield workspace


def _from_pandas(claims: pd.DataFrame, options: CommonSettings, needs: Requirements, budget: MemoryBudget) -> Workspace:
    if options.engine not in ("auto", "driver"):
        raise SettingError(f"The {options.engine} engine needs a Spark DataFrame, and this is a pandas one.")
    budget.check(len(claims))
    engine = DriverEngine(claims, options)
    limits.check(engine, needs.pairs, options)
    pairs = limits.pairs(engine, needs.pairs)
    budget.check(engine.sizes.claims, pairs)
    fits = f"{engine.sizes.claims:,} claims and {pairs:,} pairs fit in one process"
    return Workspace(engine, fits if options.engine == "auto" else "it was asked for")


def _from_spark(
    claims: DataFrame, options: CommonSettings, needs: Requirements, stack: ExitStack, folder: Folder | None, run: str
) -> Workspace:
    spark = claims.sparkSession
    rows = distributed.select_columns(claims, options)
    if options.engine == "pregel" and needs.walks:
        require_graphframes(spark)
    if options.engine not in ("auto", "driver"):
        stack.enter_context(using_driver_python(spark))  # which checks the workers, before the claims are read
    measured = distributed.measure(rows)
    size = measured.claims
    reason = "it was asked for"
    if options.engine in ("auto", "driver"):
        try:
            budget = MemoryBudget(options.driver_limit)
            budget.check_collecting(spark, size, measured.bytes)
            renamed = replace(options, source_column="source", object_column="object", value_column="value")
            return _from_pandas(tables.arrow_backed(tables.collect(rows)), renamed, needs, budget)
        except DriverTooSmallError as error:
            if options.engine == "driver":
                raise
            reason = str(error).partition(". ")[0]

    stack.enter_context(using_driver_python(spark))
    sharing.check_destination(spark, lambda: size)
    if folder is None and not is_local(spark):
        log.warning("Without %s, losing an executor ends this run, and it cannot be resumed.", named("checkpoint_dir"))
    scratch = Scratch(spark, folder, run)
    try:
        with sized_for(spark, size):
            engine = DistributedEngine(rows, measured, options, scratch)
            largest = limits.check(engine, needs.pairs, options)
    except BaseException:
        scratch.release()
        raise
    engine.name, reason = _pregel_or_dataframe(spark, options, needs, largest, reason)
    if engine.name == "pregel":  # its joins also shuffle the pairs
        size += limits.pairs(engine, needs.pairs) // 2
    stack.enter_context(sized_for(spark, size))
    return Workspace(engine, reason)


def _pregel_or_dataframe(
    spark: SparkSession, options: CommonSettings, needs: Requirements, largest: int, reason: str
) -> tuple[str, str]:
    """Blocks are faster at every size measured, so `auto` takes Pregel only for an object too large for one task."""
    if options.engine == "pregel":
        return ("pregel", reason) if needs.walks else ("dataframe", "this method has no random walk for Pregel to run")
    if options.engine != "auto" or not needs.walks or largest <= limits.ONE_TASK_PAIRS:
        return "dataframe", reason
    cause = f"one object makes {largest:,} pairs, which is a lot for one task"
    try:
        require_graphframes(spark)
    except SetupError as error:
        log.warning("Falling back to the dataframe engine, though %s. %s", cause, error)
        return "dataframe", f"{cause}, but GraphFrames cannot run here"
    return "pregel", cause
