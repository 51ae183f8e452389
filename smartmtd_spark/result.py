"""What a fit returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.methods.calibrated import scoring
from smartmtd_spark.report import explanation
from smartmtd_spark.report.explanation import Explanation
from smartmtd_spark.report.review import selection, sheet
from smartmtd_spark.report.summary import summary
from smartmtd_spark.result_data import manifest, schema
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.store import loading, saving

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The tables of a fit, as Spark DataFrames if a session was involved and as pandas ones if not.

    A distributed fit holds its tables in Spark until `release` is called or a `with` block ends.
    """

    def __init__(
        self,
        stored: Mapping[str, Table],
        run: dict[str, Any],
        spark: SparkSession | None = None,
        release: Callable[[], None] | None = None,
    ) -> None:
        self._data = ResultData(stored, run, spark, release)
        self._handed_out: dict[str, Table] = {}

    @classmethod
    def _of(cls, data: ResultData) -> Result:
        return cls(data.stored, data.run, data.spark, data.on_release)

    @property
    def run(self) -> dict[str, Any]:
        """Method, settings, engine, versions, counts and history: what run.json holds."""
        return self._data.run

    @run.setter
    def run(self, run: dict[str, Any]) -> None:
        self._data.run = run

    @property
    def truths(self) -> Any:
        """object, value, confidence: the values found true."""
        return self._public(schema.TRUTHS)

    @property
    def values(self) -> Any:
        """object, value, confidence, is_true, supporters: every value that was claimed."""
        return self._public(schema.VALUES)

    @property
    def sources(self) -> Any:
        """source, positive_precision, negative_precision, coverage, objects, and the method's own ratings."""
        return self._public(schema.SOURCES)

    @property
    def objects(self) -> Any:
        """object, popularity (Eq. 16), sources, candidates, answers."""
        return self._public(schema.OBJECTS)

    @property
    def dependence(self) -> Any:
        """source, object, positive_dependence, negative_dependence. Zero from methods that look for no copying."""
        return self._public(schema.DEPENDENCE)

    @property
    def used_claims(self) -> Any:
        """source, object, value: the distinct claims that were used."""
        return self._public(schema.USED_CLAIMS)

    @property
    def spellings(self) -> Any:
        """object, spelling, value, sources: what normalising made of each spelling. None if it was off."""
        return self._public(schema.SPELLINGS)

    @property
    def rejected(self) -> Any:
        """reason, source, object, text: the input rows that could not be used. None if there were none."""
        return self._public(schema.REJECTED)

    @property
    def copying(self) -> Any:
        """source, other, strength, evidence, group, ...: pairs that copy. None but for the calibrated model."""
        return self._public(schema.COPYING)

    @property
    def history(self) -> list[dict[str, Any]]:
        """For each round: round, change, supersteps and seconds. The first has no change to report."""
        return list(self.run["history"])

    @property
    def converged(self) -> bool:
        """Whether the change fell below the tolerance before the rounds ran out."""
        return bool(self.run["converged"])

    def save(self, location: str | os.PathLike[str], format: str = "parquet", overwrite: bool = False) -> None:
        """Write the tables and run.json to a folder, or to the catalog as `table:schema.prefix`.

        Args:
            format: parquet, csv, json or delta.
            overwrite: Replace an earlier result, once this one is complete. Other files are never touched.
        """
        saving.save(self._data, os.fspath(location), format, overwrite)

    @classmethod
    def load(cls, location: str | os.PathLike[str], spark: SparkSession | None = None) -> Result:
        """Open a saved result: as Spark DataFrames if given a session, and otherwise as pandas ones."""
        data = loading.load(os.fspath(location), spark)
        if manifest.FUSED in data.run:
            raise InputError(f"{location} holds fused records, not the result of a run. Open it with FusedResult.load.")
        return cls._of(data)

    def score(self, claims: Table, **settings: Any) -> Result:
        """Judge new claims with this calibrated result's ratings and copying pairs, without refitting.

        A source not seen before gets the pooled rates of all sources. `settings` override the fit's own.
        """
        return self._of(scoring.score(self._data, claims, settings))

    def explain(self, object: Any, value: Any = None) -> Explanation:
        """Who claimed and who left out each of an object's values, or just one, and what each contributed."""
        return explanation.explain(self._data, object, value)

    def report(self, path: str | os.PathLike[str] | None = None, gold: Table | None = None) -> str:
        """The HTML report, one page that works offline. It is also written to `path` if one is given."""
        from smartmtd_spark.report.page import write_report  # Matplotlib and Jinja are slow to import

        return write_report(self._data, path, gold)

    def review(
        self, top: int = 20, path: str | os.PathLike[str] | None = None, overwrite: bool = False
    ) -> pd.DataFrame:
        """The objects most worth checking, as a pandas table to fill in and give to a fit as `known`.

        It has a row for each of their values: object, value, verdict, decision, confidence and claimed_by. The verdict
        is empty, but for a value that was checked before.

        Args:
            top: How many objects.
            path: Also write the table to this .xlsx, .csv or .html file.
            overwrite: Replace that file, and any verdicts in it.
        """
        target = None if path is None else sheet.checked_file(path, overwrite, self._data.spark)
        rows = selection.objects_to_review(self._data, top)
        if target:
            sheet.write(rows, target, overwrite)
        return rows

    def chart(self, name: str) -> Figure:
        """A Matplotlib figure: margins, sources, sources-per-object, popularity or convergence."""
        from smartmtd_spark.report.charts import chart  # slow to import

        return chart(self._data, name)

    def release(self) -> None:
        """Free what Spark holds for this result. Save it first: its tables are gone afterwards."""
        self._data.release()
        self._handed_out = {}

    def __enter__(self) -> Result:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return summary(self.run)

    def _repr_html_(self) -> str:
        from smartmtd_spark.report.page import notebook_summary  # slow to import

        return notebook_summary(self._data)

    def _public(self, table: schema.Schema) -> Table | None:
        data = self._data
        data.check_not_released()
        if table in data and table.name not in self._handed_out:
            self._handed_out[table.name] = tables.to_spark(data[table], data.spark) if data.spark else data[table]
        return self._handed_out.get(table.name)
