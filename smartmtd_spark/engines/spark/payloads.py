"""Pickling Python values into the rows of a DataFrame, and reading them back."""

import pickle
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark import TaskContext

from smartmtd_spark.engines.blocks.partitions import Messages

Batches = Iterable[pa.RecordBatch]

ROWS = "partition_id int, sender int, chunk int, payload binary"
_CHUNK_BYTES = 2**18  # the JVM copies a row several times, which is quick only while it fits the processor's cache


def unpack(batches: Batches) -> dict[int, Messages]:
    """Unpickle what `rows_of` wrote, in any row order. Returns the values by partition id and then by sender."""
    chunks: dict[tuple[int, int], dict[int, pa.Buffer]] = {}
    for batch in batches:
        for index, sender, chunk, payload in zip(*(c.to_pylist() for c in batch.columns[:3]), batch[3], strict=True):
            chunks.setdefault((index, sender), {})[chunk] = payload.as_buffer()
    received: dict[int, Messages] = {}
    while chunks:
        (index, sender), by_chunk = chunks.popitem()
        received.setdefault(index, {})[sender] = pickle.loads(
            b"".join(by_chunk[chunk] for chunk in range(len(by_chunk)))
        )
    return received


def whole_partition(batches: Batches) -> dict[int, Messages]:
    """Read a task's ordinary rows as one Arrow table, in the form that `unpack` returns."""
    context, batch_list = TaskContext.get(), list(batches)
    assert context is not None
    return {context.partitionId(): {context.partitionId(): pa.Table.from_batches(batch_list)}} if batch_list else {}


def rows_of(messages: Iterable[tuple[int, int, Any]]) -> Iterator[pa.RecordBatch]:
    """Pickle each (partition id, sender, value) and cut it into chunks, with a few chunks to a batch."""
    rows, size = [], 0
    for index, sender, value in messages:
        payload = pickle.dumps(value, protocol=5)  # earlier ones give arrays on immutable bytes, which SciPy refuses
        for chunk, start in enumerate(range(0, len(payload), _CHUNK_BYTES)):
            rows.append((index, sender, chunk, payload[start : start + _CHUNK_BYTES]))
            size += len(rows[-1][3])
            if size >= 4 * _CHUNK_BYTES:
                yield _batch(rows)
                rows, size = [], 0
    if rows:
        yield _batch(rows)


def _batch(rows: list[tuple[int, int, int, bytes]]) -> pa.RecordBatch:
    *numbers, payloads = zip(*rows, strict=True)
    arrays = [*(pa.array(column, pa.int32()) for column in numbers), pa.array(payloads, pa.binary())]
    return pa.RecordBatch.from_arrays(arrays, names=["partition_id", "sender", "chunk", "payload"])
