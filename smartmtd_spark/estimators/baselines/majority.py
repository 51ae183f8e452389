"""Voting on each value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision, DecisionKernel


@dataclass(frozen=True, kw_only=True)
class Majority(Baseline):
    """A value is true if more than half of its object's sources claim it."""

    _name: ClassVar[str] = "majority"

    def _decision_kernel(self, blocks: Partitions[Block], sources: ShardedTable) -> DecisionKernel:
        return lambda block, _: BlockDecision.above_half(block.vote_share)
