"""What `fuse` returns."""

import os
from typing import Any

import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.base_result import BaseResult
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.registry import fields_of
from smartmtd_spark.evaluation import cell_gold, cell_scores
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.report import record_explanation
from smartmtd_spark.report.review.cells import cells_to_review
from smartmtd_spark.result_data import schema
from smartmtd_spark.store import loading


class FusedResult(BaseResult):
    """What `fuse` returns: one best record for each object, and where each cell came from.

    Its tables are `records`, `cells`, `candidates`, `sources`, `used_claims` and `copying`, and where they apply
    `contradictions`, `unparsed` and `rejected`. In them, `object` is the key as text, with | between its parts. They
    are Spark DataFrames if a session was involved, and pandas ones if not. A distributed fit holds them in Spark until
    `release` is called or a `with` block ends. Get one from `fuse` or from `FusedResult.load`.

    >>> import pandas as pd
    >>> from smartmtd_spark import fuse
    >>> records = pd.DataFrame({"source": ["a", "b", "c"], "object": "Alien", "director": ["Scott", "Scott", "Lucas"]})
    >>> result = fuse(records, {"director": "text"})
    >>> result.cells[["object", "field", "value", "sources", "runner_up"]]
      object     field  value sources runner_up
    0  Alien  director  Scott    a; b     Lucas
    """

    _IS_FUSED = True

    @property
    def records(self) -> Any:
        """The key's columns, then a typed column for each field."""
        return self._table(schema.RECORDS)

    @property
    def cells(self) -> Any:
        """object, field, value, confidence, sources, runner_up, runner_up_confidence, known: each accepted value."""
        return self._table(schema.CELLS)

    @property
    def candidates(self) -> Any:
        """object, field, value, canonical, confidence, is_true, known, supporters, covering: every value."""
        return self._table(schema.CANDIDATES)

    @property
    def sources(self) -> Any:
        """source, field, cells, precision, recall, overall_precision, weight, error, and what was not used."""
        return self._table(schema.FIELD_SOURCES)

    @property
    def used_claims(self) -> Any:
        """source, object, field, canonical, spelling, unit: what each source claimed."""
        return self._table(schema.CELL_CLAIMS)

    @property
    def contradictions(self) -> Any:
        """The claims of sources that give several values to a field of one. None if there were none."""
        return self._table(schema.CONTRADICTIONS)

    @property
    def unparsed(self) -> Any:
        """source, object, field, spelling: the cells that do not parse. None if there were none."""
        return self._table(schema.UNPARSED)

    def explain(self, object: Any, field: str | None = None) -> record_explanation.RecordExplanation:
        """Show who wrote what in each of an object's fields, or just one. A compound key is a tuple."""
        return record_explanation.explain(self._data, object, field)

    @property
    def _fields(self) -> list[Field]:
        return fields_of(self.run)

    def _evaluate(self, gold: Any) -> cell_scores.CellScores:
        settings = settings_from(CellSettings, self.run["settings"])
        if not isinstance(gold, cell_gold.LoadedGold):
            options = settings_from(ReadOptions, self.run.get("input", {}).get("options", {}))
            gold = load_gold(gold, settings, options, self._data.spark)
        return cell_scores.score(self._data, cell_gold.by_cell(gold, self._fields), self._fields)

    def _rows_to_review(self, top: int) -> pd.DataFrame:
        return cells_to_review(self._data, top, self._fields)


def load_gold(
    given: Any,
    settings: CellSettings,
    options: ReadOptions,
    spark: SparkSession | None,
    gold_options: dict[str, Any] | None = None,
) -> cell_gold.LoadedGold:
    """Load known or gold cells as `cell_gold.load` does. A fused result, saved or not, gives its records."""
    opened = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, str | os.PathLike) and loading.holds_result(os.fspath(one), spark):
            one = FusedResult.load(one, spark)
        opened.append(one.records if isinstance(one, FusedResult) else one)
    return cell_gold.load(opened, settings, options, spark, gold_options)
