"""Choosing which pairs of sources to compare, by sorted-neighbourhood blocking.

Comparing all pairs of sources is quadratic. So the sources that gave the same answer are sorted by a key that is close
for similar sources, and each is paired with its next few only. Each source then keeps the partners that it was paired
with most often, for their sizes.
"""

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, concat, concat_ranges, factorize, pack, sum_by, take, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable, shard_count
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.groups import Groups


def candidates(blocks: Partitions[Block], signatures: ShardedTable, duplicates: Groups) -> Partitions[Columns]:
    """Pair each source with its likeliest partners, and the representative of exact duplicates with itself.

    A row has the `key` of a pair, the lower id first, and the `objects` of each of the two. It may occur twice.
    """
    count = shard_count(blocks.count)

    def send_by_pair(block: Block, sources: Columns) -> Messages:
        pairs = _count_neighbours(block, sources, duplicates)
        return partition_by(pairs, np.add(*unpack(pairs["key"])) % count, count)

    def send_by_source(_: None, inbox: Messages) -> Messages:
        pairs = _frequent_pairs(concat(inbox.values()))
        both_ways = concat(pairs | {"source": end} for end in unpack(pairs["key"]))
        return partition_by(both_ways, both_ways["source"] % count, count)

    by_pair = signatures.gather(blocks, send_by_pair, reads=["objects", "sort_key"])
    by_source = by_pair.with_count(count).exchange(None, send_by_source)
    return by_source.exchange(None, lambda _, inbox: _closest_partners(concat(inbox.values())))


def neighbours(group: Array, sort_key: Array, window: int) -> tuple[Array, Array]:
    """Sort each group's rows by their key, and pair each with the next `window`. A small group gives all its pairs.

    In a larger group, rows with equal keys are left out, as only their ids could order them.
    """
    order = np.lexsort((*sort_key.T[::-1], group))
    tied = np.zeros(len(order) + 1, dtype=bool)
    tied[1:-1] = (np.diff(group[order]) == 0) & (np.diff(sort_key[order], axis=0) == 0).all(axis=1)
    in_large_group = np.bincount(group)[group[order]] > window + 1
    order = order[~(in_large_group & (tied[:-1] | tied[1:]))]
    following = np.arange(1, len(order) + 1)
    partners = np.minimum(np.searchsorted(group[order], group[order], side="right") - following, window)
    return np.repeat(order, partners), order[concat_ranges(following, partners)]


def _count_neighbours(block: Block, sources: Columns, duplicates: Groups) -> Columns:
    """Count the answers of this block in which each pair of sources are neighbours."""
    ids = block.source_ids
    is_representative = duplicates.representative_of(ids) == ids
    eligible = (is_representative & (sources["objects"] >= constants.MIN_TIMES_NEIGHBOURS))[block.source]
    source = block.source[eligible]
    rows = neighbours(block.answer[eligible], sources["sort_key"][source], constants.NEIGHBOUR_WINDOW)
    one, other = source[rows[0]], source[rows[1]]
    pairs = pack(np.minimum(one, other), np.maximum(one, other))
    if block.repeats is None:  # counting is several times faster than summing
        keys, times = np.unique(pairs, return_counts=True)
    else:
        keys, pair = factorize(pairs)
        times = sum_by(pair, block.repeats[block.object[eligible][rows[0]]], len(keys))
    duplicated = np.flatnonzero(is_representative & duplicates.contains(ids))
    ends = np.column_stack(unpack(np.append(keys, pack(duplicated, duplicated))))
    return {
        "key": pack(*ids[ends].T),
        "times": np.append(times, np.full(len(duplicated), np.inf)).astype(np.float32),
        "objects": sources["objects"].astype(np.int32)[ends],
    }


def _frequent_pairs(rows: Columns) -> Columns:
    """Add up the blocks' counts, and keep the pairs that were neighbours often enough."""
    keys, pair = factorize(rows["key"])
    times = sum_by(pair, rows["times"], len(keys))
    example = np.empty(len(keys), dtype=np.int64)
    example[pair] = np.arange(len(pair))
    frequent = times >= constants.MIN_TIMES_NEIGHBOURS
    return take(rows, example[frequent]) | {"times": times[frequent]}


def _closest_partners(pairs: Columns) -> Columns:
    """Keep each source's best partners by the cosine similarity of their answers. All tied for the last place stay."""
    similarity = pairs["times"] ** 2 / pairs["objects"].prod(axis=1, dtype=float)
    ranks = pack(pairs["source"], factorize(-similarity)[1])
    in_order = np.sort(ranks)
    ahead = np.searchsorted(in_order, ranks) - np.searchsorted(in_order, pairs["source"] << 32)
    return {name: pairs[name][ahead < constants.MAX_PARTNERS] for name in ("key", "objects")}
