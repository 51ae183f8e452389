"""Dictionary encoding on Spark: what tasks do to give sources, objects and values integer ids.

The rows are shuffled once, by object, into splits. A split can then encode its objects and values alone, given its
first object id. A source occurs in many splits, so each split sends its distinct sources to the dictionary shard that
their names hash to. The shard gives each an id, adds up its coverage, and sends both back.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, Columns, concat, pack, rows_by_partition, stable_argsort, sum_by, take
from smartmtd_spark.base.column_types import as_text, to_plain_type
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.claims import local, lookalikes
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.local import Cleaned
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.heavy_hitters import MAX_SOURCES
from smartmtd_spark.engines.blocks.partitions import Messages
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.spark.partitions import NoSuchPartition
from smartmtd_spark.engines.splits import EncodedSplit, source_coverage


@dataclass(frozen=True)
class CleanedSplit:
    """The cleaned claims of one Spark partition, before they have global ids."""

    SUMMARY = ("index", "objects", "values", "blank", "used")

    index: int
    cleaned: Cleaned

    @classmethod
    def of(cls, index: int, rows: pa.Table, options: CommonSettings) -> CleanedSplit:
        """Clean a partition's rows."""
        plain = pa.table(list(map(to_plain_type, rows.columns)), rows.column_names)
        return cls(index, local.clean(plain, options))

    def summary(self) -> tuple[int, ...]:
        """The counts that the driver needs to give this split a range of object ids, and to account for its rows."""
        claims = self.cleaned.claims
        return self.index, len(claims.object.names), len(claims.value.names), self.cleaned.blank, self.cleaned.used

    def send_sources(self, first_ids: Array) -> Messages:
        """Send each source's name, position and coverage to its shard. Only shard 0 gets the moments, to count once."""
        names = self.cleaned.claims.source.names
        sources, moments = source_coverage(self.cleaned.claims, first_ids[self.index])
        sources["position"] = np.arange(len(names), dtype=np.int32)
        return {
            shard: (shard, names.take(rows), take(sources, rows), moments if shard == 0 else np.zeros(2))
            for shard, rows in rows_by_partition(_hash_partitions(names, len(first_ids)), len(first_ids)).items()
        }

    def encode(
        self, incoming: Messages, first_id: int, source_count: int, heavy_ids: Array
    ) -> tuple[ObjectDictionary, EncodedSplit]:
        """Build this split's block from the source ids that the shards sent back, and the dictionary to decode it."""
        claims, sources = self.cleaned.claims, concat(incoming.values())
        if not len(claims):
            raise NoSuchPartition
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
        return len(self.dictionary.names), take(columns, np.argsort(-columns["objects"])[:MAX_SOURCES]), self.moments


def send_lookalikes(dictionary: ObjectDictionary, count: int) -> Messages:
    """Look for lookalike values within a split, and send sources and objects to meet others with the same key."""
    messages: Messages = defaultdict(dict)
    for index, check in enumerate(lookalikes.CHECKS):
        if check.role == "value":
            messages[0][index] = lookalikes.find_value_example(check, dictionary.claims)
            continue
        rows = lookalikes.matching_cells(check, getattr(dictionary.claims, check.role).names)
        for partition, positions in rows_by_partition(_hash_partitions(rows["key"], count), count).items():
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


def _hash_partitions(names: pa.Array, count: int) -> Array:
    if count == 1:
        return np.zeros(len(names), dtype=np.int64)
    hashes = pd.util.hash_array(np.asarray(as_text(names), dtype=object), categorize=False)
    return (hashes % np.uint64(count)).astype(np.int64)
