"""Voting on whole sets."""

from __future__ import annotations

from dataclasses import dataclass

from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision


@dataclass(frozen=True, kw_only=True)
class Voting(Baseline):
    """The value set given by the most sources is true. This is the paper's Voting."""

    _name = "voting"

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        return BlockDecision.best_answer(block, block.members, block.members / block.coverage[block.answer_object])
