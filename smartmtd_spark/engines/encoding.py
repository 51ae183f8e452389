"""Dictionary encoding of claims that are in splits of whole objects: giving sources, objects and values integer ids.

A split can encode its objects and values alone, given its first object id. A source occurs in many splits, so each
split sends its distinct sources to the dictionary shard that their names hash to. The shard gives each an id, adds up
its coverage, and sends both back.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat,
    offsets_of,
    pack,
    rows_by_partition,
    stable_argsort,
    sum_by,
    take,
)
from smartmtd_spark.base.column_types import as_text
from smartmtd_spark.claims import lookalikes
from smartmtd_spark.claims.codes import Categorical, Claims
from smartmtd_spark.engines.blocks import heavy_hitters
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Messages, NoSuchPartition, Partitions
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.splits import EncodedClaims, EncodedSplit, source_coverage


def encode(
    splits: Partitions[Claims], objects: dict[int, int], shards: int, max_work: int | None, receives: bool = False
) -> EncodedClaims:
    """Encode some splits. `objects` counts those of each, by partition id. With no `max_work`, each is one block.

    With one shard, a source's id is the rank of its name. `receives` is as in `Partitions.persist`.
    """
    counts = np.array([objects.get(index, 0) for index in range(splits.count)])
    first_ids, total = offsets_of(counts), int(counts.sum())

    def encode_sources(_: None, incoming: Messages) -> tuple[Any, ...]:
        encoder = SourceEncoder.of(incoming, shards, total)
        return encoder.dictionary, encoder.replies, encoder.summary()

    messages = splits.map_with_index(lambda index, claims: _send_sources(claims, first_ids[index], shards))
    source_dictionaries, replies, summaries = messages.with_count(shards).exchange(None, encode_sources).unzip(3)
    sizes, candidates, moments = zip(*summaries.collect(), strict=True)
    source_count, widest = sum(sizes), concat(candidates)
    heavy_ids = heavy_hitters.choose(widest["source_id"], widest["objects"], np.sum(moments, axis=0), splits.count)

    def encode_split(index: int, received: tuple[Claims, Messages]) -> tuple[Any, ...]:
        dictionary, split = _encode_split(*received, first_ids[index], source_count, heavy_ids)
        return dictionary, split.block, (split.sizes, split.block_boundaries(max_work))

    with_replies = replies.exchange(splits, lambda claims, incoming: (claims, incoming))
    dictionaries, blocks, measured = with_replies.map_with_index(encode_split).unzip(3, receives)
    split_sizes, boundaries = map(list, zip(*measured.collect(), strict=True))
    partitioner = RangePartitioner(first_ids)
    return EncodedClaims(
        blocks, dictionaries, partitioner, source_dictionaries, source_count, heavy_ids, split_sizes, boundaries
    )


def _send_sources(claims: Claims, first_id: int, shards: int) -> Messages:
    """Send each source's name, position and coverage to its shard. Only shard 0 gets the moments, to count once."""
    if not len(claims):
        return {}
    names, (sources, moments) = claims.source.names, source_coverage(claims)
    sources["hottest"] += first_id
    sources["position"] = np.arange(len(names), dtype=np.int32)
    return {
        shard: (shard, names.take(rows), take(sources, rows), moments if shard == 0 else np.zeros(2))
        for shard, rows in rows_by_partition(hash_partitions(names, shards), shards).items()
    }


def _encode_split(
    claims: Claims, incoming: Messages, first_id: int, source_count: int, heavy_ids: Array
) -> tuple[ObjectDictionary, EncodedSplit]:
    """Build a split's block from the source ids that the shards sent back, and the dictionary to decode it."""
    if not len(claims):
        raise NoSuchPartition
    sources = concat(incoming.values())
    sources = take(sources, stable_argsort(sources["id"]))
    row_of = stable_argsort(sources["position"])
    source, object_ids = row_of[claims.source.codes], claims.object.codes + np.int32(first_id)
    codes = {"source": source, "object_id": object_ids, "value_id": claims.value.codes}
    in_order = take(codes, stable_argsort(pack(object_ids, source)))
    encoded = EncodedSplit.of(Block.build(in_order, sources, source_count), heavy_ids)
    return ObjectDictionary(claims, sources["id"][row_of], encoded.objects, encoded.facts), encoded


@dataclass(frozen=True)
class SourceEncoder:
    """One shard of the source dictionary, and the ids that it sends back to each split."""

    dictionary: SourceDictionary
    replies: Messages
    moments: Array

    @classmethod
    def of(cls, incoming: Messages, count: int, objects: int) -> SourceEncoder:
        """Give ids to the sources that the splits sent. An id modulo `count` is the index of its shard."""
        shards, names, messages, split_moments = zip(*incoming.values(), strict=True)
        source, rows = Categorical.of(pa.chunked_array(names)), concat(messages)
        size = len(source.names)
        totals: Columns = {
            "id": (np.arange(size) * count + shards[0]).astype(np.int32),
            "objects": sum_by(source.codes, rows["objects"], size).astype(np.int64),
            "hottest": np.zeros(size, dtype=np.int64),
        }
        np.maximum.at(totals["hottest"], source.codes, rows["hottest"])
        by_split = np.split(source.codes, np.cumsum(list(map(len, names)))[:-1])
        replies = {
            split: take(totals, codes) | {"position": sent["position"]}
            for split, codes, sent in zip(incoming, by_split, messages, strict=True)
        }
        columns = {"source_id": totals["id"], "objects": totals["objects"], "coverage": totals["objects"] / objects}
        return cls(SourceDictionary(source.names, columns), replies, np.sum(split_moments, axis=0))

    def summary(self) -> tuple[int, Columns, Array]:
        """The number of sources in this shard, those that cover the most objects, and the moments."""
        columns = self.dictionary.columns
        return (
            len(self.dictionary.names),
            take(columns, np.argsort(-columns["objects"])[: heavy_hitters.MAX_SOURCES]),
            self.moments,
        )


def send_lookalikes(dictionary: ObjectDictionary, count: int) -> Messages:
    """Look for lookalike values within a split, and send sources and objects to meet others with the same key."""
    messages: Messages = defaultdict(dict)
    for index, check in enumerate(lookalikes.CHECKS):
        if check.role == "value":
            messages[0][index] = lookalikes.find_value_example(check, dictionary.claims)
            continue
        rows = lookalikes.matching_cells(check, getattr(dictionary.claims, check.role).names)
        for partition, positions in rows_by_partition(hash_partitions(rows["key"], count), count).items():
            if len(positions):
                messages[partition][index] = rows.take(positions)
    return dict(messages)


def lookalike_examples(_: None, incoming: Messages) -> list[list[str]]:
    """Pick an example of each of `lookalikes.CHECKS` from the messages of `send_lookalikes`."""

    def example(index: int, check: lookalikes.Check) -> list[str]:
        received = [message[index] for message in incoming.values() if index in message]
        if check.role == "value" or not received:
            return min(filter(None, received), default=[])
        return lookalikes.find_example(check, pa.concat_tables(received))

    return [example(index, check) for index, check in enumerate(lookalikes.CHECKS)]


def hash_partitions(names: pa.Array, count: int) -> Array:
    """The partition of each name, which is the same in every process."""
    if count == 1:
        return np.zeros(len(names), dtype=np.int64)
    return (pd.util.hash_array(np.asarray(as_text(names), dtype=object), categorize=False) % np.uint64(count)).astype(
        np.int64
    )
