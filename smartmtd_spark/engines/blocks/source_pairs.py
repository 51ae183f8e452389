"""The pairs of sources with two or more objects in common, found without squaring the hottest object.

Set each source's hottest object aside. Two sources with two or more common objects still meet on what is left,
since their coldest common object is the hottest of neither. At most one common object was set aside: the colder
of their two hottest. One look-up settles whether both cover it. Two `heavy_hitters` sources are not paired up at all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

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
from smartmtd_spark.engines.blocks.heavy_hitters import HeavyHitters
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable

T = TypeVar("T")


@dataclass(frozen=True)
class PairedBlock:
    """A block with its *meetings*: two sources on one object, the lower id on the left."""

    block: Block
    keys: Array  # per pair: pack(left source id, right source id)
    common: Array  # per pair: its common objects, in all blocks
    pair: Array  # per meeting
    left: Array  # per meeting: a statement
    right: Array
    heavy_hitters: HeavyHitters | None = None


def pair_up(blocks: Partitions[Block], busy: Array, homes: RangePartitioner) -> Partitions[PairedBlock]:
    """Give each block the meetings of sources that meet more than once."""
    queries = blocks.map(lambda block: _ask_about_hottest(block, busy, homes))
    met = queries.exchange(blocks, lambda block, inbox: _all_meetings(block, busy, inbox)).persist()
    pairs = ShardedTable.over(met.map(lambda paired: paired.keys))
    paired = pairs.scatter_add(met, lambda paired, _: {"common": paired.common}).gather(met, _repeated)
    if len(busy):
        paired = with_heavy_hitters(paired.persist(), busy, lambda own: own.block).map(
            lambda own: replace(own[0], heavy_hitters=own[1])
        )
    return paired.persist()


def with_heavy_hitters(
    parts: Partitions[T], busy: Array, block_of: Callable[[T], Block]
) -> Partitions[tuple[T, HeavyHitters]]:
    """Each part with its block's busy sources."""
    rows = ShardedTable.over(
        parts.map(lambda part: np.intersect1d(block_of(part).source_ids, busy, assume_unique=True))
    )
    rows = rows.scatter_add(parts, lambda part, _: {"common": HeavyHitters.common_here(block_of(part), busy)})
    return rows.gather(parts, lambda part, own: (part, HeavyHitters.of(block_of(part), busy, own["common"])))


def count_cooccurrences(block: Block, busy: Array) -> Array:
    """For each object, how many meetings will be examined."""
    cold = block.is_cold
    everyone, spared = (block.per_object(own).astype(np.int64) for own in (cold, cold & _is_busy(block, busy)))
    return (everyone * (everyone - 1) - spared * (spared - 1)) // 2


def _is_busy(block: Block, busy: Array) -> Array:
    return (index_in(busy, block.source_ids) >= 0)[block.source]


def _cold_meetings(block: Block, busy: Array) -> tuple[Array, Array]:
    """Pairs of statements on one object that is the hottest of neither source."""
    obj, is_busy, cold = block.object, _is_busy(block, busy), np.flatnonzero(block.is_cold).astype(np.int32)
    cold = cold[
        stable_argsort(2 * obj[cold] + is_busy[cold])
    ]  # each object's busy sources come last, and begin no pair
    following = np.arange(1, len(cold) + 1)
    later = (np.cumsum(np.bincount(obj[cold]))[obj[cold]] - following) * ~is_busy[cold]
    one, other = np.repeat(cold, later), cold[concat_ranges(following, later)]
    return np.minimum(one, other), np.maximum(one, other)


def _ask_about_hottest(block: Block, busy: Array, homes: RangePartitioner) -> Messages:
    """Send each pair that meets here to the block of the one other object it may share."""
    left, right = _cold_meetings(block, busy)
    first, second = unpack(distinct(pack(block.source[left], block.source[right])))
    asked = {
        "pair": pack(block.source_ids[first], block.source_ids[second]),
        "object_id": unpack(np.minimum(block.hottest[first], block.hottest[second]))[1].astype(np.int32),
    }
    return partition_by(asked, homes.of(asked["object_id"]), homes.count)


def _all_meetings(block: Block, busy: Array, inbox: Messages) -> PairedBlock:
    source_ids = block.source_ids[block.source]
    hot = _hot_meetings(block, source_ids, concat(inbox.values()))
    left, right = (np.concatenate(side).astype(np.int32) for side in zip(_cold_meetings(block, busy), hot, strict=True))
    keys, pair = factorize(pack(source_ids[left], source_ids[right]))
    return PairedBlock(block, keys, np.bincount(pair, minlength=len(keys)).astype(np.int32), pair, left, right)


def _hot_meetings(block: Block, source_ids: Array, asked: Columns) -> tuple[Array, Array]:
    """The distinct pairs of statements for those questions to which the answer is yes."""
    statements = pd.Index(pack(block.object_ids[block.object], source_ids))
    left, right = (statements.get_indexer(pack(asked["object_id"], side)) for side in unpack(asked["pair"]))
    return unpack(distinct(pack(left, right)[(left >= 0) & (right >= 0)]))


def _repeated(met: PairedBlock, pairs: Columns) -> PairedBlock:
    repeated = pairs["common"] > 1
    kept = repeated[met.pair]
    renumbered = (np.cumsum(repeated) - 1).astype(np.int32)
    common = pairs["common"][repeated].astype(np.int32)
    return PairedBlock(
        met.block, met.keys[repeated], common, renumbered[met.pair[kept]], met.left[kept], met.right[kept]
    )
