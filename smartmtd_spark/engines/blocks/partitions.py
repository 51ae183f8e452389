"""Numbered Python values that can write to each other: all that a block algorithm asks of an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd

from smartmtd_spark.base import progress
from smartmtd_spark.base.arrays import Array, Columns, concat, rows_by_partition, take
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.base.tables import Table

T = TypeVar("T")
R = TypeVar("R")
Own = TypeVar("Own")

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
    def exchange(self, to: Partitions[Own] | None, function: Callable[[Own, Messages], R]) -> Partitions[R]:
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
    def route(self, table: Any, home: Callable[[Columns], Array]) -> Partitions[Messages]:
        """A numeric table's rows, as letters to these parts. `home` gives each row's part."""

    @abstractmethod
    def with_count(self, count: int) -> Partitions[T]:
        """The same outboxes, to be delivered to another number of parts."""


def partition_by(rows: Columns, homes: Array, count: int) -> Messages:
    """Rows as an outbox. Every part gets a letter, so that one with no rows learns the columns."""
    return {0: rows} if count == 1 else {home: take(rows, own) for home, own in rows_by_partition(homes, count).items()}


class LocalPartitions(Partitions[T]):
    """Partitions in the driver's memory. As on Spark they are lazy, so a chain of maps holds only its end."""

    def __init__(self, count: int, makers: dict[int, Callable[[], T]]) -> None:
        self.count, self._makers = count, makers

    @classmethod
    def of(cls, values: Sequence[R]) -> LocalPartitions[R]:
        """Partitions that are these values."""
        return LocalPartitions(len(values), {part: partial(_same, value) for part, value in enumerate(values)})

    def map(self, function: Callable[[T], R]) -> Partitions[R]:
        def after(make: Callable[[], T]) -> R:
            return function(make())

        return LocalPartitions(self.count, {part: partial(after, make) for part, make in self._makers.items()})

    def exchange(self, to: Partitions[Own] | None, function: Callable[[Any, Messages], R]) -> Partitions[R]:
        inboxes: dict[int, Messages] = {}
        outbox: Any
        for sender, outbox in self._made().items():
            for part, letter in outbox.items():
                inboxes.setdefault(part, {})[sender] = letter

        def receive(make: Callable[[], Any], inbox: Messages) -> R:
            return function(make(), inbox)

        owners = to._makers if isinstance(to, LocalPartitions) else dict.fromkeys(inboxes, lambda: None)
        makers = {part: partial(receive, make, inboxes.get(part, {})) for part, make in owners.items()}
        return LocalPartitions((to or self).count, dict(makers))

    def persist(self) -> Partitions[T]:
        return LocalPartitions(self.count, {part: partial(_same, value) for part, value in self._made().items()})

    def collect(self) -> list[T]:
        return list(self._made().values())

    def table(self, types: Types) -> Table:
        pieces: Partitions[Any] = self
        return pd.DataFrame(
            concat(pieces.map(lambda piece: {name: piece[name] for name in types}).collect()), copy=False
        )

    def route(self, table: pd.DataFrame, home: Callable[[Columns], Array]) -> Partitions[Messages]:
        rows = {name: table[name].to_numpy() for name in table.columns}
        return LocalPartitions.of([partition_by(rows, home(rows), self.count)]).with_count(self.count)

    def with_count(self, count: int) -> Partitions[T]:
        return LocalPartitions(count, self._makers)

    def _made(self) -> dict[int, T]:
        parts, finished = sorted(self._makers), progress.begin_pass(len(self._makers))

        def make(part: int) -> T:
            value = self._makers[part]()
            finished.append(None)
            return value

        return dict(zip(parts, in_parallel(make, parts), strict=True))

    def __reduce__(self) -> Any:
        raise TypeError("A kernel refers to Partitions, so it could not be sent to a Spark task.")


def _same(value: T) -> T:
    return value
