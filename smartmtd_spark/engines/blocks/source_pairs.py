"""Finding the pairs of sources that share two or more objects, without listing all pairs on the hottest object.

This is prefix filtering, as in set-similarity joins. Objects are ordered by their number of sources, and each source's
hottest object is set aside. Two sources with two or more common objects still co-occur on what is left, since their
coldest common object is the hottest of neither. At most one common object was set aside: the colder of their two
hottest. One look-up settles whether both cover it. Pairs of two heavy hitters are left to heavy_hitters.py.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat,
    concat_ranges,
    distinct,
    factorize,
    index_in,
    pack,
    stable_argsort,
    unpack,
)
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.heavy_hitters import HeavyHitters, count_common_objects
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable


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
    queries = blocks.map(lambda block: _send_queries(block, heavy_ids, partitioner))
    listed = queries.exchange(blocks, lambda block, incoming: _list_all(block, heavy_ids, incoming)).persist()
    pairs = ShardedTable.over(listed.map(lambda paired: paired.keys))
    repeated = pairs.scatter_add(listed, lambda paired, _: {"common": paired.common}).gather(listed, _keep_repeated)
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


def _send_queries(block: Block, heavy_ids: Array, partitioner: RangePartitioner) -> Messages:
    """Send each pair that co-occurs here to the block of the one set-aside object that it may also share."""
    left, right = _list_cold(block, heavy_ids)
    first, second = unpack(distinct(pack(block.source[left], block.source[right])))
    queries = {
        "pair": pack(block.source_ids[first], block.source_ids[second]),
        "object_id": unpack(np.minimum(block.hottest[first], block.hottest[second]))[1].astype(np.int32),
    }
    return partition_by(queries, partitioner.partition_of(queries["object_id"]), partitioner.count)


def _list_all(block: Block, heavy_ids: Array, incoming: Messages) -> PairedBlock:
    source_ids = block.source_ids[block.source]
    cold, hot = _list_cold(block, heavy_ids), _list_hot(block, source_ids, concat(incoming.values()))
    left, right = (np.concatenate(side).astype(np.int32) for side in zip(cold, hot, strict=True))
    keys, pair = factorize(pack(source_ids[left], source_ids[right]))
    return PairedBlock(block, keys, np.bincount(pair, minlength=len(keys)).astype(np.int32), pair, left, right)


def _list_hot(block: Block, source_ids: Array, queries: Columns) -> tuple[Array, Array]:
    """List the distinct pairs of statements for the queries whose two sources both cover the queried object."""
    statements = pd.Index(pack(block.object_ids[block.object], source_ids))
    left, right = (statements.get_indexer(pack(queries["object_id"], side)) for side in unpack(queries["pair"]))
    return unpack(distinct(pack(left, right)[(left >= 0) & (right >= 0)]))


def _keep_repeated(paired: PairedBlock, pairs: Columns) -> PairedBlock:
    """Drop the pairs with only one common object, given each pair's count over all blocks."""
    repeated = pairs["common"] > 1
    kept = repeated[paired.pair]
    renumbered = (np.cumsum(repeated) - 1).astype(np.int32)
    common = pairs["common"][repeated].astype(np.int32)
    pair, left, right = renumbered[paired.pair[kept]], paired.left[kept], paired.right[kept]
    return PairedBlock(paired.block, paired.keys[repeated], common, pair, left, right)
