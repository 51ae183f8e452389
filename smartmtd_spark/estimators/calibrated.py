"""The calibrated estimator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.estimators.estimator import Method, require_pandas
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.methods.calibrated.known import Known
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.calibrated.solver import Fitting
from smartmtd_spark.methods.rounds import solve
from smartmtd_spark.methods.solver import Solver
from smartmtd_spark.result import Result


@dataclass(frozen=True, kw_only=True)
class CalibratedSmartMTD(CalibratedSettings, Method):
    """Our model, not the paper's: source ratings and confidences are probabilities, and copiers are named.

    Beside the common columns, `sources` has precision, recall, false_positive_rate, precision_evidence and
    recall_evidence; `values` has score, threshold and known; and the result has a `copying` table.
    """

    def fit(self, claims: Table, known: Table | None = None) -> Result:
        """Find the true values.

        Args:
            claims: As for any method.
            known: A DataFrame of object and value with every true value of some objects, or a review sheet with
                verdicts, or a list of either. They are held fixed, learnt from, and left out by `evaluate`.
        """
        gold = None if known is None else Gold.of(known, self.object_column, self.value_column)
        with load(claims, self, self._needs) as workspace:
            matched = Known.given(gold, workspace.engine, self, self.single_truth) if gold else None
            return Result._of(solve(self, workspace, lambda engine: self._solver(engine, matched)))

    def fit_pandas(self, frame: Any, known: Table | None = None) -> Result:
        """As `fit`, for a pandas DataFrame."""
        return self.fit(require_pandas(frame), known)

    def _solver(self, engine: Engine, known: Known | None = None) -> Solver:
        return Fitting(engine, self.detect_copying, self.single_truth, known)
