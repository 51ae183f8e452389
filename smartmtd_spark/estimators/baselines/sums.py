"""Sums: Kleinberg's hubs and authorities, with the paper's mutual exclusion."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, ratio
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision, DecisionKernel


@dataclass(frozen=True, kw_only=True)
class Sums(Baseline):
    """A source's trust is the summed belief of its claims, and a value's belief the summed trust of its sources.

    A value is true if those who claim it have more trust than those who leave it out.
    """

    _name: ClassVar[str] = "sums"
    _ratings: ClassVar[tuple[str, ...]] = ("trust",)

    def _decision_kernel(self, blocks: Partitions[Block], sources: ShardedTable) -> DecisionKernel:
        return _trusted_majority

    def _update(self, blocks: Partitions[Block], sources: ShardedTable) -> ShardedTable:
        rule = self._trust
        sources = sources.scatter_add(blocks, _believed).assign(lambda c: {"trust": rule(c["belief"], c["claims"])})
        most = sources.summarize(lambda c: c["trust"].max()).max()
        return sources.assign(lambda c: {"trust": ratio(c["trust"], most)})

    @staticmethod
    def _trust(belief: Array, claims: Array) -> Array:
        return belief


def _believed(block: Block, sources: Columns) -> Columns:
    """Belief is not divided by its maximum: dividing trust by its own cancels any common factor."""
    first_round = "trust" not in sources
    belief = (
        np.full(len(block.fact_object), 0.5) if first_round else block.over_claimers(sources["trust"][block.source])
    )
    return {
        "belief": block.per_source(block.over_claims(belief)),
        "claims": block.per_source(block.answer_sizes[block.answer]),
    }


def _trusted_majority(block: Block, sources: Columns) -> BlockDecision:
    trust = sources["trust"][block.source]
    return BlockDecision.above_half(ratio(block.over_claimers(trust), block.per_object(trust)[block.fact_object], 0.5))
