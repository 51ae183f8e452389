"""What the baselines share: each judges whole objects given the sources' ratings, then sums per source."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, is_argmax_by, max_by, ratio
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.estimators.estimator import Method
from smartmtd_spark.methods.solver import Solution, Solver
from smartmtd_spark.result_data import schema


class BlockDecision(NamedTuple):
    """The confidence and the decision for each fact of a block."""

    confidence: Array
    is_true: Array

    @classmethod
    def above_half(cls, confidence: Array) -> BlockDecision:
        """Accept each value whose confidence is above one half."""
        return cls(np.clip(confidence, 0, 1), confidence > 0.5 + TIE)

    @classmethod
    def best_answer(cls, block: Block, score: Array, confidence: Array) -> BlockDecision:
        """Accept each object's best answer. A tie goes to the smaller set, then to the first in sorted order."""
        entries = block.incidence.tocoo()
        chosen = is_argmax_by(block.answer_object, score, len(block.object_ids))
        return cls(max_by(entries.col, confidence[entries.row], entries.shape[1]), block.incidence.T @ chosen > 0)


DecisionKernel = Callable[[Block, Columns], BlockDecision]


@dataclass(frozen=True, kw_only=True)
class Baseline(Method):
    """A baseline defines `_decide`, and `_update` if it rates sources. Both run alike on the driver and on Spark."""

    _ratings: ClassVar[tuple[str, ...]] = ()
    """The columns that `_update` keeps for each source. They are absent in the first round."""

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        """Decide a block's facts, given the ratings of its sources."""
        raise NotImplementedError

    def _decision_kernel(self, blocks: Partitions[Block], sources: ShardedTable) -> DecisionKernel:
        """Override this instead of `_decide` where the decision first needs a pass over all blocks."""
        return self._decide

    def _update(self, blocks: Partitions[Block], sources: ShardedTable) -> ShardedTable:
        """Run one round, and return the sources with their new ratings."""
        return sources

    def _solver(self, engine: Engine) -> Solver:
        return BaselineSolver(self, engine)


class BaselineSolver(Solver):
    """Runs a baseline's rounds. The columns `now` and `before` hold all its ratings, to measure the change."""

    def __init__(self, method: Baseline, engine: Engine) -> None:
        self._method, self._blocks, self._sources = method, engine.blocks, engine.source_shards
        self.iterates, self._rated = bool(method._ratings), False

    def step(self) -> tuple[float | None, int]:
        names, rated = self._method._ratings, self._rated
        if not names:
            return None, 0
        before = self._sources.assign(lambda c: {"before": c["now"]}) if rated else self._sources
        self._set_ratings(self._method._update(self._blocks, before))
        return self._sources.cosine_distance("now", "before") if rated else None, 0

    def _set_ratings(self, sources: ShardedTable) -> None:
        names = self._method._ratings
        self._sources = sources.assign(lambda c: {"now": np.column_stack([c[name] for name in names])})
        self._rated = True

    def ratings(self) -> Table:
        return self._sources.to_source_table({"source_id": "long"} | schema.SOURCES.types(self._method._ratings))

    def restore(self, ratings: Table) -> None:
        self._set_ratings(self._sources.load(ratings, "source_id"))

    def values(self) -> Table:
        blocks, decide = self._deciding()

        def rows(given: Any, sources: Columns) -> Columns:
            block, decision = decide(given, sources)
            return block.fact_keys() | decision._asdict()

        return self._sources.gather(blocks, rows).table(schema.VALUES.found())

    def _deciding(self) -> tuple[Partitions[Any], Callable[[Any, Columns], tuple[Block, BlockDecision]]]:
        """The partitions to decide, and a kernel that gives each one's block and decision."""
        decide = self._method._decision_kernel(self._blocks, self._sources)
        return self._blocks, lambda block, sources: (block, decide(block, sources))

    def solution(self) -> Solution:
        """Build the tables. A source's precisions are the shares of its claims and omissions that were upheld."""
        blocks, decide = self._deciding()

        def upheld(given: Any, sources: Columns) -> Columns:
            block, decision = decide(given, sources)
            return block.expected_counts(decision.is_true.astype(float))

        def precision(c: Columns) -> Columns:
            return {
                "positive_precision": ratio(c["claimed"][:, 0], c["claimed"].sum(axis=1)),
                "negative_precision": ratio(c["omitted"][:, 1], c["omitted"].sum(axis=1)),
            }

        sources = self._sources.scatter_add(blocks, upheld).assign(precision)
        return Solution(
            self.values(),
            sources.to_source_table(schema.SOURCES.found(*self._method._ratings)),
            self._blocks.map(_independent).table(schema.DEPENDENCE.found()),
        )


def _independent(block: Block) -> Columns:
    zero = np.zeros(len(block.source))
    return block.statement_keys() | {"positive_dependence": zero, "negative_dependence": zero}
