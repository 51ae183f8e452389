"""SmartMTD: the settings, and Algorithm 1 in the one form that every engine runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from smartmtd_spark.base.settings import POSITIVE_SHARE, SHARE, SWITCH, one_of, setting
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import Requirements
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.methods.calibrated.copying.census import count_mirrors
from smartmtd_spark.methods.paper.on_blocks.steps import BlockSteps
from smartmtd_spark.methods.paper.pregel.steps import GraphSteps
from smartmtd_spark.methods.paper.steps import Constants, Steps
from smartmtd_spark.methods.rounds import Method
from smartmtd_spark.methods.solver import Solution, Solver
from smartmtd_spark.report.decision_rules import DecisionRule, Terms


class _MeanVote(DecisionRule):
    """Eq. 10."""

    def rule(self, run: dict[str, Any]) -> str:
        return (
            "A source that claims a value adds its positive precision, and one that leaves it out adds 1 less its "
            "negative precision, each over the number of sources. A sum above 0.5 is accepted."
        )

    def terms(self, sources: pd.DataFrame, run: dict[str, Any]) -> Terms:
        count = len(sources)
        return Terms(0.0, sources["positive_precision"] / count, (1 - sources["negative_precision"]) / count)

    def scores(self, values: pd.DataFrame) -> Any:
        return values["confidence"]


@dataclass(frozen=True, kw_only=True)
class SmartMTD(Method):
    """The model of Fang, Sheng, Wang and Ngu, "SmartMTD: A Graph-Based Approach for Effective Multi-Truth Discovery".

    The defaults are the paper's. Its variants are Core (`detect_copying=False, popularity="none"`),
    C (`popularity="none"`) and P (`detect_copying=False`). `popularity="max"` is ours.
    """

    beta: float = setting(0.1, POSITIVE_SHARE, "the smoothing weight of every edge")
    pp_max: float = setting(1.0, POSITIVE_SHARE, "the positive precision of the best source")
    np_max: float = setting(0.9, POSITIVE_SHARE, "the negative precision of the best source")
    pc_max: float = setting(1.0, SHARE, "the positive dependence of an object's most dependent source")
    nc_max: float = setting(0.8, SHARE, "the negative dependence of an object's most dependent source")
    detect_copying: bool = setting(True, SWITCH, "discount sources that share false values")
    popularity: str = setting(
        "sum", one_of("sum", "max", "none"), "weigh objects by popularity, scaled by its sum or its maximum, or not"
    )

    _name: ClassVar[str] = "smartmtd"
    _decision_rule: ClassVar[DecisionRule] = _MeanVote()

    @property
    def _needs(self) -> Requirements:
        return Requirements(pairs=("answer_pairs", "source_pairs"), walks=True)

    @property
    def name(self) -> str:
        if self.popularity == "none":
            return "smartmtd-c" if self.detect_copying else "smartmtd-core"
        return "smartmtd" if self.detect_copying else "smartmtd-p"

    def _solver(self, engine: Engine) -> Solver:
        scale = {"sum": 1.0, "max": engine.sizes.top_popularity, "none": None}[self.popularity]
        constants = Constants(self.beta, (self.pp_max, self.np_max), (self.pc_max, self.nc_max), scale)
        if isinstance(engine, DistributedEngine) and engine.name == "pregel":
            return _Algorithm1(GraphSteps(engine, constants), self.detect_copying)
        return _Algorithm1(BlockSteps(engine, constants), self.detect_copying, census=engine)


class _Algorithm1(Solver):
    def __init__(self, steps: Steps[Any, Any, Any], detect_copying: bool, census: Engine | None = None) -> None:
        """Mirrors are counted, for the summary alone, where the claims are in blocks already."""
        self._steps, self._detect_copying, self._census = steps, detect_copying, census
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
        noticed = {"mirrors": count_mirrors(self._census)} if self._census else {}
        return Solution(self.values(), self.ratings(), self._steps.dependence_table(self._agreement), model=noticed)
