"""Heavy hitters: sources that cover so many objects that listing their co-occurrences would be too slow.

Sums over their co-occurrences are matrix products instead. Let K be the 0/1 matrix of objects x sources, M that of
answers x sources, and A a number for each pair of one object's answers. Then K'K counts each two sources' common
objects, and M'AM sums A over them. Both add up over blocks.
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
"""The most heavy hitters. Each block holds a few square matrices of up to this size."""

MIN_OBJECTS = 8
MIN_COOCCURRENCES_PER_BLOCK = 1.0
MIN_COOCCURRENCES = 1_000_000


def choose(ids: Array, objects: Array, moments: Array, blocks: int) -> Array:
    """Choose the heavy hitters, and return their sorted ids. The choice affects only speed, never the result.

    Args:
        ids, objects: The sources that cover the most objects, and how many each covers.
        moments: The sum over objects of their number of sources, and of its square.
        blocks: About how many blocks there will be. Each pays for a square matrix.
    """
    order = np.lexsort((ids, -objects))[:MAX_SOURCES]
    objects = objects[order].astype(float)
    expected = objects * (np.cumsum(objects) - objects) * moments[1] / moments[0] ** 2  # co-occurrences with wider ones
    pays = (expected >= MIN_COOCCURRENCES_PER_BLOCK * blocks * np.arange(len(order))) & (objects >= MIN_OBJECTS)
    count = int(np.argmin(np.append(pays, False)))
    return np.sort(ids[order[:count]]) if count > 1 and expected[:count].sum() >= MIN_COOCCURRENCES else ids[:0]


def count_common_objects(blocks: Partitions[Block], ids: Array) -> ShardedTable:
    """K'K: a table of the heavy hitters, whose column `common` counts the objects shared with each of them."""

    def in_block(block: Block, _: Columns) -> Columns:
        position = index_in(ids, block.source_ids)
        covers = _incidence(block.object, position[block.source], (len(block.object_ids), len(ids)))
        return {"common": (covers.T.tocsr()[position[position >= 0]] @ covers).toarray()}

    keys = blocks.map(lambda block: np.intersect1d(block.source_ids, ids, assume_unique=True))
    return ShardedTable.over(keys).for_width(len(ids)).scatter_add(blocks, in_block)


@dataclass(frozen=True)
class HeavyHitters:
    """The heavy hitters that occur in one block, and how many objects each two share in all blocks."""

    sources: Array  # indexes into the block's source_ids
    common: Array

    @classmethod
    def of(cls, block: Block, ids: Array, common: Array) -> HeavyHitters:
        """Select a block's heavy hitters, given its rows of `count_common_objects`."""
        position = index_in(ids, block.source_ids)
        present = common[:, position[position >= 0]]
        return cls(np.flatnonzero(position >= 0), present.astype(np.min_scalar_type(int(present.max(initial=0)))))

    def excess(self, block: Block, between_answers: list[sparse.csr_matrix]) -> list[Array]:
        """Compute (1 - 1/n) M'AM, where n counts common objects, with a diagonal of 0.

        `between_answers` holds two matrices A with the same sparsity pattern, and there is a result for each.
        """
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
