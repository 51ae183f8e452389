"""Finding the pairs of sources that share two or more objects, without listing all pairs on the hottest object.

This is prefix filtering, as in set-similarity joins. Objects are ordered by their number of sources, and each source's
hottest object is set aside. Two sources with two or more common objects still co-occur on what is left, since their
coldest common object is the hottest of neither. At most one common object was set aside: the colder of their two
hottest. So each block sends its count of a pair to the block of that object, which looks the two sources up, adds all
the counts, and replies only if the total is above 1. Pairs of two heavy hitters are left to heavy_hitters.py.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat_ranges,
    factorize,
    index_in,
    pack,
    stable_argsort,
    sum_by,
    take,
    unpack,
)
from smartmtd_spark.engines.blocks.all_to_all import all_to_all
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.heavy_hitters import HeavyHitters, count_common_objects
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Partitions


@dataclass(frozen=True)
class PairedBlock:
    """A block with its *co-occurrences*, each of two sources on one object, with the lower id on the left."""

    block: Block
    keys: Array  # per pair: pack(left source id, right source id)
    common: Array  # per pair: its common objects, in all blocks
    pair: Array  # per co-occurrence: an index into keys
    left: Array  # per co-occurrence: a statement
    right: Array
    heavy_hitters: HeavyHitters | None = None


def pair_up(blocks: Partitions[Block], heavy_ids: Array, partitioner: RangePartitioner) -> Partitions[PairedBlock]:
    """Give each block the co-occurrences of those pairs of sources that share more than one object."""
    counts = blocks.map_with_index(lambda index, block: _count_cold(block, heavy_ids, index))
    received = all_to_all(counts, lambda rows: partitioner.partition_of(rows["object_id"]), blocks)
    totals = received.map_with_index(lambda index, pair: _total_repeated(*pair, index))
    repeated = all_to_all(totals, lambda rows: rows["block"], blocks).map(lambda pair: _list_all(*pair, heavy_ids))
    if not len(heavy_ids):
        return repeated.persist()

    def with_heavy_hitters(paired: PairedBlock, rows: Columns) -> PairedBlock:
        return replace(paired, heavy_hitters=HeavyHitters.of(paired.block, heavy_ids, rows["common"]))

    return count_common_objects(blocks, heavy_ids).gather(repeated, with_heavy_hitters).persist()


def count_cooccurrences(block: Block, heavy_ids: Array) -> Array:
    """For each object, count the co-occurrences that `pair_up` would list."""
    cold = block.is_cold
    everyone, heavy = (block.per_object(mask).astype(np.int64) for mask in (cold, cold & _is_heavy(block, heavy_ids)))
    return (everyone * (everyone - 1) - heavy * (heavy - 1)) // 2


def _is_heavy(block: Block, heavy_ids: Array) -> Array:
    return (index_in(heavy_ids, block.source_ids) >= 0)[block.source]


def _list_cold(block: Block, heavy_ids: Array) -> tuple[Array, Array]:
    """List the pairs of statements on one object that is the hottest of neither source."""
    obj, is_heavy = block.object, _is_heavy(block, heavy_ids)
    cold = np.flatnonzero(block.is_cold).astype(np.int32)
    cold = cold[stable_argsort(2 * obj[cold] + is_heavy[cold])]  # heavy hitters come last, and begin no pair
    following = np.arange(1, len(cold) + 1)
    later = (np.cumsum(np.bincount(obj[cold]))[obj[cold]] - following) * ~is_heavy[cold]
    one, other = np.repeat(cold, later), cold[concat_ranges(following, later)]
    return np.minimum(one, other), np.maximum(one, other)


def _count_cold(block: Block, heavy_ids: Array, index: int) -> Columns:
    """Count each pair's co-occurrences in this block, and name the one set-aside object that it may also share."""
    left, right = _list_cold(block, heavy_ids)
    keys, common = np.unique(pack(block.source[left], block.source[right]), return_counts=True)
    first, second = unpack(keys)
    return {
        "pair": pack(block.source_ids[first], block.source_ids[second]),
        "common": common.astype(np.int32),
        "object_id": unpack(np.minimum(block.hottest[first], block.hottest[second]))[1].astype(np.int32),
        "block": np.full(len(keys), index, np.int32),
    }


def _total_repeated(block: Block, counts: Columns, index: int) -> Columns:
    """Add up the counts of the pairs whose set-aside object is in this block, and keep those with a total above 1.

    There is a row for each block in which such a pair co-occurs, which may be this one.
    """
    keys, pair = factorize(counts["pair"])
    object_ids = np.empty(len(keys), np.int32)
    object_ids[pair] = counts["object_id"]
    is_shared = (_find_statements(block, keys, object_ids) >= 0).all(axis=0)
    total = (sum_by(pair, counts["common"], len(keys)) + is_shared).astype(np.int32)
    is_repeated = total[pair] > 1
    here = np.flatnonzero(is_shared)
    blocks = np.append(counts["block"][is_repeated], np.full(len(here), index))
    rows = np.append(pair[is_repeated], here)
    return take({"pair": keys, "common": total, "object_id": object_ids}, rows) | {"block": blocks}


def _list_all(block: Block, totals: Columns, heavy_ids: Array) -> PairedBlock:
    """List the co-occurrences of the pairs that have totals, on cold objects and on set-aside ones."""
    keys, rows = np.unique(totals["pair"], return_index=True)
    hot = _find_statements(block, keys, totals["object_id"][rows])
    left, right = np.hstack([_list_cold(block, heavy_ids), hot[:, (hot >= 0).all(axis=0)]]).astype(np.int32)
    source_ids = block.source_ids[block.source]
    pair = pd.Index(keys).get_indexer(pack(source_ids[left], source_ids[right])).astype(np.int32)
    return PairedBlock(block, keys, totals["common"][rows], pair[pair >= 0], left[pair >= 0], right[pair >= 0])


def _find_statements(block: Block, pairs: Array, object_ids: Array) -> Array:
    """The statement of each pair's first source, and of its second, about an object. It is -1 where there is none."""
    statements = pd.Index(pack(block.object_ids[block.object], block.source_ids[block.source]))
    return np.array([statements.get_indexer(pack(object_ids, source_ids)) for source_ids in unpack(pairs)])
