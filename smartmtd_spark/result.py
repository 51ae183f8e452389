"""What a fit returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base.tables import Table
from smartmtd_spark.base_result import BaseResult
from smartmtd_spark.evaluation import scores
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.methods.calibrated import scoring
from smartmtd_spark.report import explanation
from smartmtd_spark.report.explanation import Explanation
from smartmtd_spark.report.review import selection
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(BaseResult):
    """What a method's `fit` returns: the values found true, and a rating of each source.

    Its tables are `truths`, `values`, `sources`, `objects`, `dependence` and `used_claims`, and where they apply
    `spellings`, `rejected` and `copying`. They are Spark DataFrames if a session was involved, and pandas ones if not.
    A distributed fit holds them in Spark until `release` is called or a `with` block ends.

    Get one from `fit` or from `Result.load`. The constructor takes the tables by name, what run.json holds, the
    session, and a function that frees the tables.

    >>> import pandas as pd
    >>> from smartmtd_spark import SmartMTD
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Alien", "value": ["Scott", "Scott", "Lucas"]})
    >>> result = SmartMTD().fit(claims)
    >>> result.values[["value", "is_true", "supporters"]]
       value  is_true  supporters
    0  Lucas    False           1
    1  Scott     True           2
    """

    _IS_FUSED = False

    def __init__(
        self,
        stored: Mapping[str, Table],
        run: dict[str, Any],
        spark: SparkSession | None = None,
        release: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(ResultData(stored, run, spark, release))

    @classmethod
    def _of(cls, data: ResultData) -> Result:
        return cls(data.stored, data.run, data.spark, data.on_release)

    @property
    def truths(self) -> Any:
        """object, value, confidence: the values found true."""
        return self._table(schema.TRUTHS)

    @property
    def values(self) -> Any:
        """object, value, confidence, is_true, supporters: every value that was claimed."""
        return self._table(schema.VALUES)

    @property
    def sources(self) -> Any:
        """source, positive_precision, negative_precision, coverage, objects, and the method's own ratings."""
        return self._table(schema.SOURCES)

    @property
    def objects(self) -> Any:
        """object, popularity (Eq. 16), sources, candidates, answers."""
        return self._table(schema.OBJECTS)

    @property
    def dependence(self) -> Any:
        """source, object, positive_dependence, negative_dependence. Zero from methods that look for no copying."""
        return self._table(schema.DEPENDENCE)

    @property
    def used_claims(self) -> Any:
        """source, object, value: the distinct claims that were used."""
        return self._table(schema.USED_CLAIMS)

    @property
    def spellings(self) -> Any:
        """object, spelling, value, sources: what normalising made of each spelling. None if it was off."""
        return self._table(schema.SPELLINGS)

    @property
    def history(self) -> list[dict[str, Any]]:
        """For each round: round, change, supersteps and seconds. The first has no change to report."""
        return list(self.run["history"])

    @property
    def converged(self) -> bool:
        """Whether the change fell below the tolerance before the rounds ran out."""
        return bool(self.run["converged"])

    def score(self, claims: Table, **settings: Any) -> Result:
        """Judge new claims with this calibrated result's ratings and copying pairs, without refitting.

        A source not seen before gets the pooled rates of all sources. `settings` override the fit's own.
        """
        return self._of(scoring.score(self._data, claims, settings))

    def explain(self, object: Any, value: Any = None) -> Explanation:
        """Show who claimed and who left out each of an object's values, or just one, and what each contributed."""
        return explanation.explain(self._data, object, value)

    def chart(self, name: str) -> Figure:
        """Draw a Matplotlib figure: margins, sources, sources-per-object, popularity or convergence."""
        from smartmtd_spark.report.charts import chart  # slow to import

        return chart(self._data, name)

    def _repr_html_(self) -> str:
        from smartmtd_spark.report.page import notebook_summary  # slow to import

        return notebook_summary(self._data)

    def _evaluate(self, gold: Table | Gold) -> scores.Scores:
        return scores.evaluate(self._data, gold)

    def _rows_to_review(self, top: int) -> pd.DataFrame:
        return selection.objects_to_review(self._data, top)
