"""What both engines offer a solver: the claims as blocks of ids, their sizes, and decoding."""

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
    """Claims that are cleaned, encoded and measured. Solvers work on ids, and `named` turns those back into names."""

    name: str
    sizes: Sizes
    rows: dict[str, int]  # read = used + duplicate + blank + rejected
    rejected: Table | None
    spellings: AnyTable | None
    heavy_hitters: Array  # sorted source ids: see blocks/heavy_hitters.py
    partitioner: RangePartitioner  # from object id to block
    _object_dictionaries: Partitions[ObjectDictionary]
    _split_partitioner: RangePartitioner  # from object id to the shard of _object_dictionaries
    _source_dictionaries: Partitions[SourceDictionary]  # a source's shard is its id modulo their count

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
        """Examples of cells that are probably one name written in two ways, for `lookalikes.warn`."""

    @abstractmethod
    def persist(self, table: AnyTable) -> AnyTable:
        """Compute a table, so that it no longer depends on what it was made from."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of the claims that ignores their order."""

    @abstractmethod
    def _table(self, partitions: Partitions[pa.Table], types: Mapping[str, str]) -> AnyTable:
        """Stack these columns of the partitions into one table, skipping partitions with no rows."""

    def to_stored(self, ratings: Table) -> Table:
        """Change a table's source_id to the ids that checkpoints store, which do not depend on the partitioning."""
        return ratings

    def from_stored(self, ratings: Table) -> Table:
        """Change the source_id of a checkpoint's table back to this engine's ids."""
        return ratings

    @cached_property
    def paired_blocks(self) -> Partitions[PairedBlock]:
        """The blocks, with the pairs of sources that share two or more objects."""
        return pair_up(self.blocks, self.heavy_hitters, self.partitioner)

    @cached_property
    def source_shards(self) -> ShardedTable:
        """A sharded table with a row for each source and no columns yet, from which a solver's ratings start."""
        return ShardedTable.over(self.blocks.map(lambda block: block.source_ids))

    @cached_property
    def sources(self) -> Table:
        """The sources, as a DataFrame of source_id, source, objects and coverage."""
        return tables.as_dataframe(
            self._table(self._source_dictionaries.map(lambda shard: shard.decode(shard.columns)), _SOURCES)
        )

    @cached_property
    def objects(self) -> Table:
        """The result's objects table as a DataFrame, with object_id, answer_pairs and source_pairs added."""
        return tables.as_dataframe(self.objects_table())

    @cached_property
    def facts(self) -> Table:
        """Every claimed value of every object, as a DataFrame of object_id, value_id, object, value and supporters."""
        return tables.as_dataframe(self.facts_table())

    def facts_table(self) -> AnyTable:
        """The same rows as `facts`, but left in Arrow on the driver engine."""
        return self._table(self._object_dictionaries.map(lambda shard: shard.decode(shard.facts)), _FACTS)

    def objects_table(self) -> AnyTable:
        """The same rows as `objects`, but left in Arrow on the driver engine."""
        return self._table(self._object_dictionaries.map(lambda shard: shard.decode(shard.objects)), _OBJECTS)

    def used_claims(self) -> AnyTable:
        """The cleaned claims, as source, object and value. A null value says that the source found nothing."""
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
        """Pair each block with the rows of a numeric table that are about its objects, or None for an empty table."""
        partitioner = self.partitioner
        messages = blocks.route(table, lambda rows: partitioner.partition_of(rows["object_id"]))
        return messages.exchange(
            blocks, lambda block, incoming: (block, concat(incoming.values()) if incoming else None)
        )


def _decode(dictionary: ObjectDictionary | SourceDictionary, incoming: dict[int, Columns]) -> pa.Table:
    return dictionary.decode(concat(incoming.values()) if incoming else {"object_id": np.empty(0)})
