"""Partitions as the rows of a DataFrame, worked on through Arrow: no jar, no RDD and no SparkContext."""

from __future__ import annotations

import gc
import uuid
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar, cast

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import BooleanType, DoubleType, IntegerType, LongType, StringType, StructField, StructType

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Array, Columns
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, Types, partition_by
from smartmtd_spark.engines.spark import payloads
from smartmtd_spark.engines.spark.payloads import ROWS, Batches, rows_of, whole_partition

T = TypeVar("T")
R = TypeVar("R")
U = TypeVar("U")

_SELF = -1  # the sender in rows that hold a partition's own value, and not a message to it
_ROWS_PER_BATCH = 100_000
SPARK_TYPES = {
    "int": IntegerType(),
    "long": LongType(),
    "double": DoubleType(),
    "boolean": BooleanType(),
    "string": StringType(),
}

_PARTITIONS_OF: weakref.WeakKeyDictionary[DataFrame, Partitions[Columns]] = weakref.WeakKeyDictionary()
"""The partitions behind each DataFrame from `table`, so that `route` can skip converting them to rows and back."""


class _Lease:
    """Keeps a persisted DataFrame alive until the last Partitions that read it are garbage-collected."""

    def __init__(self, scratch: Scratch, name: str) -> None:
        weakref.finalize(self, scratch.release_later, name)


@cache
def _freeze_imports() -> None:
    """Hide the imports from the garbage collection that follows every task, which can double a small task's time."""
    gc.freeze()


