"""The self-join of a block's answers by object, as flat arrays with one element for each pair."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, concat_ranges, offsets_of
from smartmtd_spark.engines.blocks.block import Block

_MAX_LISTED_PER_PAIR = 3
"""Listing each pair's common values is quicker than a matrix product, but takes memory. This bounds it."""


class AnswerPairs:
    """Every ordered pair (src, dst) of one object's answers, an answer with itself included.

    An object with k answers takes k * k consecutive positions, row by row, so a pair needs no look-up.
    """

    def __init__(self, block: Block) -> None:
        self._sizes = np.bincount(block.answer_object, minlength=len(block.object_ids))
        self._first_answers = offsets_of(self._sizes)
        self._siblings, first_sibling = self._sizes[block.answer_object], self._first_answers[block.answer_object]
        self._row_starts = np.append(0, np.cumsum(self._siblings))
        self._row_offsets = self._row_starts[:-1] - first_sibling
        self.dst = concat_ranges(first_sibling, self._siblings)
        self._indices = self.dst.astype(np.int32)
        self._incidence = block.incidence

    def of_src(self, by_answer: Array) -> Array:
        """Expand an array by answer to one by pair, taking each pair's first answer."""
        return np.repeat(by_answer, self._siblings)

    def position(self, src: Array, dst: Array) -> Array:
        """The positions of the pairs (src, dst) in an array by pair."""
        return self._row_offsets[src] + dst

    def sum_over_shared(self, by_fact: Array) -> Array:
        """Sum each column over the values that both answers of a pair hold (Eq. 1). Returns a row for each column."""
        holders = self._incidence.tocsc()
        counts = np.diff(holders.indptr).astype(np.int64)
        if counts @ counts > _MAX_LISTED_PER_PAIR * len(self.dst):  # long answers, which have many values in common
            return np.array([self._by_product(column) for column in by_fact.T])
        each = np.repeat(counts, counts)
        positions = np.repeat(self._row_offsets[holders.indices], each)
        positions += holders.indices[concat_ranges(np.repeat(holders.indptr[:-1], counts), each)]
        return np.array(
            [np.bincount(positions, np.repeat(column, counts**2), len(self.dst)) for column in by_fact.T], float
        )

    def _by_product(self, by_fact: Array) -> Array:
        shared = (self._incidence.multiply(by_fact[None, :]).tocsr() @ self._incidence.T).tocoo()
        sums = np.zeros(len(self.dst))
        sums[self.position(shared.row, shared.col)] = shared.data
        return sums

    def matrix(self, by_pair: Array) -> sparse.csr_matrix:
        """Turn an array by pair into a sparse matrix of answers x answers."""
        matrix = sparse.csr_matrix((by_pair, self._indices, self._row_starts), shape=(len(self._row_offsets),) * 2)
        if matrix.indices.dtype == self._indices.dtype:
            matrix.indices = self._indices  # not SciPy's view of it, so that a pickle of several matrices holds it once
        return matrix

    def squares(self) -> Iterator[tuple[Array, Array]]:
        """For each k, yield the answers (g, k) and the pairs' positions (g, k, k) of the g objects with k answers."""
        for size in np.unique(self._sizes):
            answers = self._first_answers[self._sizes == size, None] + np.arange(size)
            yield answers, self.position(answers[:, :, None], answers[:, None, :])
