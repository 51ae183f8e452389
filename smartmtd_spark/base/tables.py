"""A table is a pandas or a Spark DataFrame. These few operations take either."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import ArrayType, DataType, StringType, StructType, TimestampType

from smartmtd_spark.base.column_types import ArrowColumn, as_text, column_of, combine_chunks, to_plain_type
from smartmtd_spark.base.spark.tuning import temporary_options
from smartmtd_spark.errors import InputError, TooLargeError, first_line

Table: TypeAlias = pd.DataFrame | DataFrame
AnyTable: TypeAlias = Table | pa.Table
"""The driver holds a result in Arrow, with ids as dictionaries, until somebody asks for pandas."""

READ_OLD_DATES = {"datetimeRebaseMode": "CORRECTED", "int96RebaseMode": "CORRECTED"}
"""Options of the Parquet reader. Spark 3.5 refuses dates before 1582, and times before 1900, unless it is told that
they are in the proleptic Gregorian calendar, which Arrow and Spark 4 take for granted."""

_KNOWN_COUNTS: WeakKeyDictionary[DataFrame, int] = WeakKeyDictionary()
_NULLABLE = {
    pa.int8(): pd.Int8Dtype(),
    pa.int16(): pd.Int16Dtype(),
    pa.int32(): pd.Int32Dtype(),
    pa.int64(): pd.Int64Dtype(),
}


def from_arrow(table: pa.Table) -> pd.DataFrame:
    """Convert to pandas without letting a null turn whole numbers into floats."""
    return pd.DataFrame({name: _series(table[name]) for name in table.column_names})


def _series(column: ArrowColumn) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        coded = combine_chunks(column)
        if not coded.null_count and len(coded.dictionary) < len(coded):  # each distinct text becomes an object once
            return _series(coded.dictionary).take(np.asarray(coded.indices)).reset_index(drop=True)
        column = coded.dictionary_decode()
    try:
        return column.to_pandas(types_mapper=_NULLABLE.get if column.null_count else None, integer_object_nulls=True)
    except pa.ArrowInvalid:  # pandas 1.5 has timestamps only from 1677 to 2262
        return pd.Series(column.to_pylist(), dtype=object)


def decoded(table: pa.Table) -> pa.Table:
    """Replace each dictionary-encoded column by its plain cells."""
    return _convert(table, pa.types.is_dictionary, to_plain_type)


def _convert(table: pa.Table, has_type: Callable[[pa.DataType], bool], function: Callable[[Any], Any]) -> pa.Table:
    return pa.table([function(c) if has_type(c.type) else c for c in table.columns], table.column_names)


def as_dataframe(table: AnyTable) -> Table:
    """Convert an Arrow table to pandas, and leave a pandas or Spark DataFrame as it is."""
    return from_arrow(table) if isinstance(table, pa.Table) else table


def arrow_backed(table: pa.Table) -> pd.DataFrame:
    """Wrap an Arrow table as pandas without a copy, and with no Python object for any cell."""
    view = pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowExtensionArray, table.columns))), copy=False)
    return view.set_axis(table.column_names, axis=1)


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Convert to Arrow, in plain types."""
    return pa.table({name: column_of(frame[name]) for name in frame.columns})


def from_user(given: Any, what: str, reader: str) -> Table:
    """A user's frame as a table. pandas-on-Spark gives a Spark one, and any Arrow stream a pandas one."""
    if isinstance(given, pd.DataFrame):
        return given
    if type(given).__module__.startswith("pyspark.pandas"):
        return given.to_spark()
    if hasattr(type(given), "sparkSession"):
        return given
    kind = f"{type(given).__module__.partition('.')[0]}.{type(given).__name__}".removeprefix("builtins.")
    if not hasattr(given, "__arrow_c_stream__"):
        fix = "Call its collect() first" if hasattr(given, "collect") else f"For a file, use {reader}"
        raise InputError(f"{what} must be a Spark or pandas DataFrame or an Arrow stream, not {kind}. {fix}.")
    try:
        arrow = pa.table(given)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{what}: cannot read this {kind} ({first_line(error)}). Pass its to_pandas().") from None
    return arrow_backed(arrow)


