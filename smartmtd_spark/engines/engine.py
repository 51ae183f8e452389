"""Claims loaded for solving: numbered, measured, and ready to be dealt into blocks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Array, Columns, concat
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.blocks.source_pairs import PairedBlock, pair_up
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.splits import EncodedSplit, Sizes
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.schema import USER_TYPE, Schema

B = TypeVar("B")

_SOURCES = {"source_id": "int"} | schema.SOURCES.types(["source", "objects", "coverage"])
_OBJECTS = {"object_id": "int", "answer_pairs": "long", "source_pairs": "long"} | schema.OBJECTS.types()
_FACTS = {"object_id": "int", "value_id": "int", "object": USER_TYPE, "value": USER_TYPE, "supporters": "long"}


class Engine(ABC):
    """Solvers work on ids. The glossaries and the rosters turn ids back into what the user wrote."""

    name: str
    sizes: Sizes
    rows: dict[str, int]  # read = used + duplicate + blank + rejected
    rejected: Table | None
    spellings: AnyTable | None
    heavy_hitters: Array  # sorted source ids: see blocks.busy
    partitioner: RangePartitioner  # of the blocks
    _object_dictionaries: Partitions[ObjectDictionary]
    _split_partitioner: RangePartitioner  # of the glossaries
    _source_dictionaries: Partitions[SourceDictionary]  # a source's is its id modulo their number

    def _plan_blocks(self, splits: Partitions[EncodedSplit], sources: int, max_work: int | None) -> None:
        """Measure the encoded splits, and decide where blocks begin. With no `max_work`, each split is one block."""
        measured = splits.map(lambda split: (split.sizes, split.block_boundaries(max_work))).collect()
        self.sizes = Sizes.total([sizes for sizes, _ in measured], sources)
        self.partitioner = RangePartitioner(np.concatenate([boundaries for _, boundaries in measured]))
        self._splits = splits

    @cached_property
    def blocks(self) -> Partitions[Block]:
        """The claims as persisted blocks of about equal work, one to a partition."""
        boundaries = self.partitioner.boundaries
        messages = self._splits.map(lambda split: split.blocks(boundaries)).with_count(len(boundaries))
        blocks = messages.exchange(None, lambda _, incoming: next(iter(incoming.values()))).persist()
        del self._splits  # the blocks hold the same data
        return blocks

    @abstractmethod
    def lookalike_examples(self) -> list[list[list[str]]]:
        """What `lookalikes.mention` takes."""

    @abstractmethod
    def persist(self, table: AnyTable) -> AnyTable:
        """Compute a table, so that it no longer depends on what it was made from."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of the claims that ignores their order."""

    @abstractmethod
    def _table(self, partitions: Partitions[pa.Table], types: Mapping[str, str]) -> AnyTable:
        """These columns of all the pieces that have rows."""

    def to_stored(self, ratings: Table) -> Table:
        """A table by source_id, with the ids that checkpoints have. They owe nothing to the partitioning."""
        return ratings

    def from_stored(self, ratings: Table) -> Table:
        """Undo `to_stored`."""
        return ratings

    @cached_property
    def paired_blocks(self) -> Partitions[PairedBlock]:
        """The blocks, with the pairs of sources that share two or more objects."""
        return pair_up(self.blocks, self.heavy_hitters, self.partitioner)

    @cached_property
    def source_shards(self) -> ShardedTable:
        """A row for each source, with no columns yet."""
        return ShardedTable.over(self.blocks.map(lambda block: block.source_ids))

    @cached_property
    def sources(self) -> Table:
        """source_id, source, objects, coverage."""
        return tables.as_dataframe(
            self._table(self._source_dictionaries.map(lambda shard: shard.decode(shard.columns)), _SOURCES)
        )

    @cached_property
    def objects(self) -> Table:
        """The objects table, with object_id, answer_pairs and source_pairs."""
        return tables.as_dataframe(self.objects_table())

    @cached_property
    def facts(self) -> Table:
        """object_id, value_id, object, value, supporters."""
        return tables.as_dataframe(self.facts_table())

    def facts_table(self) -> AnyTable:
        """As `facts`."""
        return self._table(self._object_dictionaries.map(lambda shard: shard.decode(shard.facts)), _FACTS)

    def objects_table(self) -> AnyTable:
        """As `objects`."""
        return self._table(self._object_dictionaries.map(lambda shard: shard.decode(shard.objects)), _OBJECTS)

    def used_claims(self) -> AnyTable:
        """source, object, value. A null value says that the source found nothing."""
        return self._table(
            self._object_dictionaries.map(lambda shard: shard.claims.table()), schema.USED_CLAIMS.types()
        )

    def named(self, found: Table, table: Schema) -> AnyTable:
        """Decode a table by ids that a solver made, into that table of the result."""
        types = table.types(present=list(found.columns))
        if table is schema.SOURCES:
            count = self._source_dictionaries.count
            messages = self._source_dictionaries.route(found, lambda rows: rows["source_id"] % count)
            return self._table(messages.exchange(self._source_dictionaries, _decode), types)
        partitioner = self._split_partitioner
        messages = self._object_dictionaries.route(found, lambda rows: partitioner.partition_of(rows["object_id"]))
        return self._table(messages.exchange(self._object_dictionaries, _decode), types)

    def colocate(self, blocks: Partitions[B], table: Table) -> Partitions[tuple[B, Columns | None]]:
        """Each block with its objects' rows of a numeric table, or None if the table is empty."""
        partitioner = self.partitioner
        messages = blocks.route(table, lambda rows: partitioner.partition_of(rows["object_id"]))
        return messages.exchange(
            blocks, lambda block, incoming: (block, concat(incoming.values()) if incoming else None)
        )


def _decode(dictionary: ObjectDictionary | SourceDictionary, incoming: dict[int, Columns]) -> pa.Table:
    return dictionary.decode(concat(incoming.values()) if incoming else {"object_id": np.empty(0)})
