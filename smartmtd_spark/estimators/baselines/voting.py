"""Voting on whole sets."""

from dataclasses import dataclass

from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision


@dataclass(frozen=True, kw_only=True)
class Voting(Baseline):
    """The paper's Voting: the whole value set that the most sources gave for an object is true.

    It takes the keywords of every `Method`. `fit` returns a Result with `truths`, `values` and `sources`.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> Voting().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
    """

    _name = "voting"

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        return BlockDecision.best_answer(block, block.members, block.members / block.coverage[block.answer_object])
