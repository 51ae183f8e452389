"""Large input is read as input splits, each of files with one layout, and their union is the DataFrame."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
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
    """Spark's scan of some files, and the function with which a task turns the scanned batches into claims."""

    raw: DataFrame
    schema: pa.Schema  # of the claims
    parse_batches: Callable[[Batches], Iterator[pa.Table]]
    is_shaped: bool = False  # the raw columns are the claims already, so no task is needed
    guarded: dict[str, str] = field(default_factory=dict)  # by file, a cell whose guard against formulas is undone

    def to_dataframe(self, schema: pa.Schema) -> DataFrame:
        """The split's claims, widened to the schema that all splits share."""
        if self.is_shaped and schema == self.schema:
            return self.raw.toDF(*schema.names)
        parse_batches = self.parse_batches

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            for table in parse_batches(batches):
                yield from shaping.conform(table, schema).to_batches()

        with using_driver_python(self.raw.sparkSession):
            return self.raw.mapInArrow(task, tables.spark_schema(schema.empty_table()))


def union_all(splits: list[InputSplit]) -> DataFrame:
    """Unite the claims of all the splits in one DataFrame."""
    schema = shaping.common_schema([split.schema for split in splits])
    return reduce(lambda one, other: one.union(other), [split.to_dataframe(schema) for split in splits])


def slices_by_file(batches: Batches, first: int) -> Iterator[pa.RecordBatch]:
    """Slice batches wherever the columns from index `first` on, which name a row's file or block, change."""
    for batch in batches:
        codes = [np.asarray(column.dictionary_encode().indices) for column in batch.columns[first:]]
        boundaries = [0, *np.flatnonzero(np.diff(codes).any(axis=0)) + 1, len(batch)]
        yield from (batch[begin:end] for begin, end in pairwise(boundaries) if end > begin)
