"""The estimator of the paper's model."""

from dataclasses import dataclass

from smartmtd_spark.base.settings import POSITIVE_SHARE, SHARE, SWITCH, one_of, setting
from smartmtd_spark.engines.choice import Requirements
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.estimators.estimator import Method
from smartmtd_spark.methods.paper.algorithm import Constants
from smartmtd_spark.methods.paper.on_blocks.steps import BlockSolver
from smartmtd_spark.methods.paper.pregel.steps import PregelSolver
from smartmtd_spark.methods.solver import Solver


@dataclass(frozen=True, kw_only=True)
class SmartMTD(Method):
    """The model of Fang, Sheng, Wang and Ngu, "SmartMTD: A Graph-Based Approach for Effective Multi-Truth Discovery".

    It finds every true value of each object. Sources are rated by random walks on graphs of their agreement, once for
    what they claim and once for what they leave out, and those that share false values are discounted.

    The fields below are its keywords, beside those of every `Method`, and their defaults are the paper's. Its variants
    are Core (`detect_copying=False, popularity="none"`), C (`popularity="none"`) and P (`detect_copying=False`).
    `popularity="max"` is ours.

    `fit` takes a table of source, object and value, and returns a Result with these main tables:

    - `truths`: object, value, confidence. `values` has the rejected values too.
    - `sources`: source, positive_precision, negative_precision, coverage, objects.
    - `dependence`: source, object, positive_dependence, negative_dependence.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> SmartMTD().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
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

    _name = "smartmtd"
    _warns_of_mirrors = True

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
        top_precision, top_dependence = (self.pp_max, self.np_max), (self.pc_max, self.nc_max)
        constants = Constants(self.beta, top_precision, top_dependence, scale, self.detect_copying)
        if isinstance(engine, DistributedEngine) and engine.name == "pregel":
            return PregelSolver(engine, constants)
        return BlockSolver(engine, constants)
