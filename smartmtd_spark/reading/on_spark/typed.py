"""Reading Parquet, ORC, Delta and catalog tables with Spark's own scans. Only the wanted columns are ever decoded."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.column_types import as_text, to_plain_type
from smartmtd_spark.claims.rules import NUMBER_MARK, SPACES
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.request import Request, Selection, as_list
from smartmtd_spark.reading.finding.input_file import InputFile, partition_values, path_of
from smartmtd_spark.reading.formats.columnar import reader_of, reporting_damage, schema_of
from smartmtd_spark.reading.on_spark.splits import Batches, InputSplit, slices_by_file
from smartmtd_spark.reading.shapes import nested
from smartmtd_spark.reading.shapes.nested import Leaf


@dataclass(frozen=True)
class _StoredColumn:
    """How Spark is to read a column. A type that Spark lacks is read as the numbers or bytes that store it."""

    dtype: pa.DataType
    as_text: bool = False  # it has nanoseconds, which no plain type holds

    @property
    def for_spark(self) -> pa.DataType:
        dtype = self.dtype
        if pa.types.is_list(dtype):
            return pa.list_(_StoredColumn(dtype.value_type).for_spark)
        if isinstance(dtype, pa.BaseExtensionType):
            return _StoredColumn(dtype.storage_type).for_spark
        if pa.types.is_duration(dtype) or pa.types.is_time(dtype) or self.has_nanoseconds:
            return pa.int64() if dtype.bit_width == 64 else pa.int32()
        if pa.types.is_uint64(dtype):
            return pa.decimal128(20, 0)
        return pa.binary() if pa.types.is_float16(dtype) else to_plain_type(pa.nulls(0, dtype)).type

    @property
    def has_nanoseconds(self) -> bool:
        return getattr(self.dtype, "unit", None) == "ns"

    @property
    def is_native(self) -> bool:
        return bool(pa.types.is_uint64(self.dtype) or self.for_spark == self.restore(pa.nulls(0, self.for_spark)).type)

    def restore(self, column: pa.Array) -> pa.Array:
        """Convert what Spark read into the column that the driver's reader would give."""
        dtype = self.dtype
        if pa.types.is_list(dtype):
            return pa.ListArray.from_arrays(column.offsets, _StoredColumn(dtype.value_type).restore(column.values))
        if isinstance(dtype, pa.BaseExtensionType):
            return to_plain_type(pa.ExtensionArray.from_storage(dtype, column.cast(dtype.storage_type)))
        if pa.types.is_float16(dtype):
            return to_plain_type(column.cast(pa.binary(2)).view(dtype))
        if pa.types.is_temporal(dtype) and pa.types.is_integer(column.type):
            column = column.view(dtype)
        return as_text(column) if self.as_text or pa.types.is_time(dtype) else to_plain_type(column)


def splits_of(files: list[InputFile], format: str, request: Request, spark: SparkSession) -> list[InputSplit]:
    """Make an input split of each group of files whose wanted columns have the same names and types."""
    groups: dict[Any, list[InputFile]] = defaultdict(list)
    merged = None if files[0].is_seekable else _merged_schema(files, format, spark)
    fields = {}
    for file in files:
        with reporting_damage(file, format):
            if merged:
                leaves = nested.leaves(merged, request.is_for_records)
            else:
                leaves = _leaves_for_spark(reader_of(file.open(), format), request.is_for_records)
        selection = file.refine(request).select([leaf.name for leaf in leaves], file.name)
        wanted = [leaves[index] for index in selection.indices]
        key = selection, tuple((leaf.path, str(leaf.dtype)) for leaf in wanted)
        groups[key].append(file)
        fields[key] = wanted
    return [_split_of_files(members, format, key[0], fields[key], request, spark) for key, members in groups.items()]


def _merged_schema(files: list[InputFile], format: str, spark: SparkSession) -> pa.Schema | None:
    """The files' schema from one Spark job, not one for each footer. None if Spark lacks any column's type."""
    with suppress(Exception):
        reader = spark.read.format(format).option("mergeSchema", "true").option("recursiveFileLookup", "true")
        return tables.arrow_schema(reader.load([file.spark_name() for file in files]).schema)
    return None


def _leaves_for_spark(reader: Any, into_structs: bool) -> list[Leaf]:
    """A file's columns, but with ORC's and INT96 timestamps as Spark reads them, not in nanoseconds."""
    is_parquet = isinstance(reader, parquet.ParquetFile)
    in_int96 = {column.path for column in reader.schema if column.physical_type == "INT96"} if is_parquet else set()

    def dtype(leaf: Leaf) -> pa.DataType:
        plain = leaf.dtype.value_type if pa.types.is_dictionary(leaf.dtype) else leaf.dtype
        if pa.types.is_timestamp(plain) and (leaf.name in in_int96 or not is_parquet):
            return pa.timestamp("us", "UTC")
        is_other_list = pa.types.is_large_list(plain) or pa.types.is_fixed_size_list(plain)
        return pa.list_(plain.value_type) if is_other_list else plain

    return [Leaf(leaf.path, dtype(leaf)) for leaf in nested.leaves(schema_of(reader), into_structs)]


