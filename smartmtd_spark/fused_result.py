"""What `fuse` returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.registry import fields_of
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.report.review import sheet
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.store import fused

if TYPE_CHECKING:  # what does the fusing is imported on use, as every command loads this module
    from smartmtd_spark.evaluation.cell_scores import CellScores
    from smartmtd_spark.report.record_explanation import RecordExplanation


class FusedResult:
    """One best record for each object, and where each cell came from.

    The tables are Spark DataFrames if a session was involved, and pandas ones if not. A distributed fit holds them in
    Spark until `release` is called or a `with` block ends. `object` is the key as text, with | between its parts.
    """

    def __init__(self, data: ResultData) -> None:
        self._data = data
        self._handed_out: dict[str, Any] = {}

    @property
    def run(self) -> dict[str, Any]:
        """Fields, settings, engine, counts and history: what run.json holds."""
        return self._data.run

    @property
    def records(self) -> Any:
        """The key's columns, then a typed column for each field."""
        return self._public(schema.RECORDS)

    @property
    def cells(self) -> Any:
        """object, field, value, confidence, sources, runner_up, runner_up_confidence, known: each accepted value."""
        return self._public(schema.CELLS)

    @property
    def candidates(self) -> Any:
        """object, field, value, canonical, confidence, is_true, known, supporters, covering: every value."""
        return self._public(schema.CANDIDATES)

    @property
    def sources(self) -> Any:
        """source, field, cells, precision, recall, overall_precision, weight, error, and what was not used."""
        return self._public(schema.FIELD_SOURCES)

    @property
    def used_claims(self) -> Any:
        """source, object, field, canonical, spelling, unit: what each source said."""
        return self._public(schema.CELL_CLAIMS)

    @property
    def copying(self) -> Any:
        """source, other, group, strength, ...: pairs that copy."""
        return self._public(schema.COPYING)

    @property
    def contradictions(self) -> Any:
        """The claims of sources that give several values to a field of one. None if there were none."""
        return self._public(schema.CONTRADICTIONS)

    @property
    def unparsed(self) -> Any:
        """source, object, field, spelling: the cells that do not parse. None if there were none."""
        return self._public(schema.UNPARSED)

    @property
    def rejected(self) -> Any:
        """reason, source, object, text: the input rows that could not be used. None if there were none."""
        return self._public(schema.REJECTED)

    def save(self, location: str | os.PathLike[str], format: str = "parquet", overwrite: bool = False) -> None:
        """As `Result.save`."""
        fused.save(self._data, os.fspath(location), format, overwrite)

    @classmethod
    def load(cls, location: str | os.PathLike[str], spark: SparkSession | None = None) -> FusedResult:
        """Open a saved one: as Spark DataFrames if given a session, and otherwise as pandas ones."""
        return cls(fused.load(os.fspath(location), spark))

    def explain(self, object: Any, field: str | None = None) -> RecordExplanation:
        """Who wrote what in each of an object's fields, or just one. A compound key is a tuple."""
        from smartmtd_spark.report import record_explanation

        return record_explanation.explain(self._data, object, field)

    def report(self, path: str | os.PathLike[str] | None = None, gold: Any = None) -> str:
        """The HTML report, one page that works offline. It is also written to `path` if one is given."""
        from smartmtd_spark.report.fused.page import write_report  # Jinja is slow to import

        return write_report(self._data, path, None if gold is None else self._evaluate(gold))

    def review(
        self, top: int = 20, path: str | os.PathLike[str] | None = None, overwrite: bool = False
    ) -> pd.DataFrame:
        """As `Result.review`, for the `top` cells most worth checking. The table also has a column `field`."""
        from smartmtd_spark.report.review import cells

        target = None if path is None else sheet.checked_file(path, overwrite, self._data.spark)
        rows = cells.cells_to_review(self._data, top, self._fields)
        if target:
            sheet.write(rows, target, overwrite, keys=cells.KEYS)
        return rows

    def release(self) -> None:
        """Free what Spark holds for this result. Save it first: its tables are gone afterwards."""
        self._data.release()
        self._handed_out = {}

    def __enter__(self) -> FusedResult:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        from smartmtd_spark.report.fused.summary import summary

        return summary(self.run)

    @property
    def _fields(self) -> list[Field]:
        return fields_of(self.run)

    def _evaluate(self, gold: Any) -> CellScores:
        from smartmtd_spark.evaluation import cell_gold, cell_scores

        settings = settings_from(CellSettings, self.run["settings"])
        if not isinstance(gold, cell_gold.LoadedGold):
            options = settings_from(ReadOptions, self.run.get("input", {}).get("options", {}))
            gold = cell_gold.load(gold, settings, options, self._data.spark)
        return cell_scores.score(self._data, cell_gold.by_cell(gold, self._fields), self._fields)

    def _public(self, table: schema.Schema) -> Any:
        data = self._data
        data.check_not_released()
        if table in data and table.name not in self._handed_out:
            held = data.stored[table.name]
            if data.spark:
                held = tables.to_spark(tables.arrow_backed(held) if isinstance(held, pa.Table) else held, data.spark)
            self._handed_out[table.name] = tables.as_dataframe(held)
        return self._handed_out.get(table.name)
