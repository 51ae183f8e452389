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
from smartmtd_spark.reading.finding.input_file import InputFile, folders_of, path_of
from smartmtd_spark.reading.formats.columnar import as_whole_file, reader_of, schema_of
from smartmtd_spark.reading.on_spark.portions import Batches, Portion, by_origin


@dataclass(frozen=True)
class _Stored:
    """How Spark is to read a column. One of a type that Spark lacks is read as the numbers or bytes it is stored as."""

    kind: pa.DataType
    as_text: bool = False  # it has nanoseconds, which no plain type holds

    @property
    def for_spark(self) -> pa.DataType:
        kind = self.kind
        if pa.types.is_list(kind):
            return pa.list_(_Stored(kind.value_type).for_spark)
        if isinstance(kind, pa.BaseExtensionType):
            return _Stored(kind.storage_type).for_spark
        if pa.types.is_duration(kind) or pa.types.is_time(kind) or self.has_nanoseconds:
            return pa.int64() if kind.bit_width == 64 else pa.int32()
        if pa.types.is_uint64(kind):
            return pa.decimal128(20, 0)
        return pa.binary() if pa.types.is_float16(kind) else to_plain_type(pa.nulls(0, kind)).type

    @property
    def has_nanoseconds(self) -> bool:
        return getattr(self.kind, "unit", None) == "ns"

    @property
    def is_native(self) -> bool:
        return bool(pa.types.is_uint64(self.kind) or self.for_spark == self.restore(pa.nulls(0, self.for_spark)).type)

    def restore(self, column: pa.Array) -> pa.Array:
        """From what Spark read, the column that the driver would have."""
        kind = self.kind
        if pa.types.is_list(kind):
            return pa.ListArray.from_arrays(column.offsets, _Stored(kind.value_type).restore(column.values))
        if isinstance(kind, pa.BaseExtensionType):
            return to_plain_type(pa.ExtensionArray.from_storage(kind, column.cast(kind.storage_type)))
        if pa.types.is_float16(kind):
            return to_plain_type(column.cast(pa.binary(2)).view(kind))
        if pa.types.is_temporal(kind) and pa.types.is_integer(column.type):
            column = column.view(kind)
        return as_text(column) if self.as_text or pa.types.is_time(kind) else to_plain_type(column)


def portions(files: list[InputFile], format: str, request: Request, spark: SparkSession) -> list[Portion]:
    """Spark reads exactly these files. Those whose wanted columns differ in name or type are read apart."""
    alike: dict[Any, list[InputFile]] = defaultdict(list)
    merged = None if files[0].is_seekable else _merged_schema(files, format, spark)
    kinds = {}
    for file in files:
        with as_whole_file(file, format):
            schema = merged or _schema_for_spark(reader_of(file.open(), format))
        selection = file.asked(request).select(schema.names, file.name)
        wanted = [schema[place] for place in selection.places]
        key = selection, tuple((field.name, str(field.type)) for field in wanted)
        alike[key].append(file)
        kinds[key] = wanted
    return [_portion(members, format, key[0], kinds[key], request, spark) for key, members in alike.items()]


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

    def kind(field: pa.Field) -> pa.DataType:
        own = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if pa.types.is_timestamp(own) and (field.name in in_int96 or not is_parquet):
            return pa.timestamp("us", "UTC")
        return pa.list_(own.value_type) if pa.types.is_large_list(own) or pa.types.is_fixed_size_list(own) else own

    return pa.schema([(field.name, kind(field)) for field in schema_of(reader)])


def _portion(
    files: list[InputFile],
    format: str,
    selection: Selection,
    wanted: list[pa.Field],
    request: Request,
    spark: SparkSession,
) -> Portion:
    stored = [_Stored(field.type) for field in wanted]
    asked = {field.name: pa.nulls(0, own.for_spark) for field, own in zip(wanted, stored, strict=True)}
    reader = (
        spark.read.format(format).schema(tables.spark_schema(pa.table(asked))).option("recursiveFileLookup", "true")
    )
    frame = reader.load([file.spark_name() for file in files])
    columns = [F.col("`{}`".format(field.name.replace("`", "``"))).alias(f"c{n}") for n, field in enumerate(wanted)]
    in_folders = len(wanted) < len(selection.origins)
    raw = frame.select(*columns, *["_metadata.file_path"] * in_folders)
    for place, own in enumerate(stored):
        if own.has_nanoseconds and not raw.where(F.col(f"c{place}") % 1000 != 0).isEmpty():
            stored[place] = _Stored(own.kind, as_text=True)
    return _shaped(raw, stored, selection, request, files[0].name)


def portion_of_table(frame: DataFrame, request: Request, where: str) -> Portion:
    """For a Delta or a catalog table, which Spark has opened."""
    selection = request.select(frame.columns, where)
    raw = tables.select_by_position(frame, selection.places)
    assert not isinstance(raw, pd.DataFrame)
    return _shaped(raw, None, selection, request, where)


def _shaped(
    raw: DataFrame, stored: list[_Stored] | None, selection: Selection, request: Request, where: str
) -> Portion:
    options, count = request.options, len(selection.places)
    in_folders = count < len(selection.origins)

    def shape(own: list[pa.Array], folders: dict[str, str | None]) -> pa.Table:
        if stored:
            own = [how.restore(column) for how, column in zip(stored, own, strict=True)]
        return shaping.shape(shaping.with_folders(own, selection, folders), selection, options, where)

    def tables_of(batches: Batches) -> Iterator[pa.Table]:
        for batch in by_origin(batches, count) if in_folders else batches:
            yield shape(batch.columns[:count], folders_of(path_of(batch[count][0].as_py())) if in_folders else {})

    nothing = [pa.nulls(0, field.type) for field in tables.arrow_schema(raw.schema)][:count]
    schema = shape(nothing, defaultdict(str)).schema
    changes_cells = selection.shaper or options.trim or options.split or options.lists or as_list(options.missing)
    changes_rows = in_folders or selection.sources or count != len(schema)
    is_ready = not changes_cells and not changes_rows and all(own.is_native for own in stored or [])
    return Portion(raw, schema, tables_of, is_ready)
