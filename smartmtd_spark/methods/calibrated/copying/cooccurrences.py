"""Where chosen pairs of sources meet, and how far they agree there."""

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
    """A block with its cooccurrences: the two statements of a pair about one object."""

    block: Block
    pairs: Columns  # key and objects, of the pairs that meet here
    pair: Array  # per meeting
    left: Array  # per meeting: the statement of the pair's first source
    right: Array

    @classmethod
    def of(cls, block: Block, pairs: Columns) -> Cooccurrences:
        """Go through the statements of each pair's smaller source, and look for the other's."""
        ends = np.array([index_in(block.source_ids, ids) for ids in unpack(pairs["key"])])
        present = np.flatnonzero((ends >= 0).all(axis=0))
        first, second = ends[:, present]
        obj, sizes = block.object, np.bincount(block.source)
        swapped = sizes[first] > sizes[second]
        smaller, larger = np.where(swapped, second, first), np.where(swapped, first, second)

        by_source, pair = np.argsort(block.source, kind="stable"), np.repeat(np.arange(len(present)), sizes[smaller])
        own = by_source[concat_ranges(offsets_of(sizes)[smaller], sizes[smaller])]
        found = index_in(pack(block.source, obj)[by_source], pack(larger[pair], obj[own]))
        pair, own, other = pair[found >= 0], own[found >= 0], by_source[found[found >= 0]]
        met, place = factorize(pair)
        left, right = np.where(swapped[pair], [other, own], [own, other]).astype(np.int32)
        return cls(block, take(pairs, present[met]), place, left, right)

    @property
    def same(self) -> Array:
        """Whether the two gave the same answer at each meeting."""
        return self.block.answer[self.left] == self.block.answer[self.right]

    def per_pair(self, by_meeting: Array) -> Array:
        """Sum over each pair's cooccurrences."""
        return sum_by(self.pair, by_meeting, len(self.pairs["key"]))

    def per_side(self, by_statement: Array) -> Array:
        """Sum over each pair's cooccurrences: a column for its first source, and one for its second."""
        return np.column_stack([self.per_pair(by_statement[side]) for side in (self.left, self.right)])

    def agreement(self, duplicates: Groups) -> Columns:
        """Common objects, same answers, and the same answers that each would have with any one of the others there."""
        block, share = self.block, duplicates.shares(self.block)
        backers, voters = (np.rint(total(share)) - 1 for total in (block.per_answer, block.per_object))
        common = np.bincount(self.pair, minlength=len(self.pairs["key"]))
        return {
            "common_objects": common,
            "same_answers": self.per_pair(self.same),
            "usual_agreement": self.per_side(ratio(backers[block.answer], voters[block.object])).mean(axis=1),
            "objects": self.pairs["objects"] * common[:, None],  # so that the sum over blocks can be undone
        }


def find_cooccurrences(blocks: Partitions[Block], pairs: Partitions[Columns]) -> Partitions[Cooccurrences]:
    """Show every block all the pairs."""
    count = blocks.count

    def receive(block: Block, inbox: Messages) -> Cooccurrences:
        rows = concat(inbox.values())
        return Cooccurrences.of(block, take(rows, np.unique(rows["key"], return_index=True)[1]))

    return pairs.map(lambda rows: dict.fromkeys(range(count), rows)).exchange(blocks, receive).persist()


def coverage(sums: Columns) -> Columns:
    """From the sums of `Cooccurrences.agreement`: the objects of each source of a pair, and of either."""
    objects = sums["objects"] / sums["common_objects"][:, None]
    return {"objects": objects, "covered_objects": objects.sum(axis=1) - sums["common_objects"]}