@dataclass(frozen=True)
class SparkPartitions(Partitions[T]):
    """A DataFrame of pickled payloads, and the function that makes each partition's value from its payloads.

    `map` only composes that function, so a chain of maps costs one mapInArrow. `exchange` is a union of the messages
    with the receiving partitions, repartitioned by receiver.
    """

    count: int
    _scratch: Scratch
    _rows: DataFrame
    _read: Callable[[Messages], T]
    _has_messages: bool = False
    _leases: tuple[_Lease, ...] = ()
    _unpack: Callable[[Batches], dict[int, Messages]] = payloads.unpack

    @classmethod
    def of_partitions(
        cls, frame: DataFrame, count: int, make: Callable[[int, pa.Table], R], scratch: Scratch
    ) -> SparkPartitions[R]:
        """Call `make` on the index and rows of each partition of an ordinary DataFrame that has rows."""
        return SparkPartitions(
            count, scratch, frame, lambda incoming: make(*incoming.popitem()), _unpack=whole_partition
        )

    def map(self, function: Callable[[T], R]) -> SparkPartitions[R]:
        read = self._read
        return self._with(_read=lambda rows: function(read(rows)))

    def exchange(self, to: Partitions[U] | None, function: Callable[[Any, Messages], R]) -> Partitions[R]:
        rows = self._run(lambda index, outgoing: rows_of((to, index, message) for to, message in outgoing.items()))
        leases, read_receiver, count = self._leases, None, (to or self).count
        rows = self._with_shuffle_key(rows, count)
        if isinstance(to, SparkPartitions):
            receivers = to._serialized() if to._has_messages or to._unpack is not payloads.unpack else to
            if "shuffle_key" in receivers._rows.columns:  # they are partitioned already, so only the messages move
                rows = rows.repartition(count, "shuffle_key")
            rows = rows.union(self._with_shuffle_key(receivers._rows, count))
            leases, read_receiver = leases + receivers._leases, receivers._read

        def read(incoming: Messages) -> Any:
            if read_receiver is None:
                return function(None, incoming)
            if _SELF not in incoming:
                raise NoSuchPartition
            return function(read_receiver({_SELF: incoming.pop(_SELF)}), incoming)

        return self._with(
            count=count,
            _rows=rows.repartition(count, "shuffle_key"),
            _read=read,
            _has_messages=True,
            _leases=leases,
            _unpack=payloads.unpack,
        )

    def persist(self) -> Partitions[T]:
        serialized, name = self._serialized(), uuid.uuid4().hex
        rows = serialized._rows
        if self.count > 1 and self._scratch.keeps_partitioning:
            rows = self._with_shuffle_key(rows, self.count).repartition(self.count, "shuffle_key")
        return serialized._with(_rows=self._scratch.persist(rows, name), _leases=(_Lease(self._scratch, name),))

    def collect(self) -> list[T]:
        received = payloads.unpack(tables.collect(self._serialized()._rows).to_batches())
        return [received[index][_SELF] for index in sorted(received)]

    def table(self, types: Types) -> DataFrame:
        def in_arrow(columns: Any) -> pa.Table:
            return pa.table({name: pa.array(columns[name], from_pandas=True) for name in types})

        schema = StructType([StructField(name, SPARK_TYPES[kind]) for name, kind in types.items()])
        frame = self.map(in_arrow).frame(schema)
        _PARTITIONS_OF[frame] = self.map(lambda columns: {name: cast(Columns, columns)[name] for name in types})
        return frame

    def frame(self, schema: StructType) -> DataFrame:
        """Stack partitions of Arrow tables into a DataFrame with this schema."""
        in_arrow = tables.arrow_schema(schema)

        def batches(_: int, rows: pa.Table) -> Iterator[pa.RecordBatch]:
            for start in range(0, len(rows), _ROWS_PER_BATCH):
                selected = rows.select(in_arrow.names).slice(start, _ROWS_PER_BATCH)
                yield from tables.decoded(selected).cast(in_arrow).to_batches()

        frame = self._run(batches, schema)
        weakref.finalize(frame, id, self._leases)  # holds the leases for as long as the frame lives
        return frame

    def route(self, table: DataFrame, partition_of: Callable[[Columns], Array]) -> Partitions[Messages]:
        count = self.count
        if table in _PARTITIONS_OF:
            return _PARTITIONS_OF[table].map(lambda columns: partition_by(columns, partition_of(columns), count))

        def to_messages(_: int, rows: pa.Table) -> Messages:
            columns = {name: rows[name].to_numpy() for name in rows.column_names}
            return partition_by(columns, partition_of(columns), count)

        return SparkPartitions.of_partitions(table, count, to_messages, self._scratch)

    def with_count(self, count: int) -> Partitions[T]:
        return self._with(count=count)

    def _with(self, **changes: Any) -> SparkPartitions[Any]:
        return replace(self, **changes)

    def _with_shuffle_key(self, rows: DataFrame, count: int) -> DataFrame:
        """Add a key that Spark hashes to each row's partition_id. The hashes of the ids themselves would collide."""
        if "shuffle_key" in rows.columns:
            return rows
        return rows.withColumn("shuffle_key", F.expr(f"array({self._scratch.shuffle_keys(count)})[partition_id]"))

    def _serialized(self) -> SparkPartitions[T]:
        """Apply the pending function, so that each partition is one pickled value."""
        if self._read is _read_self and not self._has_messages:
            return self
        rows = self._run(lambda index, value: rows_of([(index, _SELF, value)]))
        return self._with(_rows=rows, _read=_read_self, _has_messages=False, _unpack=payloads.unpack)

    def _run(self, emit: Callable[[int, Any], Batches], schema: StructType | str = ROWS) -> DataFrame:
        read, unpack = self._read, self._unpack

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            _freeze_imports()
            received = unpack(batches)
            while received:
                index, incoming = received.popitem()
                try:
                    yield from emit(index, read(dict(sorted(incoming.items()))))
                except NoSuchPartition:
                    continue

        return self._rows.mapInArrow(task, schema)


class NoSuchPartition(Exception):
    """Raised in a task to drop a partition, such as a split that no claim fell into but messages came for."""


def _read_self(rows: Messages) -> Any:
    return rows[_SELF]
