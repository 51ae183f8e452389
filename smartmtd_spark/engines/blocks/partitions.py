"""Numbered Python values that can write to each other: all that a block algorithm asks of an engine."""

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
"""Letters by part number: the addressee's in an outbox, the sender's in an inbox."""


class Partitions(ABC, Generic[T]):
    """Up to `count` values, each small enough for one task. Functions given to it must be picklable."""

    count: int

    @abstractmethod
    def map(self, function: Callable[[T], R]) -> Partitions[R]:
        """Apply a function to each part. It may run late, and again at each use."""

    @abstractmethod
    def exchange(self, to: Partitions[U] | None, function: Callable[[U, Messages], R]) -> Partitions[R]:
        """Take these parts as outboxes, and call `function` on each part of `to` with its inbox.

        With no `to`, every addressee is called with None in place of a part.
        """

    @abstractmethod
    def persist(self) -> Partitions[T]:
        """Compute the parts now, and hold them for as long as something refers to them."""

    @abstractmethod
    def collect(self) -> list[T]:
        """Bring the parts to the driver, in order. For summaries of a fixed size only."""

    @abstractmethod
    def table(self, types: Types) -> Table:
        """Take these parts as Columns, and stack them into a table with these columns and Spark types."""

    @abstractmethod
    def route(self, table: Any, partition_of: Callable[[Columns], Array]) -> Partitions[Messages]:
        """A numeric table's rows, as letters to these parts. `home` gives each row's part."""

    @abstractmethod
    def with_count(self, count: int) -> Partitions[T]:
        """The same outboxes, to be delivered to another number of parts."""


def partition_by(rows: Columns, partition_ids: Array, count: int) -> Messages:
    """Rows as an outbox. Every part gets a letter, so that one with no rows learns the columns."""
    if count == 1:
        return {0: rows}
    return {index: take(rows, positions) for index, positions in rows_by_partition(partition_ids, count).items()}


class LocalPartitions(Partitions[T]):
    """Partitions in the driver's memory. As on Spark they are lazy, so a chain of maps holds only its end."""

    def __init__(self, count: int, thunks: dict[int, Callable[[], T]]) -> None:
        self.count, self._thunks = count, thunks

    @classmethod
    def of(cls, values: Sequence[R]) -> LocalPartitions[R]:
        """Partitions that are these values."""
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
