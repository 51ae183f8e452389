"""The calibrated estimator."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smartmtd_spark.base.settings import SWITCH, setting
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import SettingError
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.methods.calibrated import kernels
from smartmtd_spark.methods.calibrated.known import Known
from smartmtd_spark.methods.calibrated.learning import lesson
from smartmtd_spark.methods.calibrated.solvers import Fitting, Scoring
from smartmtd_spark.methods.rounds import Method, require_pandas, solve
from smartmtd_spark.methods.solver import Solver
from smartmtd_spark.report.decision_rules import DecisionRule, Terms
from smartmtd_spark.result import Result
from smartmtd_spark.result_data.data import ResultData


class _LogOdds(DecisionRule):
    def rule(self, run: dict[str, Any]) -> str:
        single = run["settings"]["single_truth"]
        choice = "The likeliest value is accepted" if single else "The values that maximise expected F1 are accepted"
        learnt = " Both were corrected by learning from the known objects." * ("learnt" in run["model"])
        return f"Each source adds log-odds to a prior, and a copier adds less.{learnt} {choice}."

    def terms(self, sources: pd.DataFrame, run: dict[str, Any]) -> Terms:
        model, weight = run["model"], 1 - sources["positive_dependence"].to_numpy()
        evidence = np.array(kernels.evidence(sources["recall"].to_numpy(), sources["false_positive_rate"].to_numpy()))
        terms = evidence * weight / kernels.design_effect(weight.sum(), model["correlation"])
        if "learnt" not in model:
            return Terms(model["prior"], *terms)
        return Terms(
            None, *terms + lesson.voice(weight, weight.sum()) * sources[list(lesson.SOURCE_WEIGHTS)].to_numpy().T
        )

    def scores(self, values: pd.DataFrame) -> Any:
        return values["score"]

    def judge(self, fitted: ResultData, claims: Table, settings: dict[str, Any]) -> ResultData:
        if unknown := sorted(settings.keys() - {field.name for field in fields(CalibratedSmartMTD)}):
            raise SettingError(f"The calibrated model has no setting {unknown[0]!r}. Leave it out.")
        decisive = [field.name for field in fields(CalibratedSmartMTD) if field.metadata["decides"]]
        inherited = {name: value for name, value in fitted.run["settings"].items() if name in decisive}
        method = CalibratedSmartMTD(**inherited | settings)
        with load(claims, method, Requirements()) as workspace:
            return solve(method, workspace, lambda engine: Scoring(engine, fitted, method, method.single_truth))


@dataclass(frozen=True, kw_only=True)
class CalibratedSmartMTD(Method):
    """Our model, not the paper's: source ratings and confidences are probabilities, and copiers are named.

    Beside the common columns, `sources` has precision, recall, false_positive_rate, precision_evidence and
    recall_evidence; `values` has score, threshold and known; and the result has a `copying` table.
    """

    detect_copying: bool = setting(True, SWITCH, "discount sources that share false values")
    single_truth: bool = setting(False, SWITCH, "every object has exactly one true value")

    _name: ClassVar[str] = "smartmtd-calibrated"
    _decision_rule: ClassVar[DecisionRule] = _LogOdds()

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
