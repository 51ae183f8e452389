"""The busiest sources, which meet so often that their meetings are summed by matrix products and never listed.

With K the 0/1 matrix of objects x sources, M that of answers x sources, and A a number for each pair of one object's
answers, the pairs' common objects are K'K, and their sums of A are M'AM. Both add up over blocks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, Columns, index_in
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable

MAX_SOURCES = 3000
"""Each block holds a few square matrices of this size at most."""

MIN_OBJECTS = 8
MIN_COOCCURRENCES_PER_BLOCK = 1.0
MIN_COOCCURRENCES = 1_000_000


def choose(ids: Array, objects: Array, moments: Array, blocks: int) -> Array:
    """The sorted ids of the sources for which the products pay. Any choice gives the same result.

    Args:
        ids, objects: The widest sources, and how many objects each covers.
        heat: The sum over objects of their number of sources, and of its square.
    """
    order = np.lexsort((ids, -objects))[:MAX_SOURCES]
    objects = objects[order].astype(float)
    expected = objects * (np.cumsum(objects) - objects) * moments[1] / moments[0] ** 2  # the meetings to expect
    pays = (expected >= MIN_COOCCURRENCES_PER_BLOCK * blocks * np.arange(len(order))) & (objects >= MIN_OBJECTS)
    count = int(np.argmin(np.append(pays, False)))
    return np.sort(ids[order[:count]]) if count > 1 and expected[:count].sum() >= MIN_COOCCURRENCES else ids[:0]


def count_common_objects(blocks: Partitions[Block], ids: Array) -> ShardedTable:
    """K'K: a table of the heavy hitters, whose column `common` counts the objects shared with each of them."""

    def in_block(block: Block, _: Columns) -> Columns:
        position = index_in(ids, block.source_ids)
        covers = _incidence(block.object, position[block.source], (len(block.object_ids), len(ids)))
        return {"common": (covers.T.tocsr()[position[position >= 0]] @ covers).toarray()}

    table = ShardedTable.over(blocks.map(lambda block: np.intersect1d(block.source_ids, ids, assume_unique=True)))
    return table.scatter_add(blocks, in_block)


@dataclass(frozen=True)
class HeavyHitters:
    """A block's busy sources, and how many objects each two have in common in all blocks."""

    sources: Array  # places among the block's sources
    common: Array

    @classmethod
    def of(cls, block: Block, ids: Array, common: Array) -> HeavyHitters:
        """From the sum of `common_here` over all blocks."""
        position = index_in(ids, block.source_ids)
        present = common[:, position[position >= 0]]
        return cls(np.flatnonzero(position >= 0), present.astype(np.min_scalar_type(int(present.max(initial=0)))))

    def excess(self, block: Block, between_answers: list[sparse.csr_matrix]) -> list[Array]:
        """(1 - 1/n) M'AM for every two of them, and each of two A with the same entries. The diagonal is left 0."""
        position = np.full(len(block.source_ids), -1)
        position[self.sources] = np.arange(len(self.sources))
        members = _incidence(block.answer, position[block.source], (len(block.answer_object), len(self.sources)))
        one, other = between_answers
        both = sparse.csr_matrix((one.data + 1j * other.data, one.indices, one.indptr), one.shape)  # one pass for two
        sums = (members.T.tocsr() @ (both @ members)).toarray()
        np.fill_diagonal(sums, 0)
        share = 1 - 1 / np.maximum(self.common, 1)
        return [sums.real * share, sums.imag * share]


def _incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_matrix:
    listed = columns >= 0
    return sparse.csr_matrix((np.ones(listed.sum()), (rows[listed], columns[listed])), shape=shape)
