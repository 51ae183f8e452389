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
from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.engines.blocks.partitions import LocalPartitions, Messages, NoSuchPartition, Partitions, Types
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

_COLUMNS_OF: weakref.WeakKeyDictionary[DataFrame, Partitions[Columns]] = weakref.WeakKeyDictionary()
"""The partitions behind each DataFrame from `table`, so that `route` can skip converting them to rows and back."""

_TABLES_OF: weakref.WeakKeyDictionary[DataFrame, SparkPartitions[pa.Table]] = weakref.WeakKeyDictionary()
"""The partitions behind each DataFrame from `frame`. The entry also keeps what they read persisted."""


class _Lease:
    """Keeps a persisted DataFrame alive until the last Partitions that read it are garbage-collected."""

    def __init__(self, scratch: Scratch, rows: DataFrame) -> None:
        name = uuid.uuid4().hex
        self.rows = scratch.persist(rows, name, grouped_by="partition_id")  # a task needs all chunks of a pickle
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
    _read: Callable[[int, Messages], T]
    _has_messages: bool = False
    _leases: tuple[_Lease, ...] = ()
    _unpack: Callable[[Batches], dict[int, Messages]] = payloads.unpack

    @classmethod
    def of_partitions(
        cls, frame: DataFrame, count: int, make: Callable[[int, pa.Table], R], scratch: Scratch
    ) -> SparkPartitions[R]:
        """Call `make` on the index and rows of each partition of an ordinary DataFrame that has rows."""
        return SparkPartitions(
            count, scratch, frame, lambda index, incoming: make(index, incoming.pop(index)), _unpack=whole_partition
        )

    def map_with_index(self, function: Callable[[int, T], R]) -> SparkPartitions[R]:
        read = self._read
        return self._with(_read=lambda index, rows: function(index, read(index, rows)))

    def exchange(self, to: Partitions[U] | None, function: Callable[[Any, Messages], R]) -> Partitions[R]:
        if isinstance(to, LocalPartitions):
            return self.to_local().exchange(to, function)
        rows = self._run(lambda index, outgoing: rows_of((to, index, message) for to, message in outgoing.items()))
        leases, read_receiver, count = self._leases, None, (to or self).count
        rows = self._with_shuffle_key(rows, count)
        if isinstance(to, SparkPartitions):
            receivers = to._serialized() if to._has_messages or to._unpack is not payloads.unpack else to
            if "shuffle_key" in receivers._rows.columns:  # they are partitioned already, so only the messages move
                rows = rows.repartition(count, "shuffle_key")
            rows = rows.union(self._with_shuffle_key(receivers._rows, count))
            leases, read_receiver = leases + receivers._leases, receivers._read

        def read(index: int, incoming: Messages) -> Any:
            if read_receiver is None:
                return function(None, incoming)
            if _SELF not in incoming:
                raise NoSuchPartition
            return function(read_receiver(index, {_SELF: incoming.pop(_SELF)}), incoming)

        return self._with(
            count=count,
            _rows=rows.repartition(count, "shuffle_key"),
            _read=read,
            _has_messages=True,
            _leases=leases,
            _unpack=payloads.unpack,
        )

    def unzip(self, size: int, receives: bool = False) -> list[Partitions[Any]]:
        rows = self._run(lambda index, items: rows_of((index, n, item) for n, item in enumerate(items)))
        if receives and self.count > 1 and self._scratch.keeps_partitioning:
            rows = self._with_shuffle_key(rows, self.count).repartition(self.count, "shuffle_key")
        lease = _Lease(self._scratch, rows)
        items = (lease.rows.where(f"sender = {n}").withColumn("sender", F.lit(_SELF)) for n in range(size))
        return [SparkPartitions(self.count, self._scratch, item, _read_self, _leases=(lease,)) for item in items]

    def to_local(self) -> LocalPartitions[T]:
        received = payloads.unpack(tables.collect(self._serialized()._rows).to_batches())
        return LocalPartitions.held(self.count, {index: rows[_SELF] for index, rows in received.items()})

    def parallelize(self, local: LocalPartitions[R]) -> Partitions[R]:
        values = local.compute()

        def unpack(batches: Batches) -> dict[int, Messages]:
            return {index: {_SELF: value} for _ in batches for index, value in values.items()}

        one_row = self._scratch.spark.range(1, numPartitions=1)
        return SparkPartitions(local.count, self._scratch, one_row, _read_self, _has_messages=True, _unpack=unpack)

    def table(self, types: Types) -> DataFrame:
        def in_arrow(_: int, columns: Any) -> pa.Table:
            return pa.table({name: pa.array(columns[name], from_pandas=True) for name in types})

        schema = StructType([StructField(name, SPARK_TYPES[kind]) for name, kind in types.items()])
        frame = self.map_with_index(in_arrow).frame(schema)
        _COLUMNS_OF[frame] = self.map(lambda columns: {name: cast(Columns, columns)[name] for name in types})
        return frame

    def stack(self, schema: pa.Schema) -> DataFrame:
        return self.frame(tables.spark_schema(schema.empty_table()))

    def frame(self, schema: StructType) -> DataFrame:
        """As `stack`, with a schema of Spark's."""
        in_arrow = tables.arrow_schema(schema)

        def batches(_: int, rows: pa.Table) -> Iterator[pa.RecordBatch]:
            for start in range(0, len(rows), _ROWS_PER_BATCH):
                selected = rows.select(in_arrow.names).slice(start, _ROWS_PER_BATCH)
                yield from tables.decoded(selected).cast(in_arrow).to_batches()

        frame = self._run(batches, schema)
        _TABLES_OF[frame] = cast(SparkPartitions[pa.Table], self)
        return frame

    def route(self, table: DataFrame, to_messages: Callable[[Columns], Messages]) -> Partitions[Messages]:
        if table in _COLUMNS_OF:
            return _COLUMNS_OF[table].map(to_messages)

        def send(_: int, rows: pa.Table) -> Messages:
            return to_messages({name: rows[name].to_numpy() for name in rows.column_names})

        return SparkPartitions.of_partitions(table, self.count, send, self._scratch)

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
                    yield from emit(index, read(index, dict(sorted(incoming.items()))))
                except NoSuchPartition:
                    continue

        return self._rows.mapInArrow(task, schema)


def persist_frame(frame: DataFrame, scratch: Scratch) -> DataFrame:
    """Persist a DataFrame. One from `frame` stays in Arrow, which spares the JVM from making and holding its rows."""
    if frame not in _TABLES_OF:
        return scratch.persist(frame)
    names = frame.columns
    held, sizes = _TABLES_OF[frame].map(lambda rows: (rows.select(names) if len(rows) else rows, len(rows))).unzip(2)
    assert isinstance(held, SparkPartitions)
    return tables.with_known_count(held.frame(frame.schema), sum(sizes.collect()))


def tables_behind(frame: DataFrame) -> Partitions[pa.Table] | None:
    """The partitions that `frame` stacked into this DataFrame, if it did. Some may have more columns, or no rows."""
    return _TABLES_OF.get(frame)


def persisted_under(frame: DataFrame) -> list[DataFrame]:
    """The persisted DataFrames that one from `frame` reads. Any other stands for itself."""
    return [lease.rows for lease in _TABLES_OF[frame]._leases] if frame in _TABLES_OF else [frame]


def _read_self(_: int, rows: Messages) -> Any:
    return rows[_SELF]
