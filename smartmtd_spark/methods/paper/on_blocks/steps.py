"""Algorithm 1's steps on blocks: the driver and dataframe engines."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.blocks.source_pairs import PairedBlock
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.paper.algorithm import Algorithm1, Constants
from smartmtd_spark.methods.paper.on_blocks import kernels
from smartmtd_spark.methods.paper.on_blocks.kernels import BlockAgreement
from smartmtd_spark.methods.paper.on_blocks.walks import SupportiveEdges, walk_malicious, walk_supportive
from smartmtd_spark.result_data import schema

Confidence = Partitions[tuple[PairedBlock, Array]]


class Dependence(NamedTuple):
    """A block's dependence scores, persisted with its edges so that the last round need not run again."""

    source_ids: Array  # per statement
    answer: Array
    object_ids: Array  # per answer
    scores: Array

    @classmethod
    def of(cls, agreed: BlockAgreement) -> Dependence:
        """Take the scores from a round's agreement."""
        block = agreed.paired.block
        return cls(
            block.source_ids[block.source], block.answer, block.object_ids[block.answer_object], agreed.dependence
        )

    def by_statement(self) -> Columns:
        """The rows of the dependence table."""
        keys = {"source_id": self.source_ids, "object_id": self.object_ids[self.answer]}
        return keys | _sides("dependence", self.scores[self.answer])


class BlockSolver(Algorithm1[Confidence, Partitions[BlockAgreement], ShardedTable]):
    """Algorithm 1 on blocks. All steps before the supportive walk stay in a block, so on Spark they are one task."""

    def __init__(self, engine: Engine, constants: Constants) -> None:
        super().__init__(constants)
        self._engine, self._paired = engine, engine.paired_blocks
        self._dependence: Partitions[Dependence] | None = None

    def vote(self) -> Confidence:
        return self._paired.map(lambda paired: (paired, paired.block.vote_share))

    def confidence(self, precision: ShardedTable) -> Confidence:
        def score(paired: PairedBlock, sources: Columns) -> tuple[PairedBlock, Array]:
            return paired, kernels.confidence(paired.block, sources["precision"])

        return precision.gather(self._paired, score, reads=["precision"])

    def agreement(self, confidence: Confidence) -> Partitions[BlockAgreement]:
        return confidence.map(lambda scored: kernels.agreement(*scored))

    def dependence(self, agreement: Partitions[BlockAgreement]) -> Partitions[BlockAgreement]:
        beta, top = self._constants.beta, np.array(self._constants.top_dependence)

        def walk(agreed: BlockAgreement) -> BlockAgreement:
            weights = [beta + (1 - beta) * side for side in agreed.malicious]  # Eq. 12 and 13
            return replace(agreed, dependence=top * walk_malicious(agreed.paired.block, agreed.pairs, weights))

        return agreement.map(walk)

    def precision(self, agreement: Partitions[BlockAgreement], before: ShardedTable | None) -> ShardedTable:
        constants = self._constants

        def build(agreed: BlockAgreement) -> tuple[SupportiveEdges, Columns, Dependence]:
            edges = kernels.supportive_edges(agreed, constants)
            return edges, edges.outflow(), Dependence.of(agreed)

        self._dependence = None  # frees the last round's edges before the next are made
        edges, outflow, self._dependence = agreement.map(build).unzip(3, self._engine.source_shards.needs_shuffles)
        if before is None:
            start = self._engine.source_shards.fill(one=1).assign(lambda c: {"start": np.column_stack([c["one"]] * 2)})
        else:
            start = before.assign(lambda c: {"start": c["precision"]})
        start = start.scatter_add(outflow, lambda sums, _: sums, reads=[])
        walked, steps = walk_supportive(edges, start, self._engine.sizes.sources, constants.beta)
        self._supersteps += steps
        return walked.assign(lambda c: {"precision": c["visits"] * constants.top_precision})

    def change(self) -> float:
        return self._precision.cosine_distance("precision", "start")

    def values(self) -> Table:
        def decide(scored: tuple[PairedBlock, Array]) -> Columns:
            return scored[0].block.fact_keys() | {"confidence": scored[1], "is_true": scored[1] > 0.5 + TIE}

        return self.confidence(self._precision).map(decide).table(schema.VALUES.found())

    def ratings(self) -> Table:
        return self._precision.table(
            schema.SOURCES.found(), lambda ids, c: {"source_id": ids} | _sides("precision", c["precision"])
        )

    def dependence_table(self) -> Table:
        assert self._dependence is not None
        return self._dependence.map(Dependence.by_statement).table(schema.DEPENDENCE.found())

    def restore(self, ratings: Table) -> None:
        self._precision = self._engine.source_shards.load(ratings, "source_id").assign(
            lambda c: {"precision": np.column_stack([c["positive_precision"], c["negative_precision"]])}
        )


def _sides(name: str, both: Array) -> Columns:
    return {f"positive_{name}": both[:, 0], f"negative_{name}": both[:, 1]}
