"""The pairs worth measuring. There are at most PARTNERS for each source, but for ties, however many sources meet."""

from __future__ import annotations

import numpy as np

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat,
    concat_ranges,
    factorize,
    index_in,
    pack,
    sum_by,
    take,
    unpack,
)
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.calibrated.copying.groups import Groups

PARTNERS = 32
MIN_HITS = 3


def candidates(blocks: Partitions[Block], signatures: ShardedTable, duplicates: Groups) -> Partitions[Columns]:
    """Each source's likeliest partners, and the representative of any duplicates with itself.

    A row has the `key` of a pair, the lower id first, and the `objects` of each of the two. It may occur twice.
    """
    count = blocks.count

    def hit(block: Block, sources: Columns) -> Messages:
        neighbour_count = _hits(block, sources, duplicates)
        return _post(neighbour_count, np.add(*unpack(neighbour_count["key"])), count)

    def add_up(_: None, inbox: Messages) -> Messages:
        pairs = _often_hit(concat(inbox.values()))
        both_ways = concat(pairs | {"source": end} for end in unpack(pairs["key"]))
        return _post(both_ways, both_ways["source"], count)

    by_source = signatures.gather(blocks, hit, reads=["objects", "sort_key"]).exchange(None, add_up)
    return by_source.exchange(None, lambda _, inbox: _closest(concat(inbox.values())))


def neighbours(group: Array, sort_key: Array, reach: int) -> tuple[Array, Array]:
    """Line up each group's rows by sort_key, and pair each with the next `reach`. A small group gives all its pairs.

    In a larger one, rows with equal sort_key are left out, as only their ids could order them.
    """
    order = np.lexsort((*sort_key.T[::-1], group))
    tied = np.zeros(len(order) + 1, dtype=bool)
    tied[1:-1] = (np.diff(group[order]) == 0) & (np.diff(sort_key[order], axis=0) == 0).all(axis=1)
    crowded = np.bincount(group)[group[order]] > reach + 1
    order = order[~(crowded & (tied[:-1] | tied[1:]))]
    following = np.arange(1, len(order) + 1)
    later = np.minimum(np.searchsorted(group[order], group[order], side="right") - following, reach)
    return np.repeat(order, later), order[concat_ranges(following, later)]


def _hits(block: Block, sources: Columns, duplicates: Groups) -> Columns:
    """How often two sources are neighbours among an answer's members."""
    ids = block.source_ids
    leads = duplicates.representative_of(ids) == ids
    eligible = (leads & (sources["objects"] >= MIN_HITS))[block.source]
    source = block.source[eligible]
    one, other = (source[rows] for rows in neighbours(block.answer[eligible], sources["sort_key"][source], PARTNERS))
    keys, neighbour_count = np.unique(pack(np.minimum(one, other), np.maximum(one, other)), return_counts=True)
    duplicated = np.flatnonzero(leads & (index_in(duplicates.members, ids) >= 0))
    ends = np.column_stack(unpack(np.append(keys, pack(duplicated, duplicated))))
    return {
        "key": pack(*ids[ends].T),
        "neighbour_count": np.append(neighbour_count, np.full(len(duplicated), np.inf)).astype(np.float32),
        "objects": sources["objects"].astype(np.int32)[ends],
    }


def _often_hit(rows: Columns) -> Columns:
    keys, pair = factorize(rows["key"])
    neighbour_count, example = sum_by(pair, rows["neighbour_count"], len(keys)), np.empty(len(keys), dtype=np.int64)
    example[pair] = np.arange(len(pair))
    often = neighbour_count >= MIN_HITS
    return take(rows, example[often]) | {"neighbour_count": neighbour_count[often]}


def _closest(pairs: Columns) -> Columns:
    """Rank each source's partners by the cosine of the two's answers. Those tied for the last place all stay."""
    closeness = pairs["neighbour_count"] ** 2 / pairs["objects"].prod(axis=1, dtype=float)
    ranks = pack(pairs["source"], factorize(-closeness)[1])
    in_order = np.sort(ranks)
    ahead = np.searchsorted(in_order, ranks) - np.searchsorted(in_order, pairs["source"] << 32)
    return {name: pairs[name][ahead < PARTNERS] for name in ("key", "objects")}


def _post(rows: Columns, address: Array, count: int) -> Messages:
    return partition_by(rows, address % count, count)
