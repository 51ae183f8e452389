"""Voting on whole sets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision, DecisionKernel


@dataclass(frozen=True, kw_only=True)
class Voting(Baseline):
    """The value set given by the most sources is true. This is the paper's Voting."""

    _name: ClassVar[str] = "voting"

    def _decision_kernel(self, blocks: Partitions[Block], sources: ShardedTable) -> DecisionKernel:
        return _most_frequent_answer


def _most_frequent_answer(block: Block, _: Columns) -> BlockDecision:
    return BlockDecision.best_answer(block, block.members, block.members / block.coverage[block.answer_object])
