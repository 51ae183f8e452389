"""Running one Arrow function on a table of the driver's, or on each batch of one of Spark's."""

from collections.abc import Callable, Iterable, Iterator

import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import AnyTable


def arrow_or_spark(table: AnyTable) -> AnyTable:
    """Convert a pandas table to Arrow, and leave any other as it is."""
    return tables.to_arrow(table) if isinstance(table, pd.DataFrame) else table


def map_batches(table: AnyTable, function: Callable[[pa.Table], pa.Table]) -> AnyTable:
    """Apply a row-wise function to a table, on Spark by mapInArrow. Its output for no rows gives the schema."""
    table = arrow_or_spark(table)
    if isinstance(table, pa.Table):
        return function(table)
    schema = tables.arrow_schema(table.schema)
    output = function(schema.empty_table())

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from function(pa.Table.from_batches([batch]).rename_columns(schema.names).cast(schema)).to_batches()

    with using_driver_python(table.sparkSession):
        return tables.select_by_position(table, range(len(schema))).mapInArrow(task, tables.spark_schema(output))


def map_groups(table: AnyTable, key: str, function: Callable[[pa.Table], pa.Table], count: int) -> AnyTable:
    """As `map_batches`, but the rows with one key are in one batch. Spark makes `count` batches."""
    table = arrow_or_spark(table)
    if isinstance(table, pa.Table):
        return function(table)
    schema = tables.arrow_schema(table.schema)
    output = function(schema.empty_table())

    def task(batch: pd.DataFrame) -> pd.DataFrame:
        return tables.from_arrow(function(pa.Table.from_pandas(batch, schema, preserve_index=False)))

    with using_driver_python(table.sparkSession):
        batched = table.withColumn("_batch", F.pmod(F.xxhash64(key), F.lit(count))).repartition(count, "_batch")
        return batched.groupBy("_batch").applyInPandas(task, tables.spark_schema(output))
