"""Voting on each value."""

from dataclasses import dataclass

from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision


@dataclass(frozen=True, kw_only=True)
class Majority(Baseline):
    """A vote on each value: it is true if more than half of its object's sources claim it.

    It takes the keywords of every `Method`. `fit` returns a Result with `truths`, `values` and `sources`.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> Majority().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
    """

    _name = "majority"

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        return BlockDecision.above_half(block.vote_share)
