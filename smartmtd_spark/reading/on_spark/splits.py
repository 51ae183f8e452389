"""Large input is read in portions, each of files that are alike. They are then made one DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from smartmtd_spark.base import tables
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.reading.columns import shaping

Batches = Iterable[pa.RecordBatch]


@dataclass(frozen=True)
class InputSplit:
    """What Spark reads of some files, and how a task makes claims of it."""

    raw: DataFrame
    schema: pa.Schema  # of the claims
    parse_batches: Callable[[Batches], Iterator[pa.Table]]
    is_ready: bool = False  # the raw columns are the claims already, so no task is needed

    def to_dataframe(self, schema: pa.Schema) -> DataFrame:
        """In the schema that all portions share."""
        if self.is_ready and schema == self.schema:
            return self.raw.toDF(*schema.names)
        parse_batches = self.parse_batches

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            for table in parse_batches(batches):
                yield from shaping.conform(table, schema).to_batches()

        with using_driver_python(self.raw.sparkSession):
            return self.raw.mapInArrow(task, tables.spark_schema(schema.empty_table()))


def union_all(splits: list[InputSplit]) -> DataFrame:
    """All the claims."""
    schema = shaping.common_schema([split.schema for split in splits])
    return reduce(lambda one, other: one.union(other), [split.to_dataframe(schema) for split in splits])


def slices_by_file(batches: Batches, first: int) -> Iterator[pa.RecordBatch]:
    """Cut batches wherever the columns from `first` on, which say where a row came from, change."""
    for batch in batches:
        codes = [np.asarray(column.dictionary_encode().indices) for column in batch.columns[first:]]
        cuts = [0, *np.flatnonzero(np.diff(codes).any(axis=0)) + 1, len(batch)]
        yield from (batch[begin:end] for begin, end in pairwise(cuts) if end > begin)
