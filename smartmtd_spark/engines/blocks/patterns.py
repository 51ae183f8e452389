"""Patterns of agreement: which sources cover an object, and which of them claim the same values.

With few sources, millions of objects fall into a few patterns. A sum over objects that looks only at the pattern needs
one object of each, and how many there are. Record linkage fits on the counts of comparison vectors in the same way.
"""

from dataclasses import replace

import numpy as np

from smartmtd_spark.base.arrays import Array, offsets_of, scrambled
from smartmtd_spark.engines.blocks.block import Block


def distinct_patterns(block: Block, traits: list[Array]) -> tuple[Block, Array]:
    """Keep the first object of each pattern, with its `repeats`. Returns that block, and which facts it has kept.

    `traits` are columns of numbers by fact, which must be equal too. Patterns are compared by 64-bit hashes. The new
    block has all the same sources, so it can use the same sharded tables.
    """
    of_facts = scrambled(np.arange(len(block.fact_object)) - offsets_of(block.candidates)[block.fact_object] + 1)
    for trait in traits:
        of_facts = scrambled(of_facts + trait.astype(float).view(np.uint64))
    of_answers = _sums(of_facts[block.incidence.indices], block.answer_sizes)
    of_statements = scrambled(of_answers[block.answer] + scrambled(block.source_ids + 1)[block.source])
    _, firsts, counts = np.unique(_sums(of_statements, block.coverage), return_index=True, return_counts=True)
    repeats = np.zeros(len(block.object_ids), np.int32)
    repeats[firsts] = counts
    return replace(block.take(np.flatnonzero(repeats)), repeats=repeats[repeats > 0]), repeats[block.fact_object] > 0


def _sums(hashes: Array, lengths: Array) -> Array:
    """Add up consecutive runs of hashes, modulo 2^64. A run may be empty."""
    cumulative = np.append(np.uint64(0), np.cumsum(hashes))
    return cumulative[np.cumsum(lengths)] - cumulative[offsets_of(lengths)]
