"""Sums: Kleinberg's hubs and authorities, with the paper's mutual exclusion."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, ratio
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision


@dataclass(frozen=True, kw_only=True)
class Sums(Baseline):
    """A source's trust is the summed belief of its claims, and a value's belief the summed trust of its sources.

    A value is true if those who claim it have more trust than those who leave it out. It takes the keywords of every
    `Method`. `fit` returns a Result with `truths`, `values` and `sources`, where each source also has its `trust`.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> Sums().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
    """

    _name = "sums"
    _ratings = ("trust",)

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        trust = sources["trust"][block.source]
        share = ratio(block.over_claimers(trust), block.per_object(trust)[block.fact_object], otherwise=0.5)
        return BlockDecision.above_half(share)

    def _update(self, blocks: Partitions[Block], sources: ShardedTable) -> ShardedTable:
        rule = self._trust
        sources = sources.scatter_add(blocks, _believed).assign(lambda c: {"trust": rule(c["belief"], c["claims"])})
        most = sources.summarize(lambda c: c["trust"].max()).max()
        return sources.assign(lambda c: {"trust": ratio(c["trust"], most)})

    @staticmethod
    def _trust(belief: Array, claims: Array) -> Array:
        return belief


def _believed(block: Block, sources: Columns) -> Columns:
    """Sum each source's belief and claims. Belief needs no scaling, as scaling trust cancels any common factor."""
    if "trust" in sources:
        belief = block.over_claimers(sources["trust"][block.source])
    else:  # the first round
        belief = np.full(len(block.fact_object), 0.5)
    return {
        "belief": block.per_source(block.over_claims(belief)),
        "claims": block.per_source(block.answer_sizes[block.answer]),
    }
