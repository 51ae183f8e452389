"""Parquet, ORC, Delta and catalog tables, whose columns have types. Only the wanted columns are ever decoded."""

from __future__ import annotations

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
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.request import Request, Selection, as_list
from smartmtd_spark.reading.finding.input_file import InputFile, partition_values, path_of
from smartmtd_spark.reading.formats.columnar import reader_of, reporting_damage, schema_of
from smartmtd_spark.reading.on_spark.splits import Batches, InputSplit, slices_by_file


@dataclass(frozen=True)
class _StoredColumn:
    """How Spark is to read a column. One of a type that Spark lacks is read as the numbers or bytes it is stored as."""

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
        """From what Spark read, the column that the driver would have."""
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
    """Spark reads exactly these files. Those whose wanted columns differ in name or type are read apart."""
    groups: dict[Any, list[InputFile]] = defaultdict(list)
    merged = None if files[0].is_seekable else _merged_schema(files, format, spark)
    fields = {}
    for file in files:
        with reporting_damage(file, format):
            schema = merged or _schema_for_spark(reader_of(file.open(), format))
        selection = file.refine(request).select(schema.names, file.name)
        wanted = [schema[index] for index in selection.indices]
        key = selection, tuple((field.name, str(field.type)) for field in wanted)
        groups[key].append(file)
        fields[key] = wanted
    return [_split_of_files(members, format, key[0], fields[key], request, spark) for key, members in groups.items()]


def _merged_schema(files: list[InputFile], format: str, spark: SparkSession) -> pa.Schema | None:
    """One job, where each footer would cost its own. It fails on types that Spark lacks, wanted or not."""
    with suppress(Exception):
        reader = spark.read.format(format).option("mergeSchema", "true").option("recursiveFileLookup", "true")
        return tables.arrow_schema(reader.load([file.spark_name() for file in files]).schema)
    return None


def _schema_for_spark(reader: Any) -> pa.Schema:
    """Arrow says nanoseconds of the times in ORC and of Parquet's INT96 too, which Spark reads only as times."""
    is_parquet = isinstance(reader, parquet.ParquetFile)
    in_int96 = {column.path for column in reader.schema if column.physical_type == "INT96"} if is_parquet else set()

    def dtype(field: pa.Field) -> pa.DataType:
        column = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if pa.types.is_timestamp(column) and (field.name in in_int96 or not is_parquet):
            return pa.timestamp("us", "UTC")
        return (
            pa.list_(column.value_type)
            if pa.types.is_large_list(column) or pa.types.is_fixed_size_list(column)
            else column
        )

    return pa.schema([(field.name, dtype(field)) for field in schema_of(reader)])


def _split_of_files(
    files: list[InputFile],
    format: str,
    selection: Selection,
    wanted: list[pa.Field],
    request: Request,
    spark: SparkSession,
) -> InputSplit:
    stored = [_StoredColumn(field.type) for field in wanted]
    empty = {field.name: pa.nulls(0, column.for_spark) for field, column in zip(wanted, stored, strict=True)}
    reader = (
        spark.read.format(format).schema(tables.spark_schema(pa.table(empty))).option("recursiveFileLookup", "true")
    )
    frame = reader.load([file.spark_name() for file in files])
    columns = [F.col("`{}`".format(field.name.replace("`", "``"))).alias(f"c{n}") for n, field in enumerate(wanted)]
    is_partitioned = len(wanted) < len(selection.origins)
    raw = frame.select(*columns, *["_metadata.file_path"] * is_partitioned)
    for index, column in enumerate(stored):
        if column.has_nanoseconds and not raw.where(F.col(f"c{index}") % 1000 != 0).isEmpty():
            stored[index] = _StoredColumn(column.dtype, as_text=True)
    return _shaping_split(raw, stored, selection, request, files[0].name)


def split_of_table(frame: DataFrame, request: Request, where: str) -> InputSplit:
    """For a Delta or a catalog table, which Spark has opened."""
    selection = request.select(frame.columns, where)
    raw = tables.select_by_position(frame, selection.indices)
    assert not isinstance(raw, pd.DataFrame)
    return _shaping_split(raw, None, selection, request, where)


def _shaping_split(
    raw: DataFrame, stored: list[_StoredColumn] | None, selection: Selection, request: Request, where: str
) -> InputSplit:
    options, count = request.options, len(selection.indices)
    is_partitioned = count < len(selection.origins)

    def shape(column: list[pa.Array], partitions: dict[str, str | None]) -> pa.Table:
        if stored:
            column = [storage.restore(column) for storage, column in zip(stored, column, strict=True)]
        return shaping.shape(shaping.with_partitions(column, selection, partitions), selection, options, where)

    def parse_batches(batches: Batches) -> Iterator[pa.Table]:
        for batch in slices_by_file(batches, count) if is_partitioned else batches:
            yield shape(
                batch.columns[:count], partition_values(path_of(batch[count][0].as_py())) if is_partitioned else {}
            )

    empty = [pa.nulls(0, field.type) for field in tables.arrow_schema(raw.schema)][:count]
    schema = shape(empty, defaultdict(str)).schema
    changes_cells = selection.shaper or options.trim or options.split or options.lists or as_list(options.missing)
    changes_rows = is_partitioned or selection.sources or count != len(schema)
    is_ready = not changes_cells and not changes_rows and all(column.is_native for column in stored or [])
    return InputSplit(raw, schema, parse_batches, is_ready)
