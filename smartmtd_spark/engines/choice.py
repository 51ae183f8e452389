"""Measuring the claims, choosing an engine, and loading the claims into it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark.base import progress, tables
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.spark.graphframes import require_graphframes
from smartmtd_spark.base.spark.tuning import partitions_for, sized_for
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims import distributed
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.engines import limits
from smartmtd_spark.engines.driver import DriverEngine, split_count
from smartmtd_spark.engines.memory_budget import BYTES_PER_CELL, MemoryBudget
from smartmtd_spark.engines.records import ParsedRecords, measure, parse_on_driver, parse_on_spark, select_columns
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.engines.workspace import Loader, Workspace
from smartmtd_spark.errors import DriverTooSmallError, SettingError, SetupError

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAY_USE_DRIVER = ("auto", "driver")


@dataclass(frozen=True)
class Requirements:
    """What the methods to be run need of an engine. It decides which limits apply, and whether Pregel is of use."""

    pairs: Sequence[str] = ()  # of "answer_pairs" and "source_pairs"
    walks: bool = False  # whether a method has random walks


@contextmanager
def load(claims: Table, options: CommonSettings, needs: Requirements) -> Iterator[Workspace]:
    """Clean the claims and load them into the engine that the options ask for, or that suits their size."""
    claims = tables.from_user(claims, "Claims", "read_claims")
    with Loader(claims, options) as loader:
        with progress.stage("numbering", loader.spark):
            if isinstance(claims, pd.DataFrame):
                workspace = _from_pandas(claims, options, needs, MemoryBudget(options.driver_limit))
            else:
                workspace = _from_spark(claims, options, needs, loader)
            loader.finish(workspace)
        yield workspace


@contextmanager
def load_records(
    records: Table, settings: CellSettings, options: CommonSettings
) -> Iterator[tuple[Workspace, ParsedRecords]]:
    """Parse records, and load their claims as `load` does. The objects of the engine are then cells."""
    layout, budget = Layout.of(list(records.columns), settings), MemoryBudget(options.driver_limit, BYTES_PER_CELL)
    with Loader(records, options) as loader:
        if isinstance(records, pd.DataFrame):
            yield _records_from_pandas(records, layout, options, budget, loader)
        else:
            yield _records_from_spark(records, layout, options, budget, loader)


def _from_pandas(claims: pd.DataFrame, options: CommonSettings, needs: Requirements, budget: MemoryBudget) -> Workspace:
    _check_may_use_driver(options)
    budget.check(len(claims))
    return _on_driver(DriverEngine.of_rows(claims, options), options, needs, budget)


def _check_may_use_driver(options: CommonSettings) -> None:
    if options.engine not in _MAY_USE_DRIVER:
        raise SettingError(f"The {options.engine} engine needs a Spark DataFrame, and this is a pandas one.")


def _on_driver(engine: DriverEngine, options: CommonSettings, needs: Requirements, budget: MemoryBudget) -> Workspace:
    limits.check(engine, needs.pairs, options)
    pairs = limits.pairs(engine, needs.pairs)
    budget.check(engine.sizes.claims, pairs)
    fits = f"{engine.sizes.claims:,} claims and {pairs:,} pairs fit in one process"
    return Workspace(engine, fits if options.engine == "auto" else "it was asked for")


def _try_driver(options: CommonSettings, load_on_driver: Callable[[], T]) -> T | str:
    """Load on the driver if that is allowed and fits. Otherwise say why not."""
    if options.engine not in _MAY_USE_DRIVER:
        return "it was asked for"
    try:
        return load_on_driver()
    except DriverTooSmallError as error:
        if options.engine == "driver":
            raise
        return str(error).partition(". ")[0]


def _from_spark(claims: DataFrame, options: CommonSettings, needs: Requirements, loader: Loader) -> Workspace:
    spark, rows = claims.sparkSession, distributed.select_columns(claims, options)
    if options.engine == "pregel" and needs.walks:
        require_graphframes(spark)
    if options.engine not in _MAY_USE_DRIVER:
        loader.enter_context(using_driver_python(spark))  # which checks the workers, before the claims are read
    measured = distributed.measure(rows)
    size = measured.claims

    def collect() -> Workspace:
        budget = MemoryBudget(options.driver_limit)
        budget.check_collecting(spark, size, measured.bytes)
        renamed = replace(options, source_column="source", object_column="object", value_column="value")
        return _from_pandas(tables.arrow_backed(tables.collect(rows)), renamed, needs, budget)

    if not isinstance(reason := _try_driver(options, collect), str):
        return reason
    scratch = loader.open_scratch(size)
    with sized_for(spark, size):
        engine = DistributedEngine.of_rows(rows, measured, options, scratch)
        largest = limits.check(engine, needs.pairs, options)
    engine.name, reason = _pregel_or_dataframe(spark, options, needs, largest, reason)
    if engine.name == "pregel":  # its joins also shuffle the pairs
        size += limits.pairs(engine, needs.pairs) // 2
    loader.enter_context(sized_for(spark, size))
    return Workspace(engine, reason)


def _records_from_pandas(
    records: pd.DataFrame, layout: Layout, options: CommonSettings, budget: MemoryBudget, loader: Loader
) -> tuple[Workspace, ParsedRecords]:
    _check_may_use_driver(options)
    budget.check(sum(int(records.iloc[:, place].count()) for places in layout.fields.values() for place in places))
    with progress.stage("parsing"):
        parsed = parse_on_driver(records, layout, split_count(len(records) * len(layout.fields), options))
    with progress.stage("numbering"):
        engine = DriverEngine.of_splits(parsed.splits, parsed.cells, options)
        loader.finish(workspace := _on_driver(engine, options, _needs_of(parsed), budget))
    return workspace, parsed


def _records_from_spark(
    records: DataFrame, layout: Layout, options: CommonSettings, budget: MemoryBudget, loader: Loader
) -> tuple[Workspace, ParsedRecords]:
    spark, narrow = records.sparkSession, select_columns(records, layout)

    def collect() -> tuple[Workspace, ParsedRecords]:
        with progress.stage("reading", spark, announced=False):
            budget.check_collecting(spark, *measure(narrow, layout))
            local = tables.arrow_backed(tables.collect(narrow))
        local = local.set_axis([records.columns[place] for place in layout.places], axis=1)
        return _records_from_pandas(local, Layout.of(list(local.columns), layout.settings), options, budget, loader)

    if not isinstance(reason := _try_driver(options, collect), str):
        return reason
    with progress.stage("parsing", spark):
        cells = narrow.count() * len(layout.fields)
        scratch = loader.open_scratch(cells)
        loader.enter_context(sized_for(spark, cells))
        parsed = parse_on_spark(narrow, layout, options.partitions or partitions_for(spark, cells), scratch)
    with progress.stage("numbering", spark):
        engine, needs = DistributedEngine.of_splits(parsed.splits, parsed.cells, options, scratch), _needs_of(parsed)
        reason = _pregel_or_dataframe(spark, options, needs, limits.check(engine, needs.pairs, options), reason)[1]
        loader.finish(workspace := Workspace(engine, reason))
    return workspace, parsed


def _needs_of(parsed: ParsedRecords) -> Requirements:
    return Requirements(pairs=["answer_pairs"] if any(field.within for field in parsed.found.fields) else [])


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