def select_by_position(table: Table, positions: Sequence[int]) -> Table:
    """Select columns by position, as c0, c1 and so on, and with no collation. Users' tables come in through this.

    Their own column names may repeat, or hold dots and backticks.
    """
    plain_names = [f"c{position}" for position in range(len(positions))]
    if isinstance(table, pd.DataFrame):
        return table.iloc[:, list(positions)].set_axis(plain_names, axis=1)
    by_position = table.toDF(*(f"c{position}" for position in range(len(table.columns))))
    return without_collations(by_position.select(*(f"c{position}" for position in positions)).toDF(*plain_names))


def without_collations(table: AnyTable) -> AnyTable:
    """Make a Spark table's text compare byte by byte, as it does in pandas and Arrow.

    Spark 4 gives each string column a collation, refuses to compare two that differ, and may take "a" for "A".
    """
    if isinstance(table, pd.DataFrame | pa.Table):
        return table
    types = [_binary_collated(field.dataType) for field in table.schema]
    if types == [field.dataType for field in table.schema]:
        return table
    names = [f"c{position}" for position in range(len(types))]
    casts = (F.col(name).cast(dtype) for name, dtype in zip(names, types, strict=True))
    return table.toDF(*names).select(*casts).toDF(*table.columns)


def _binary_collated(dtype: DataType) -> DataType:
    if isinstance(dtype, ArrayType):
        return ArrayType(_binary_collated(dtype.elementType), dtype.containsNull)
    return StringType() if isinstance(dtype, StringType) else dtype


def to_pandas(table: Table) -> pd.DataFrame:
    """Collect a table. The caller has bounded its size."""
    return table if isinstance(table, pd.DataFrame) else from_arrow(collect(table))


def collect(frame: Any) -> pa.Table:
    """Collect a Spark DataFrame as an Arrow table. The caller has bounded its size."""
    if hasattr(frame, "toArrow"):
        return frame.toArrow()
    if hasattr(frame, "_collect_as_arrow"):  # classic Spark 3.5
        batches = frame._collect_as_arrow()
        table = pa.Table.from_batches(batches) if batches else arrow_schema(frame.schema).empty_table()
    else:  # Spark Connect 3.5
        client = frame._session.client
        table = client.to_table(frame._plan.to_proto(client))[0]
    return _convert(table, pa.types.is_timestamp, to_plain_type)  # Spark 3.5 gives times in the session's zone


def collect_bounded(table: Table, limit: int, what: str, fix: str) -> pd.DataFrame:
    """Collect a table, refusing a Spark one of more than `limit` rows."""
    if isinstance(table, pd.DataFrame):
        return table
    rows = to_pandas(table.limit(limit + 1))
    if len(rows) > limit:
        raise TooLargeError(f"{what} has more than {limit:,} rows, too many for the driver. {fix}")
    return rows


def spark_schema(table: pa.Table) -> StructType:
    """Convert an Arrow table's schema to Spark's. A timestamp with no zone stays without one."""
    return from_arrow_schema(table.schema, prefer_timestamp_ntz=True)


def arrow_schema(schema: StructType) -> pa.Schema:
    """Convert a Spark schema to Arrow's. Zoned timestamps are converted here, as Spark's versions differ on them."""
    zoned = pa.timestamp("us", "UTC")
    return pa.schema([(f.name, zoned if f.dataType == TimestampType() else to_arrow_type(f.dataType)) for f in schema])


def for_spark(table: pa.Table) -> pa.Table:
    """Convert times of day to text, as few versions of Spark have a type for them."""
    return _convert(table, pa.types.is_time, as_text)


def to_spark(table: AnyTable, spark: SparkSession) -> DataFrame:
    """Hand a table to Spark, with its column types."""
    if isinstance(table, pa.Table):  # as Python objects, an empty column would lose its type
        table = arrow_backed(table)
    if not isinstance(table, pd.DataFrame):
        return table
    arrow = for_spark(to_arrow(table))
    schema = spark_schema(arrow)
    if table.empty:
        return spark.createDataFrame([], schema)
    if hasattr(DataFrame, "toArrow"):
        return spark.createDataFrame(arrow, schema)
    with temporary_options(spark, {"spark.sql.execution.arrow.pyspark.enabled": "true"}):
        return spark.createDataFrame(from_arrow(arrow), schema)


