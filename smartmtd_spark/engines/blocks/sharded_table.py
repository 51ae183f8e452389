"""A table of sources, or of source pairs, that blocks read from (gather) and add to (scatter-add).

It works like a parameter server. The rows are hash-partitioned into shards, and each shard has a routing table of the
rows that every block needs, as GraphX has for its vertices. A pass over the blocks therefore moves arrays without their
keys, needs no join, and never has the whole table in one place.

A small table is one shard, which the driver holds. Its rows then go out with the tasks, and the sums come back as
their results, so a pass is one stage with no shuffle.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from smartmtd_spark.base import tables, thresholds
from smartmtd_spark.base.arrays import Array, Columns, concat, factorize, index_in, rows_by_partition, take, unpack
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.partitions import LocalPartitions, Messages, Partitions, Types, partition_by

B = TypeVar("B")
R = TypeVar("R")

_BLOCKS_PER_SHARD = 4
"""A shard has far less to do than a block, and every task has a fixed cost."""

USUAL_WIDTH = 10
"""About how many numbers of each row a pass moves."""

MAX_SHARDS = 64
"""Each shard writes to each block in every pass. With this limit, the messages grow only in step with the blocks."""


def shard_count(blocks: int) -> int:
    """The number of shards for a table that so many blocks use."""
    return min(blocks, max(2, blocks // _BLOCKS_PER_SHARD), MAX_SHARDS)


@dataclass(frozen=True)
class _Shard:
    """One partition of the table: its sorted keys, its routing table and its columns."""

    keys: Array
    routes: dict[int, tuple[Array, Array]]  # per block: its rows in this shard, and their positions in the block
    columns: Columns

    @classmethod
    def from_keys(cls, _: None, incoming: Messages) -> _Shard:
        keys, rows = factorize(np.concatenate([keys for keys, _ in incoming.values()]))
        ends = np.cumsum([len(keys) for keys, _ in incoming.values()])
        by_block = zip(incoming.items(), np.split(rows, ends[:-1]), strict=True)
        return cls(keys, {block: (shard_rows, positions) for (block, (_, positions)), shard_rows in by_block}, {})

    def outgoing(self, names: Sequence[str] | None) -> Messages:
        columns = self.columns if names is None else {name: self.columns[name] for name in names}
        return {block: (positions, take(columns, rows)) for block, (rows, positions) in self.routes.items()}

    def add_sums(self, incoming: Messages) -> _Shard:
        sums: Columns = {}
        for block, message in incoming.items():
            for name, column in message.items():
                if name not in sums:
                    sums[name] = np.zeros((len(self.keys), *column.shape[1:]))
                sums[name][self.routes[block][0]] += column
        return self.assign(sums)

    def assign(self, columns: Columns) -> _Shard:
        return replace(self, columns=self.columns | columns)


def _make_shards(keys: Partitions[Array], count: int) -> Partitions[_Shard]:
    def send_keys(block_keys: Array) -> Messages:
        by_shard = rows_by_partition(np.add(*unpack(block_keys.astype(np.int64))) % count, count)
        return {shard: (block_keys[positions], positions.astype(np.int32)) for shard, positions in by_shard.items()}

    return keys.map(send_keys).with_count(count).exchange(None, _Shard.from_keys).persist()


def _assemble(incoming: Messages) -> Columns:
    """Merge the shards' messages to one block into columns, in the order of the block's keys."""
    size = sum(len(positions) for positions, _ in incoming.values())
    assembled: Columns = {}
    for positions, message in incoming.values():
        for name, column in message.items():
            if name not in assembled:
                assembled[name] = np.empty((size, *column.shape[1:]), dtype=column.dtype)
            assembled[name][positions] = column
    return assembled


@dataclass(frozen=True)
class ShardedTable:
    """An immutable table of numbers by key. A kernel sees its block's rows, in the order of the block's keys."""

    _shards: Partitions[_Shard]
    _keys_on_spark: Partitions[Array] | None = None  # those of the blocks, if Spark has them and the driver the table
    _used_rows: int = 0  # by all those blocks together

    @classmethod
    def over(cls, keys: Partitions[Array]) -> ShardedTable:
        """Make a table with no columns, and a row for every key that some block has. `keys` has those of each block."""
        if not isinstance(keys, LocalPartitions):
            keys, sizes = keys.map(lambda block_keys: (block_keys, len(block_keys))).unzip(2)
            if (rows := sum(sizes.collect())) * USUAL_WIDTH < thresholds.RATED_ON_DRIVER_NUMBERS:
                return cls(_make_shards(keys.to_local(), 1), keys, rows)
        return cls(_make_shards(keys, shard_count(keys.count)))

    def for_width(self, numbers: int) -> ShardedTable:
        """This table, which has no columns yet, placed for rows of more numbers than USUAL_WIDTH."""
        keys = self._keys_on_spark
        if keys is None or self._used_rows * numbers < thresholds.RATED_ON_DRIVER_NUMBERS:
            return self
        return ShardedTable(_make_shards(keys, shard_count(keys.count)))

    @property
    def needs_shuffles(self) -> bool:
        """Whether each pass shuffles messages to the blocks, so that it pays to persist those with `receives`."""
        return not isinstance(self._shards, LocalPartitions)

    def assign(self, function: Callable[[Columns], Columns]) -> ShardedTable:
        """Add or replace the columns that a function computes from each shard's columns."""
        return replace(self, _shards=self._shards.map(lambda shard: shard.assign(function(shard.columns))))

    def fill(self, **constants: float) -> ShardedTable:
        """Add columns that hold one number throughout."""

        def filled(shard: _Shard) -> _Shard:
            return shard.assign({name: np.full(len(shard.keys), value) for name, value in constants.items()})

        return replace(self, _shards=self._shards.map(filled))

    def with_rows(self, keys: Array, columns: Columns) -> ShardedTable:
        """Add columns that the driver holds for these sorted keys. All other rows get 0."""

        def filled(shard: _Shard) -> _Shard:
            positions = index_in(keys, shard.keys)
            padded = {name: np.insert(column, len(keys), 0.0, axis=0) for name, column in columns.items()}
            return shard.assign(take(padded, positions))

        return replace(self, _shards=self._shards.map(filled))

    def gather(
        self, blocks: Partitions[B], kernel: Callable[[B, Columns], R], reads: Sequence[str] | None = None
    ) -> Partitions[R]:
        """Send each block its rows, and run a kernel on the two. `reads` limits which columns are sent."""
        outgoing = self._shards.map(lambda shard: shard.outgoing(reads))
        return outgoing.exchange(blocks, lambda block, incoming: kernel(block, _assemble(incoming)))

    def scatter_add(
        self, blocks: Partitions[B], kernel: Callable[[B, Columns], Columns], reads: Sequence[str] | None = None
    ) -> ShardedTable:
        """Gather, and then add the columns that the kernel returns for its keys to the table, summed over blocks."""

        def reply(block: B, incoming: Messages) -> Messages:
            sums = kernel(block, _assemble(incoming))
            return {shard: take(sums, positions) for shard, (positions, _) in incoming.items()}

        replies = self._shards.map(lambda shard: shard.outgoing(reads)).exchange(blocks, reply)
        return replace(self, _shards=replies.exchange(self._shards, _Shard.add_sums).persist())

    def summarize(self, function: Callable[[Columns], Any]) -> Array:
        """Collect a few numbers from each shard that has rows, stacked for the caller to reduce."""
        summaries = self._shards.map(lambda shard: function(shard.columns) if len(shard.keys) else None)
        return np.array([summary for summary in summaries.collect() if summary is not None])

    def cosine_distance(self, now: str, before: str) -> float:
        """1 - cosine between two columns, each taken as one long vector."""
        products = self.summarize(
            lambda c: [np.vdot(c[now], c[before]), np.vdot(c[now], c[now]), np.vdot(c[before], c[before])]
        )
        return cosine_distance(*products.sum(axis=0))

    def rows(self) -> Partitions[Columns]:
        """Each shard's columns, with its keys as `key`."""
        return self._shards.map(lambda shard: shard.columns | {"key": shard.keys})

    def collect(self) -> Columns:
        """Bring the whole table to the driver, sorted by `key`. The caller has bounded its size."""
        rows = concat(shard for shard in self.rows().collect() if len(shard["key"]))
        return take(rows, np.argsort(rows["key"]))

    def table(self, types: Types, function: Callable[[Array, Columns], Columns]) -> Table:
        """Make a DataFrame of the columns that `function` computes from each shard's keys and columns."""
        rows = self._shards.map(lambda shard: function(shard.keys, shard.columns))
        return (self._keys_on_spark.parallelize(rows.to_local()) if self._keys_on_spark else rows).table(types)

    def to_source_table(self, types: Types) -> Table:
        """Make a DataFrame of some columns of a table of sources, with its keys as source_id."""
        return self.table(types, lambda ids, columns: columns | {"source_id": ids})

    def load(self, table: Table, key: str, arrange: Callable[[Array, Columns], Columns] | None = None) -> ShardedTable:
        """Add the columns of a numeric table that has one row for each of these keys.

        If a key may have several rows, `arrange` makes the columns from a shard's keys and its rows, sorted by key.
        """
        count = self._shards.count

        def merge(shard: _Shard, incoming: Messages) -> _Shard:
            rows = concat(incoming.values())
            rows = take(rows, np.argsort(rows[key]))
            return shard.assign(arrange(shard.keys, rows) if arrange else rows)

        table = tables.to_pandas(table) if self._keys_on_spark else table
        outgoing = self._shards.route(table, lambda rows: partition_by(rows, rows[key] % count, count))
        return replace(self, _shards=outgoing.exchange(self._shards, merge).persist())


def cosine_distance(dot: float, square: float, other_square: float) -> float:
    """The change between rounds: 1 - cosine, from the vectors' three inner products."""
    if square == 0 or other_square == 0:
        return float(square != other_square)
    return max(0.0, 1 - float(dot / np.sqrt(square * other_square)))
