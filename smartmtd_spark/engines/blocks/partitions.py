"""A partitioned collection with map and shuffle, and its implementation in this process. See also spark/."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar, cast

import pandas as pd

from smartmtd_spark.base import progress
from smartmtd_spark.base.arrays import Array, Columns, concat, rows_by_partition, take
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.base.tables import Table

T = TypeVar("T")
R = TypeVar("R")
U = TypeVar("U")

Types = dict[str, str]
Messages = dict[int, Any]
"""Messages by partition id: the receiver's before an exchange, and the sender's after it."""


class Partitions(ABC, Generic[T]):
    """Up to `count` partitions, each one Python value that fits in a task. Functions passed in must be picklable."""

    count: int

    @abstractmethod
    def map(self, function: Callable[[T], R]) -> Partitions[R]:
        """Apply a function to each partition. It is lazy, and may run again at each use."""

    @abstractmethod
    def exchange(self, to: Partitions[U] | None, function: Callable[[U, Messages], R]) -> Partitions[R]:
        """Shuffle. Each of these partitions must be Messages, keyed by the partition of `to` that should receive them.

        The result has `function(partition, incoming)` for each partition of `to`, where `incoming` is keyed by sender.
        If `to` is None, it has `function(None, incoming)` for each partition id that was sent something.
        """

    @abstractmethod
    def persist(self) -> Partitions[T]:
        """Compute the partitions now, and hold them for as long as something refers to them."""

    @abstractmethod
    def collect(self) -> list[T]:
        """Bring the partitions to the driver, in order. Use it only for summaries of a fixed size."""

    @abstractmethod
    def table(self, types: Types) -> Table:
        """Stack partitions of Columns into a DataFrame with these columns and Spark types."""

    @abstractmethod
    def route(self, table: Any, partition_of: Callable[[Columns], Array]) -> Partitions[Messages]:
        """Turn a numeric DataFrame into messages for these partitions. `partition_of` gives each row's receiver."""

    @abstractmethod
    def with_count(self, count: int) -> Partitions[T]:
        """The same messages, for an `exchange` into another number of partitions."""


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
        return LocalPartitions(len(values), {index: partial(_identity, value) for index, value in enumerate(values)})

    def map(self, function: Callable[[T], R]) -> Partitions[R]:
        def after(compute: Callable[[], T]) -> R:
            return function(compute())

        return LocalPartitions(self.count, {index: partial(after, compute) for index, compute in self._thunks.items()})

    def exchange(self, to: Partitions[U] | None, function: Callable[[Any, Messages], R]) -> Partitions[R]:
        incoming_of: dict[int, Messages] = {}
        outgoing: Any
        for sender, outgoing in self._compute().items():
            for index, message in outgoing.items():
                incoming_of.setdefault(index, {})[sender] = message

        def receive(compute: Callable[[], Any], incoming: Messages) -> R:
            return function(compute(), incoming)

        receivers = to._thunks if isinstance(to, LocalPartitions) else dict.fromkeys(incoming_of, lambda: None)
        thunks = {index: partial(receive, compute, incoming_of.get(index, {})) for index, compute in receivers.items()}
        return LocalPartitions((to or self).count, dict(thunks))

    def persist(self) -> Partitions[T]:
        return LocalPartitions(
            self.count, {index: partial(_identity, value) for index, value in self._compute().items()}
        )

    def collect(self) -> list[T]:
        return list(self._compute().values())

    def table(self, types: Types) -> Table:
        selected = self.map(lambda columns: {name: cast(Columns, columns)[name] for name in types})
        return pd.DataFrame(concat(selected.collect()), copy=False)

    def route(self, table: pd.DataFrame, partition_of: Callable[[Columns], Array]) -> Partitions[Messages]:
        rows = {name: table[name].to_numpy() for name in table.columns}
        return LocalPartitions.of([partition_by(rows, partition_of(rows), self.count)]).with_count(self.count)

    def with_count(self, count: int) -> Partitions[T]:
        return LocalPartitions(count, self._thunks)

    def _compute(self) -> dict[int, T]:
        indexes, finished = sorted(self._thunks), progress.begin_pass(len(self._thunks))

        def compute(index: int) -> T:
            value = self._thunks[index]()
            finished.append(None)
            return value

        return dict(zip(indexes, in_parallel(compute, indexes), strict=True))

    def __reduce__(self) -> Any:
        raise TypeError("A kernel refers to Partitions, so it could not be sent to a Spark task.")


def _identity(value: T) -> T:
    return value
