"""Voting on each value."""

from __future__ import annotations

from dataclasses import dataclass

from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision


@dataclass(frozen=True, kw_only=True)
class Majority(Baseline):
    """A value is true if more than half of its object's sources claim it."""

    _name = "majority"

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        return BlockDecision.above_half(block.vote_share)
