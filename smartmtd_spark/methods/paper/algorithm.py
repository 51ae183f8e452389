"""The paper's Algorithm 1, in the one form that every engine runs."""

from typing import Any

from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.methods.paper.on_blocks.steps import BlockSteps
from smartmtd_spark.methods.paper.pregel.steps import GraphSteps
from smartmtd_spark.methods.paper.steps import Constants, Steps
from smartmtd_spark.methods.solver import Solution, Solver


class Algorithm1(Solver):
    """Alternates between the confidence of values and the precision of sources."""

    def __init__(self, engine: Engine, constants: Constants, detect_copying: bool) -> None:
        self._steps: Steps[Any, Any, Any]
        if isinstance(engine, DistributedEngine) and engine.name == "pregel":
            self._steps = GraphSteps(engine, constants)
        else:
            self._steps = BlockSteps(engine, constants)
        self._detect_copying = detect_copying
        self._precision = self._agreement = None

    def step(self) -> tuple[float | None, int]:
        """Lines 6 to 14. Confidence follows from precision, so a round derives it first instead of last."""
        steps, before, supersteps = self._steps, self._precision, self._steps.supersteps
        confidence = steps.vote() if before is None else steps.confidence(before)
        agreement = steps.agreement(confidence)
        if self._detect_copying:
            agreement = steps.dependence(agreement)
        self._precision, self._agreement = steps.precision(agreement, before), agreement
        return None if before is None else steps.change(self._precision), steps.supersteps - supersteps

    def ratings(self) -> Table:
        return self._steps.sources(self._precision)

    def restore(self, ratings: Table) -> None:
        self._precision = self._steps.restore(ratings)

    def values(self) -> Table:
        return self._steps.values(self._steps.confidence(self._precision))

    def solution(self) -> Solution:
        return Solution(self.values(), self.ratings(), self._steps.dependence_table(self._agreement))