def _split_of_files(
    files: list[InputFile],
    format: str,
    selection: Selection,
    wanted: list[Leaf],
    request: Request,
    spark: SparkSession,
) -> InputSplit:
    stored = [_StoredColumn(leaf.dtype) for leaf in wanted]
    read = [Leaf(leaf.path, column.for_spark) for leaf, column in zip(wanted, stored, strict=True)]
    empty = {field.name: pa.nulls(0, field.type) for field in nested.fields_holding(read)}
    reader = spark.read.schema(tables.spark_schema(pa.table(empty))).option("recursiveFileLookup", "true")
    frame = reader.options(**tables.READ_OLD_DATES).format(format).load([file.spark_name() for file in files])
    columns = [nested.spark_column(leaf.path).alias(f"c{n}") for n, leaf in enumerate(wanted)]
    if len(wanted) < len(selection.origins):  # the other columns are partition values, which are in the path
        columns.append(F.col("_metadata.file_path"))
    raw = frame.select(*columns)
    for index, column in enumerate(stored):
        if column.has_nanoseconds and not raw.where(F.col(f"c{index}") % 1000 != 0).isEmpty():
            stored[index] = _StoredColumn(column.dtype, as_text=True)
    return _shaping_split(raw, stored, selection, request, files[0].name)


def split_of_table(frame: DataFrame, request: Request, where: str) -> InputSplit:
    """Make the input split of a Delta or catalog table, which Spark has opened."""
    flat = nested.flatten(frame) if request.is_for_records else frame
    selection = request.select(list(flat.columns), where)
    raw = tables.select_by_position(flat, selection.indices)
    assert not isinstance(raw, pd.DataFrame)
    return _shaping_split(raw, None, selection, request, where)


def _shaping_split(
    raw: DataFrame, stored: list[_StoredColumn] | None, selection: Selection, request: Request, where: str
) -> InputSplit:
    """Make the input split whose tasks restore and shape the columns of a scan."""
    options, count = request.options, len(selection.indices)
    is_partitioned = count < len(selection.origins)

    def shape(columns: list[pa.Array], partitions: shaping.PartitionValues) -> pa.Table:
        if stored:
            columns = [storage.restore(column) for storage, column in zip(stored, columns, strict=True)]
        return shaping.shape(columns, partitions, selection, options, where)

    def parse_batches(batches: Batches) -> Iterator[pa.Table]:
        for batch in slices_by_file(batches, count) if is_partitioned else batches:
            partitions = partition_values(path_of(batch[count][0].as_py())) if is_partitioned else {}
            yield shape(batch.columns[:count], partitions)

    empty = [pa.nulls(0, field.type) for field in tables.arrow_schema(raw.schema)][:count]
    schema = shape(empty, defaultdict(str)).schema
    changes_cells = selection.shaper or options.trim or options.split or options.lists or as_list(options.missing)
    is_flat = not is_partitioned and not any(pa.types.is_nested(column.type) for column in empty)
    if is_flat and selection.shaper and selection.shaper.has_no_options:
        raw, changes_cells = _cleaned_records(raw, selection.shaper), False
    has_many_sources = selection.has_source and pa.types.is_list(empty[0].type)
    changes_rows = is_partitioned or has_many_sources or selection.sources or count != len(schema)
    is_shaped = not changes_cells and not changes_rows and all(column.is_native for column in stored or [])
    return InputSplit(raw, schema, parse_batches, is_shaped)


def _cleaned_records(raw: DataFrame, shaper: Any) -> DataFrame:
    """Do the work of a shaper that `has_no_options` in Spark, which spares the records a trip to Python.

    A field's blank text becomes null, and a key loses any NUMBER_MARK. A field's mark is taken on trust, as it is in
    a user's DataFrame, whereas the shaper checks that a number follows it.
    """
    cleaned = {}
    for (column, kind), name in zip(raw.dtypes, shaper.given, strict=True):
        if kind == "string" and name in shaper.fields:
            cleaned[column] = F.when(F.btrim(column, F.lit(SPACES + NUMBER_MARK)) != "", F.col(column))
        elif kind == "string" and name in shaper.keys:
            cleaned[column] = F.expr(f"if(startswith({column}, '{NUMBER_MARK}'), substr({column}, 2), {column})")
    return raw.withColumns(cleaned) if cleaned else raw  # Spark Connect refuses to add no columns
