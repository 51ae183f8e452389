"""Measuring how far the candidate pairs of sources agree.

A co-occurrence is an object that both sources of a pair cover. Every block lists its own by a join of the pairs with
its statements, and each measure of a pair is a sum over them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat,
    concat_ranges,
    factorize,
    index_in,
    offsets_of,
    pack,
    ratio,
    sum_by,
    take,
    unpack,
)
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions
from smartmtd_spark.methods.calibrated.copying.groups import Groups


@dataclass(frozen=True)
class Cooccurrences:
    """A block, and the two statements of each candidate pair about each object that both sources cover."""

    block: Block
    pairs: Columns  # key and objects, of the pairs that co-occur in this block
    pair: Array  # per co-occurrence
    left: Array  # per co-occurrence: the statement of the pair's first source
    right: Array

    @classmethod
    def of(cls, block: Block, pairs: Columns) -> Cooccurrences:
        """Go through the statements of each pair's smaller source, and look up the larger one's on the same object."""
        ends = np.array([index_in(block.source_ids, ids) for ids in unpack(pairs["key"])])
        present = np.flatnonzero((ends >= 0).all(axis=0))
        first, second = ends[:, present]
        obj, sizes = block.object, np.bincount(block.source)
        swapped = sizes[first] > sizes[second]
        smaller, larger = np.where(swapped, second, first), np.where(swapped, first, second)

        by_source = np.argsort(block.source, kind="stable")
        pair = np.repeat(np.arange(len(present)), sizes[smaller])
        probe = by_source[concat_ranges(offsets_of(sizes)[smaller], sizes[smaller])]
        found = index_in(pack(block.source, obj)[by_source], pack(larger[pair], obj[probe]))
        pair, probe, match = pair[found >= 0], probe[found >= 0], by_source[found[found >= 0]]
        cooccurring, pair_index = factorize(pair)
        left, right = np.where(swapped[pair], [match, probe], [probe, match]).astype(np.int32)
        return cls(block, take(pairs, present[cooccurring]), pair_index, left, right)

    @property
    def same_answer(self) -> Array:
        """Whether the two sources give the same answer, for each co-occurrence."""
        return self.block.answer[self.left] == self.block.answer[self.right]

    def per_pair(self, by_cooccurrence: Array) -> Array:
        """Sum over each pair's co-occurrences."""
        repeated = self.block.repeated(by_cooccurrence, self.left)
        return sum_by(self.pair, repeated, len(self.pairs["key"]))

    def per_side(self, by_statement: Array) -> Array:
        """Sum over each pair's co-occurrences: a column for its first source, and one for its second."""
        return np.column_stack([self.per_pair(by_statement[side]) for side in (self.left, self.right)])

    def agreement(self, duplicates: Groups) -> Columns:
        """Count each pair's common objects and same answers, and those that a random other source would have shared."""
        block, share = self.block, duplicates.shares(self.block)
        others_agreeing = np.rint(block.per_answer(share))[block.answer] - 1
        others = np.rint(block.per_object(share))[block.object] - 1
        common = self.per_pair(np.ones(len(self.pair)))
        return {
            "common_objects": common,
            "same_answers": self.per_pair(self.same_answer),
            "usual_agreement": self.per_side(ratio(others_agreeing, others)).mean(axis=1),
            "objects": self.pairs["objects"] * common[:, None],  # `coverage` divides the sum over blocks again
        }


def find_cooccurrences(blocks: Partitions[Block], pairs: Partitions[Columns]) -> Partitions[Cooccurrences]:
    """Broadcast the pairs to every block, and list their co-occurrences there. The caller persists them."""
    count = blocks.count

    def receive(block: Block, inbox: Messages) -> Cooccurrences:
        rows = concat(inbox.values())
        return Cooccurrences.of(block, take(rows, np.unique(rows["key"], return_index=True)[1]))

    return pairs.map(lambda rows: dict.fromkeys(range(count), rows)).exchange(blocks, receive)


def coverage(sums: Columns) -> Columns:
    """Count the objects that each source of a pair covers, and that either does, from the sums of `agreement`."""
    objects = sums["objects"] / sums["common_objects"][:, None]
    return {"objects": objects, "covered_objects": objects.sum(axis=1) - sums["common_objects"]}
