"""The base class of all estimators."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError
from smartmtd_spark.methods.calibrated.copying.mirror_count import count_mirrors
from smartmtd_spark.methods.rounds import solve
from smartmtd_spark.methods.solver import MethodSettings, Solver
from smartmtd_spark.result import Result


@dataclass(frozen=True, kw_only=True)
class Method(MethodSettings, ABC):
    """A truth discovery method and its settings. It holds no state: `fit` returns a separate Result.

    Every method takes these keywords. `smartmtd run --help` describes each.

    - Input: source_column, object_column, value_column, normalize, blank.
    - Rounds and decision: tolerance, max_rounds, at_least_one.
    - Execution: engine, partitions, driver_limit, max_pairs, max_object_pairs, checkpoint_dir, resume.
    """

    _warns_of_mirrors: ClassVar[bool] = False
    """Whether the summary says how many sources are mirrors. The count never changes the method's truths."""

    @property
    def _needs(self) -> Requirements:
        return Requirements()

    def fit(self, claims: Table) -> Result:
        """Find the true values.

        Args:
            claims: A DataFrame with a source, an object and a value column, where the value may be an array. One of
                Spark or pandas-on-Spark gives Spark tables. One of pandas, or any Arrow stream, gives pandas tables.
        """
        with load(claims, self, self._needs) as workspace:
            return Result._of(solve(self, workspace, self._solver, self._diagnose))

    def fit_pandas(self, frame: pd.DataFrame) -> Result:
        """Fit claims that are in memory: on the driver engine, with no JVM, giving pandas tables."""
        return self.fit(require_pandas(frame))

    @abstractmethod
    def _solver(self, engine: Engine) -> Solver:
        """Make the solver that runs this method's rounds on an engine."""

    def _diagnose(self, engine: Engine) -> dict[str, Any]:
        """Count the mirrors, unless that would mean building blocks, which the pregel engine does without."""
        return {"mirrors": count_mirrors(engine)} if self._warns_of_mirrors and engine.name != "pregel" else {}


def require_pandas(frame: Any) -> pd.DataFrame:
    """Convert a user's frame to pandas for fit_pandas, and refuse one that is on Spark."""
    table = tables.from_user(frame, "Claims", "read_claims")
    if not isinstance(table, pd.DataFrame):
        raise InputError("fit_pandas takes a DataFrame that is in memory, and this one is on Spark. Use fit.")
    return table
