"""What `Result` and `FusedResult` share: handing out tables, saving and loading, reports and review sheets."""

import os
from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeVar

import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.output_file import OutputFile
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.report.review import sheet
from smartmtd_spark.report.summary import summary
from smartmtd_spark.result_data import manifest, schema
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.store import loading, saving

R = TypeVar("R", bound="BaseResult")


class BaseResult(ABC):
    """A result's tables are Spark DataFrames if a session was involved, and pandas ones if not."""

    _IS_FUSED: ClassVar[bool]

    def __init__(self, data: ResultData) -> None:
        self._data = data
        self._dataframes: dict[str, Table] = {}

    @classmethod
    def _of(cls: type[R], data: ResultData) -> R:
        return cls(data)

    @property
    def run(self) -> dict[str, Any]:
        """What run.json holds: the method or the fields, the settings, engine, versions, counts and history."""
        return self._data.run

    @run.setter
    def run(self, run: dict[str, Any]) -> None:
        self._data.run = run

    @property
    def copying(self) -> Any:
        """source, other, group, strength, evidence, ...: the pairs that copy. None if the method names no copiers."""
        return self._table(schema.COPYING)

    @property
    def rejected(self) -> Any:
        """reason, source, object, text: the input rows that could not be used. None if there were none."""
        return self._table(schema.REJECTED)

    def save(
        self,
        location: str | os.PathLike[str],
        format: str = "parquet",
        overwrite: bool = False,
        *,
        escape_formulas: bool = True,
    ) -> None:
        """Write the tables and run.json to a folder, or to the catalog as `table:schema.prefix`.

        Args:
            format: parquet, csv, json or delta.
            overwrite: Replace an earlier result, once this one is complete. Other files are never touched.
            escape_formulas: In CSV, put an apostrophe before text that a spreadsheet would run, such as +44 20 7946.
        """
        saving.save(self._data, os.fspath(location), format, overwrite, escape_formulas)

    @classmethod
    def load(cls: type[R], location: str | os.PathLike[str], spark: SparkSession | None = None) -> R:
        """Open a saved result: as Spark DataFrames if given a session, and otherwise as pandas ones."""
        data = loading.load(os.fspath(location), spark)
        is_fused = manifest.FUSED in data.run
        if is_fused and not cls._IS_FUSED:
            raise InputError(f"{location} holds fused records, not the result of a run. Open it with FusedResult.load.")
        if cls._IS_FUSED and not is_fused:
            raise InputError(f"{location} holds the result of a run, not fused records. Open it with Result.load.")
        return cls._of(data)

    def report(self, path: str | os.PathLike[str] | None = None, gold: Any = None) -> str:
        """Return the HTML report, one page that works offline.

        Args:
            path: Also write the page to this file.
            gold: Truths to score against, as for `evaluate`. The page then lists the mistakes.
        """
        from smartmtd_spark.report.page import report_page  # Jinja is slow to import

        page = report_page(self._data, None if gold is None else self._evaluate(gold))
        if path is not None:
            OutputFile.at(path, self._data.spark).write(page.encode())
        return page

    def review(
        self, top: int = 20, path: str | os.PathLike[str] | None = None, overwrite: bool = False
    ) -> pd.DataFrame:
        """Return the objects, or the fused cells, most worth checking: a pandas table to fill in and give as `known`.

        It has a row for each of their values: object, field (for cells), value, verdict, decision, confidence and
        claimed_by, and for cells record and source_values. The verdict is empty, but for a value that was
        checked before.

        Args:
            top: How many objects or cells.
            path: Also write the table to this .xlsx, .csv or .html file.
            overwrite: Replace that file, and any verdicts in it.
        """
        file = None if path is None else sheet.checked_file(path, overwrite, self._data.spark)
        rows = self._rows_to_review(top)
        if file:
            sheet.write(rows, file, overwrite)
        return rows

    def release(self) -> None:
        """Free what Spark holds for this result. Save it first: its tables are gone afterwards."""
        self._data.release()
        self._dataframes = {}

    def __enter__(self: R) -> R:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return summary(self.run)

    @abstractmethod
    def _evaluate(self, gold: Any) -> Any:
        """The scores that `evaluate` returns."""

    @abstractmethod
    def _rows_to_review(self, top: int) -> pd.DataFrame:
        """The table that `review` returns."""

    def _table(self, table: schema.Schema) -> Table | None:
        data = self._data
        data.check_not_released()
        if table in data and table.name not in self._dataframes:
            self._dataframes[table.name] = tables.to_spark(data.held(table), data.spark) if data.spark else data[table]
        return self._dataframes.get(table.name)
