"""The stages of a run: named in the log and in the Spark UI, timed for run.json, and open to a progress bar."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from pyspark.sql import SparkSession

from smartmtd_spark.base.spark.tuning import context_of

log = logging.getLogger(__name__)

_DESCRIPTION = "spark.job.description"


@dataclass
class Stage:
    """A stage that is under way. `tasks` and `finished` count the driver's current pass over the blocks."""

    name: str
    spark: SparkSession | None = None
    began: float = field(default_factory=time.perf_counter)
    tasks: int = 0
    finished: list[None] = field(default_factory=list)  # threads may append without a lock

    def share_done(self) -> float:
        """The share of tasks that have finished in the current pass, on the driver or on Spark."""
        context = context_of(self.spark) if self.spark else None
        if context is not None:
            tracker = context.statusTracker()
            if running := [info for info in map(tracker.getStageInfo, tracker.getActiveStageIds()) if info]:
                return float(sum(info.numCompletedTasks for info in running) / sum(info.numTasks for info in running))
        return len(self.finished) / max(self.tasks, 1)


@dataclass
class Run:
    """The seconds that each finished stage took, and the stage under way."""

    seconds: dict[str, float] = field(default_factory=dict)
    stage: Stage | None = None
    on_stage_end: Callable[[], None] | None = None


_run: ContextVar[Run | None] = ContextVar("run", default=None)


@contextmanager
def run() -> Iterator[Run]:
    """Start a run that collects the stages inside it, or join the run that is already under way."""
    current = _run.get() or Run()
    token = _run.set(current)
    try:
        yield current
    finally:
        _run.reset(token)


@contextmanager
def stage(name: str, spark: SparkSession | None = None, announced: bool = True) -> Iterator[None]:
    """Log, time and label the work inside this context as one stage."""
    if announced:
        log.info("%s.", name.capitalize())
    context = context_of(spark) if spark else None
    users_description = context.getLocalProperty(_DESCRIPTION) if context else None
    if context:
        context.setLocalProperty(_DESCRIPTION, f"smartmtd: {name}")
    with run() as current:
        outer, inner = current.stage, Stage(name, spark)
        current.stage = inner
        try:
            yield
        finally:
            current.stage = outer
            if current.on_stage_end:
                current.on_stage_end()
            current.seconds[name] = current.seconds.get(name, 0) + time.perf_counter() - inner.began
            if context:
                with suppress(Exception):  # a lost JVM must not hide the error that came first
                    context.setLocalProperty(_DESCRIPTION, users_description)


def begin_pass(tasks: int) -> list[None]:
    """Start counting a pass of so many tasks. Each task appends to the returned list when it ends."""
    current, finished = _run.get(), list[None]()
    if current and current.stage:
        current.stage.tasks, current.stage.finished = tasks, finished
    return finished
