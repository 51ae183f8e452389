"""The --out of run and fuse: checked before the work, and written after it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from smartmtd_spark.base import sharing
from smartmtd_spark.base.folders import CATALOG_PREFIX, local_path
from smartmtd_spark.base.spark import metastore
from smartmtd_spark.cli.context import Context
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.store import saving
from smartmtd_spark.store.folder_target import FolderTarget


class Destination:
    """Making one checks it for these tables."""

    def __init__(self, context: Context, names: Iterable[str]) -> None:
        out, given = context.flags["out"], context.settings
        self._where = out, given.get("format", "csv"), given.get("overwrite", False)
        in_catalog = out.startswith(CATALOG_PREFIX)
        spark = context.spark_if(in_catalog or given.get("format") == "delta" or local_path(out) is None)
        if spark and in_catalog and context.owns_spark:
            metastore.check_lasting(spark, out)
        self._checked = saving.check_target(*self._where, spark, names)
        self._folder = target.folder if isinstance(target := self._checked.target, FolderTarget) else None
        if self._folder:
            sharing.check_lasting(self._folder, spark)

    def awaited(self) -> AbstractContextManager[None]:
        """Inside this, a fit stops early if its executors could not write the result."""
        return sharing.saving_to(self._folder)

    def save(self, save: Callable[..., None], data: ResultData) -> None:
        """With `saving.save`, or a function that takes the same."""
        save(data, *self._where, self._checked)
