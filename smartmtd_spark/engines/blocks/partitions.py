"""A partitioned collection with map and shuffle, and its implementation in this process. See also spark/."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar, cast

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import progress
from smartmtd_spark.base.arrays import Array, Columns, concat, rows_by_partition, take
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.base.tables import AnyTable, Table

T = TypeVar("T")
R = TypeVar("R")
U = TypeVar("U")

Types = dict[str, str]
Messages = dict[int, Any]
"""Messages by partition id: the receiver's before an exchange, and the sender's after it."""


class Partitions(ABC, Generic[T]):
    """Up to `count` partitions, each one Python value that fits in a task. Functions passed in must be picklable."""

    count: int

    def map(self, function: Callable[[T], R]) -> Partitions[R]:
        """Apply a function to each partition. It is lazy, and may run again at each use."""
        return self.map_with_index(lambda _, partition: function(partition))

    @abstractmethod
    def map_with_index(self, function: Callable[[int, T], R]) -> Partitions[R]:
        """As `map`, for a function that also takes the partition's id."""

    @abstractmethod
    def exchange(self, to: Partitions[U] | None, function: Callable[[U, Messages], R]) -> Partitions[R]:
        """Shuffle. Each of these partitions must be Messages, keyed by the partition of `to` that should receive them.

        The result has `function(partition, incoming)` for each partition of `to`, where `incoming` is keyed by sender.
        If `to` is None, it has `function(None, incoming)` for each partition id that was sent something.

        If only one side is on Spark, all the messages pass through the driver, so the caller has bounded their size.
        """

    def persist(self, receives: bool = True) -> Partitions[T]:
        """Compute the partitions now, and hold them for as long as something refers to them.

        Spark spends one shuffle on placing them for later exchanges, unless `receives` says that few or none follow.
        """
        return self.map(lambda partition: (partition,)).unzip(1, receives)[0]

    @abstractmethod
    def unzip(self, size: int, receives: bool = False) -> list[Partitions[Any]]:
        """Persist partitions that are tuples of this size. Each item is held apart, so a pass reads only its own."""

    @abstractmethod
    def to_local(self) -> LocalPartitions[T]:
        """Bring the partitions to the driver. Use it only for summaries of a bounded size."""

    def collect(self) -> list[T]:
        """As `to_local`, but give a list in the order of the partitions."""
        return list(self.to_local().compute().values())

    @abstractmethod
    def parallelize(self, local: LocalPartitions[R]) -> Partitions[R]:
        """Move some partitions of the driver's to wherever these are."""

    @abstractmethod
    def table(self, types: Types) -> Table:
        """Stack partitions of Columns into a DataFrame with these columns and Spark types."""

    @abstractmethod
    def stack(self, schema: pa.Schema) -> AnyTable:
        """Stack these columns of partitions that are Arrow tables. A partition with no rows need not have them."""

    @abstractmethod
    def route(self, table: Any, to_messages: Callable[[Columns], Messages]) -> Partitions[Messages]:
        """Turn a numeric DataFrame into messages for these partitions, by a function of some of its rows."""

    @abstractmethod
    def with_count(self, count: int) -> Partitions[T]:
        """The same messages, for an `exchange` into another number of partitions."""


class NoSuchPartition(Exception):
    """Raised by a function to drop its partition, such as a split that has no claims."""


def partition_by(rows: Columns, partition_ids: Array, count: int) -> Messages:
    """Split rows into messages. Every partition gets one, so that a partition with no rows learns the columns."""
    if count == 1:
        return {0: rows}
    return {index: take(rows, positions) for index, positions in rows_by_partition(partition_ids, count).items()}


class LocalPartitions(Partitions[T]):
    """Partitions in the driver's memory. As on Spark they are lazy, so a chain of maps holds only its end."""

    def __init__(self, count: int, thunks: dict[int, Callable[[], T]]) -> None:
        self.count, self._thunks = count, thunks

    @classmethod
    def of(cls, values: Sequence[R]) -> LocalPartitions[R]:
        """Make one partition of each value."""
        return cls.held(len(values), dict(enumerate(values)))

    @classmethod
    def held(cls, count: int, values: dict[int, R]) -> LocalPartitions[R]:
        """Make partitions of some values, given by partition id."""
        return LocalPartitions(count, {index: partial(_identity, value) for index, value in values.items()})

    def map_with_index(self, function: Callable[[int, T], R]) -> Partitions[R]:
        def after(index: int) -> R:
            return function(index, thunks[index]())

        thunks = self._thunks
        return LocalPartitions(self.count, {index: partial(after, index) for index in thunks})

    def exchange(self, to: Partitions[U] | None, function: Callable[[Any, Messages], R]) -> Partitions[R]:
        incoming_of: dict[int, Messages] = {}
        outgoing: Any
        for sender, outgoing in self.compute().items():
            for index, message in outgoing.items():
                incoming_of.setdefault(index, {})[sender] = message
        receivers: Partitions[Any] = to or self.held(self.count, dict.fromkeys(incoming_of))
        return receivers.map_with_index(lambda index, receiver: function(receiver, incoming_of.get(index, {})))

    def unzip(self, size: int, receives: bool = False) -> list[Partitions[Any]]:
        tuples: dict[int, Any] = self.compute()
        return [self.held(self.count, {index: items[n] for index, items in tuples.items()}) for n in range(size)]

    def to_local(self) -> LocalPartitions[T]:
        return self

    def parallelize(self, local: LocalPartitions[R]) -> Partitions[R]:
        return local

    def table(self, types: Types) -> Table:
        selected = self.map(lambda columns: {name: cast(Columns, columns)[name] for name in types})
        return pd.DataFrame(concat(selected.collect()), copy=False)

    def stack(self, schema: pa.Schema) -> AnyTable:
        partitions: list[Any] = self.collect()
        return pa.concat_tables(
            [rows.select(schema.names) for rows in partitions if len(rows)] or [schema.empty_table()]
        )

    def route(self, table: pd.DataFrame, to_messages: Callable[[Columns], Messages]) -> Partitions[Messages]:
        rows = {name: table[name].to_numpy() for name in table.columns}
        return LocalPartitions.of([to_messages(rows)]).with_count(self.count)

    def with_count(self, count: int) -> Partitions[T]:
        return LocalPartitions(count, self._thunks)

    def compute(self) -> dict[int, T]:
        """Compute the partitions in threads. Returns them by id, in order."""
        indexes, finished, values = sorted(self._thunks), progress.begin_pass(len(self._thunks)), {}

        def compute(index: int) -> None:
            with suppress(NoSuchPartition):
                values[index] = self._thunks[index]()
            finished.append(None)

        in_parallel(compute, indexes)
        return {index: values[index] for index in indexes if index in values}

    def __reduce__(self) -> Any:
        raise TypeError("A kernel refers to Partitions, so it could not be sent to a Spark task.")


def _identity(value: T) -> T:
    return value
