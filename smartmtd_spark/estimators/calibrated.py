"""The estimator of our calibrated model."""

from dataclasses import dataclass
from typing import Any

from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.estimators.estimator import Method, require_pandas
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.copying.search import search
from smartmtd_spark.methods.calibrated.known import Known, from_user
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.calibrated.solver import CalibratedSolver
from smartmtd_spark.methods.calibrated.votes import one_field
from smartmtd_spark.methods.rounds import solve
from smartmtd_spark.methods.solver import Solver
from smartmtd_spark.result import Result


@dataclass(frozen=True, kw_only=True)
class CalibratedSmartMTD(CalibratedSettings, Method):
    """Our model, not the paper's: source ratings and confidences are probabilities, and copiers are named.

    It is a naive Bayes model in which each source has a recall and a false-positive rate, fitted by EM. With
    `detect_copying`, each group of sources that copy counts as about one source. With `single_truth`, every object gets
    exactly one value. It also takes the keywords of every `Method`, such as the column names and `engine`.

    Beside the common columns, `sources` has precision, recall, false_positive_rate, precision_evidence and
    recall_evidence, and `values` has score, threshold and known. The result also has a `copying` table.

    >>> import pandas as pd
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Dune", "value": ["1965", "1965", "1984"]})
    >>> CalibratedSmartMTD(single_truth=True).fit(claims).truths["value"].tolist()
    ['1965']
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
            matched = from_user(gold, workspace.engine, self) if gold else None
            return Result._of(solve(self, workspace, lambda engine: self._solver(engine, matched)))

    def fit_pandas(self, frame: Any, known: Table | None = None) -> Result:
        """As `fit`, for a pandas DataFrame."""
        return self.fit(require_pandas(frame), known)

    def _solver(self, engine: Engine, known: Known | None = None) -> Solver:
        copying = search(engine, engine.blocks, self.single_truth) if self.detect_copying else Copying.none()
        return CalibratedSolver(engine, one_field(self.single_truth), copying, known)