def writing_old_dates(spark: SparkSession) -> AbstractContextManager[None]:
    """Inside this, Spark 3.5 writes to Parquet and Delta the dates that `READ_OLD_DATES` lets it read."""
    return temporary_options(spark, {f"spark.sql.parquet.{name}InWrite": mode for name, mode in READ_OLD_DATES.items()})


def count(table: AnyTable) -> int:
    """Count a table's rows."""
    if isinstance(table, pd.DataFrame | pa.Table):
        return len(table)
    return _KNOWN_COUNTS[table] if table in _KNOWN_COUNTS else table.count()


def with_known_count(table: AnyTable, rows: int) -> AnyTable:
    """Note how many rows a table has, so that `count` needs no Spark job."""
    if not isinstance(table, pd.DataFrame | pa.Table):
        _KNOWN_COUNTS[table] = rows
    return table


def count_and_distinct(table: AnyTable, column: str) -> tuple[int, int]:
    """Count a table's rows, and the distinct cells of one column."""
    if isinstance(table, pa.Table):
        return len(table), len(table[column].unique())
    if isinstance(table, pd.DataFrame):
        return len(table), table[column].nunique()
    rows, distinct = table.agg(F.count("*"), F.countDistinct(column)).collect()[0]
    return rows, distinct


def column_names(table: AnyTable) -> list[str]:
    """List the names of a table's columns."""
    return list(table.column_names if isinstance(table, pa.Table) else table.columns)


def select(table: AnyTable, columns: Sequence[str]) -> AnyTable:
    """Select these columns, in this order."""
    return table.select(list(columns)) if isinstance(table, pa.Table) else table[list(columns)]


def where(table: AnyTable, column: str) -> AnyTable:
    """Keep the rows in which a boolean column is true."""
    if isinstance(table, pa.Table):
        return table.filter(table[column])
    return table[table[column]].reset_index(drop=True) if isinstance(table, pd.DataFrame) else table.where(column)


def assign(table: Table, name: str, column: Any) -> Table:
    """Add a column, computed from the table's columns with operators that pandas and Spark share."""
    return table.assign(**{name: column}) if isinstance(table, pd.DataFrame) else table.withColumn(name, column)


def join(left: Table, right: Any, on: Sequence[str]) -> Table:
    """Inner-join two pandas tables, or two Spark tables."""
    if isinstance(left, pd.DataFrame):
        return left.merge(right, on=list(on), how="inner")
    return left.join(right, on=list(on), how="inner")


def join_small(table: Table, small: Any, column: str) -> Table:
    """Inner-join a table with a small pandas one, which Spark broadcasts."""
    if isinstance(table, pd.DataFrame):
        return table.merge(small, on=column, how="inner")
    return table.join(F.broadcast(to_spark(small, table.sparkSession)), column, how="inner")


def append(table: AnyTable, rows: pd.DataFrame) -> AnyTable:
    """Append a few pandas rows to a table."""
    if rows.empty:
        return table
    if isinstance(table, pd.DataFrame | pa.Table):
        return sort_by_keys(pd.concat([as_dataframe(table), rows], ignore_index=True))
    return table.unionByName(to_spark(rows, table.sparkSession))


def top(table: Table, by: dict[str, bool], rows: int) -> pd.DataFrame:
    """Collect the first rows in an order. `by` says for each column whether it ascends."""
    if isinstance(table, pd.DataFrame):
        return table.sort_values(list(by), ascending=list(by.values())).head(rows).reset_index(drop=True)
    return to_pandas(table.orderBy(*(F.asc(c) if up else F.desc(c) for c, up in by.items())).limit(rows))


def sort_by_keys(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort a result table by its ids, in the order that a person would look things up."""
    keys = [column for column in ("object", "source", "other", "spelling", "value") if column in frame]
    return frame.sort_values(keys, ignore_index=True) if keys else frame
