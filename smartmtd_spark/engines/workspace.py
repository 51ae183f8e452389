"""A loaded engine, and the lifetime of all that Spark holds for it."""

import logging
import uuid
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark.base import progress, sharing
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.folders import Folder
from smartmtd_spark.base.scratch import Scratch, checkpoint_folder
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.spark.tuning import is_local
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims import lookalikes
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.engines.spark.partitions import persisted_under

log = logging.getLogger(__name__)


@dataclass
class Workspace:
    """An engine with claims loaded. When `load` ends, Spark frees all that it holds for it but `retained`."""

    engine: Engine
    reason: str  # why this engine was chosen
    spark: SparkSession | None = None
    folder: Folder | None = None  # for checkpoints
    run: str = ""  # this run's name in that folder
    retained: list[DataFrame] = field(default_factory=list)

    def retain(self, result_tables: Iterable[AnyTable]) -> Callable[[], None] | None:
        """Keep what Spark holds for a result's tables after `load` ends. Returns the function that frees it."""
        if not isinstance(self.engine, DistributedEngine):
            return None
        scratch, retained = self.engine.scratch, self.retained
        on_spark = [table for table in result_tables if not isinstance(table, pd.DataFrame | pa.Table)]
        frames = [frame for table in on_spark for frame in persisted_under(table)]
        retained += frames

        def release() -> None:
            released = set(map(id, frames))
            retained[:] = [frame for frame in retained if id(frame) not in released]
            scratch.release(keep=retained)

        return release


class Loader(ExitStack):
    """The checkpoint folder of a run, and all that must be undone when its workspace closes."""

    def __init__(self, table: Table, options: CommonSettings) -> None:
        super().__init__()
        self.spark: Any = None if isinstance(table, pd.DataFrame) else table.sparkSession
        self._folder = checkpoint_folder(options.checkpoint_dir, self.spark)
        self._run = f"smartmtd-{uuid.uuid4().hex[:16]}"
        self._retained: list[DataFrame] = []
        self.enter_context(progress.run())

    def open_scratch(self, claims: int) -> Scratch:
        """Get ready to hold so many claims on Spark."""
        self.enter_context(using_driver_python(self.spark))
        sharing.check_destination(self.spark, lambda: claims)
        if self._folder is None and not is_local(self.spark):
            log.warning(
                "Without %s, losing an executor ends this run, and it cannot be resumed.", named("checkpoint_dir")
            )
        scratch = Scratch(self.spark, self._folder, self._run)
        self.callback(lambda: scratch.release(keep=self._retained))
        return scratch

    def finish(self, workspace: Workspace) -> None:
        """Hand the run over to its workspace, and say what the engine found."""
        workspace.spark, workspace.folder, workspace.run = self.spark, self._folder, self._run
        workspace.retained = self._retained
        log.info("Engine: %s, as %s.", workspace.engine.name, workspace.reason)
        lookalikes.warn(workspace.engine.lookalike_examples())
