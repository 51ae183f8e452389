"""What both engines offer a solver: the claims as blocks of ids, their sizes, and decoding."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Columns, concat
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.engines import encoding
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Partitions, partition_by
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable, shard_count
from smartmtd_spark.engines.blocks.source_pairs import PairedBlock, pair_up
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.splits import EncodedClaims, Sizes, cut_into_blocks
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import truths_of
from smartmtd_spark.result_data.schema import USER_TYPE, Schema

B = TypeVar("B")

_SOURCES = {"source_id": "int"} | schema.SOURCES.types(["source", "objects", "coverage"])
_OBJECTS = {"object_id": "int", "answer_pairs": "long", "source_pairs": "long"} | schema.OBJECTS.types()
_FACTS = {"object_id": "int", "value_id": "int", "object": USER_TYPE, "value": USER_TYPE, "supporters": "long"}


@dataclass(frozen=True)
class RowAccount:
    """What became of the input rows."""

    counts: dict[str, int] = field(default_factory=dict)  # read = used + duplicate + blank + rejected
    rejected: Table | None = None
    spellings: AnyTable | None = None


class Engine(ABC):
    """Claims that are cleaned, encoded and measured. Solvers work on ids, and `named` turns those back into names."""

    name: str

    def __init__(self, encoded: EncodedClaims, account: RowAccount | None = None) -> None:
        self.sizes = Sizes.total(encoded.split_sizes, encoded.source_count)
        self.heavy_hitters, self.account = encoded.heavy_hitters, account or RowAccount()
        self.partitioner = RangePartitioner(np.concatenate(encoded.block_boundaries))  # from object id to block
        self.dictionary_partitioner, self._splits = encoded.dictionary_partitioner, encoded.splits
        self.object_dictionaries, self._source_dictionaries = encoded.object_dictionaries, encoded.source_dictionaries
        self._is_uncut = self.partitioner.count == len(encoded.block_boundaries) == encoded.splits.count

    @cached_property
    def blocks(self) -> Partitions[Block]:
        """The claims as persisted blocks of about equal work, one to a partition."""
        boundaries, blocks = self.partitioner.boundaries, self._splits
        del self._splits  # the blocks hold the same data
        if self._is_uncut:
            return blocks
        messages = blocks.map(lambda split: cut_into_blocks(split, boundaries)).with_count(len(boundaries))
        return messages.exchange(None, lambda _, incoming: next(iter(incoming.values()))).persist()

    def lookalike_examples(self) -> list[list[list[str]]]:
        """Examples of cells that are probably one name written in two ways, for `lookalikes.warn`."""
        count = shard_count(self.object_dictionaries.count)
        messages = self.object_dictionaries.map(partial(encoding.send_lookalikes, count=count)).with_count(count)
        return messages.exchange(None, encoding.lookalike_examples).collect()

    @abstractmethod
    def persist(self, table: AnyTable) -> AnyTable:
        """Compute a table, so that it no longer depends on what it was made from."""

    def truths(self, values: AnyTable) -> tuple[AnyTable, int]:
        """The truths table of a persisted values table, and how many objects have a truth."""
        truths = truths_of(values)
        rows, objects = tables.count_and_distinct(truths, "object")
        return tables.with_known_count(truths, rows), objects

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
        return tables.as_dataframe(self.objects_table(_OBJECTS))

    @cached_property
    def facts(self) -> Table:
        """Every claimed value of every object, as a DataFrame of object_id, value_id, object, value and supporters."""
        return tables.as_dataframe(self.facts_table())

    def facts_table(self) -> AnyTable:
        """The same rows as `facts`, but left in Arrow on the driver engine."""
        return self._table(self.object_dictionaries.map(lambda shard: shard.decode(shard.facts)), _FACTS)

    def objects_table(self, types: Mapping[str, str]) -> AnyTable:
        """These columns of `objects`, but left in Arrow on the driver engine."""
        return self._table(self.object_dictionaries.map(lambda shard: shard.decode(shard.objects)), types)

    def used_claims(self) -> AnyTable:
        """The cleaned claims, as source, object and value. A null value says that the source found nothing."""
        return self._table(self.object_dictionaries.map(lambda shard: shard.claims.table()), schema.USED_CLAIMS.types())

    def named(self, found: Table, table: Schema) -> AnyTable:
        """Decode a table by ids that a solver made, into that table of the result."""
        types = table.types(present=list(found.columns))
        if table is schema.SOURCES:
            count = self._source_dictionaries.count
            messages = self._source_dictionaries.route(
                found, lambda rows: partition_by(rows, rows["source_id"] % count, count)
            )
            return self._table(messages.exchange(self._source_dictionaries, _decode), types)
        messages = self.object_dictionaries.route(found, self.dictionary_partitioner.split)
        return self._table(messages.exchange(self.object_dictionaries, _decode), types)

    def colocate(
        self, blocks: Partitions[B], rows: Table | Partitions[Columns]
    ) -> Partitions[tuple[B, Columns | None]]:
        """Pair each block with those of some numeric rows that are about its objects, or None if there are none."""
        split = self.partitioner.split
        messages = rows.map(split) if isinstance(rows, Partitions) else blocks.route(rows, split)
        return messages.exchange(
            blocks, lambda block, incoming: (block, concat(incoming.values()) if incoming else None)
        )


def _decode(dictionary: ObjectDictionary | SourceDictionary, incoming: dict[int, Columns]) -> pa.Table:
    return dictionary.decode(concat(incoming.values()) if incoming else {"object_id": np.empty(0)})
