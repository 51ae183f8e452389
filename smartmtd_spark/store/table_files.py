"""One result table as bytes and back, so that every value returns unchanged."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from smartmtd_spark.base import formulas, ids, tables
from smartmtd_spark.base.column_types import ArrowColumn, as_text, combine_chunks, lists_of, to_plain_type
from smartmtd_spark.base.folders import escape_glob
from smartmtd_spark.base.spark.workers import using_driver_python

ROWS_PER_FILE = 1_000_000
"""The most in each file of a large CSV or JSON table, so that a spreadsheet can still open it."""

_TIME = "time(6)"  # as the versions of Spark that have the type name it

_BATCH_ROWS = 500_000

Batches = Iterable[pa.RecordBatch]


def encode(table: pa.Table, format: str) -> Any:
    """A table as the bytes of one file. Dictionaries are decoded a stretch of rows at a time."""
    sink = pa.BufferOutputStream()
    stretches = (table.slice(start, _BATCH_ROWS) for start in range(0, len(table), _BATCH_ROWS))
    if format == "parquet":
        with parquet.ParquetWriter(sink, tables.decoded(table[:0]).schema, use_dictionary=False) as writer:
            for rows in stretches:
                writer.write_table(tables.decoded(rows))
    elif format == "json":
        for rows in stretches:
            records = _for_json(tables.decoded(rows)).to_pylist()
            sink.write("".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode())
    else:
        table = pa.table([_with_csv_dictionary(column) for column in table.columns], table.column_names)
        lines = [_csv_rows(table.slice(start, _BATCH_ROWS)) for start in range(0, len(table), _BATCH_ROWS)]
        sink.write(f"{_byte_order_mark([*lines, pa.array(table.column_names)])}{_header(table)}\n".encode())
        while lines:
            own = lines.pop(0)
            sink.write(pc.binary_join(lists_of(own, [len(own)]), "\n")[0].as_buffer())
            sink.write(b"\n")
    return sink.getvalue()


def csv_lines(table: pa.Table) -> pa.Array:
    """The header and the rows."""
    rows = _csv_rows(table)
    return pa.concat_arrays([pa.array([_byte_order_mark([rows, pa.array(table.column_names)]) + _header(table)]), rows])


def _header(table: pa.Table) -> str:
    """Fused records have the user's own column names."""
    return ",".join(_csv_cells(pa.array(table.column_names)).to_pylist())


def _byte_order_mark(lines: list[pa.Array]) -> str:
    """Excel on Windows takes UTF-8 for what it is only after a byte-order mark."""
    return "" if all(pc.all(pc.string_is_ascii(own), min_count=0).as_py() for own in lines) else "\ufeff"


def _with_csv_dictionary(column: ArrowColumn) -> ArrowColumn:
    """Quote and escape each distinct cell once, where that is less work."""
    if not pa.types.is_dictionary(column.type):
        return column
    coded = combine_chunks(column)
    if len(coded.dictionary) > len(coded):
        return coded.dictionary_decode()
    return pa.DictionaryArray.from_arrays(coded.indices, _csv_cells(coded.dictionary))


def _csv_rows(table: pa.Table) -> pa.Array:
    """A dictionary is taken to hold `_csv_cells` already."""
    cells = [to_plain_type(c).fill_null("") if pa.types.is_dictionary(c.type) else _csv_cells(c) for c in table.columns]
    return combine_chunks(pc.binary_join_element_wise(*cells, ","))


def _lacks_text_cast(kind: pa.DataType) -> bool:
    """Whether Arrow cannot cast it to text and back."""
    return bool(pa.types.is_binary(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind))


def _csv_cells(column: ArrowColumn) -> ArrowColumn:
    if not pa.types.is_string(column.type) and not _lacks_text_cast(column.type):
        return column.cast(pa.string()).fill_null("")
    coded = combine_chunks(
        as_text(column).fill_null("")
    ).dictionary_encode()  # hashing costs far less than the patterns
    text = formulas.escape(coded.dictionary)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]|^ | $'), quoted, text).take(coded.indices)


def _for_json(table: pa.Table) -> pa.Table:
    """Text in place of every type that JSON lacks."""

    def cells(column: ArrowColumn) -> ArrowColumn:
        kind = column.type
        if _lacks_text_cast(kind) or pa.types.is_temporal(kind) or pa.types.is_decimal(kind):
            return as_text(column)
        return column.cast(pa.string()).cast(pa.float64()) if kind == pa.float32() else column

    return pa.table(list(map(cells, table.columns)), table.column_names)


def decode(content: bytes, format: str, schema: pa.Schema) -> pa.Table:
    """Undo `encode`, or read one file that `write` left."""
    if not content:
        return schema.empty_table()
    if format == "parquet":
        stored = parquet.read_table(io.BytesIO(content), coerce_int96_timestamp_unit="us")
        columns = [stored[name] for name in schema.names]
    elif format == "json":
        rows = [
            json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
            for line in content.split(b"\n")
            if line
        ]
        columns = [pa.array([row.get(name) for row in rows]) for name in schema.names]
    else:
        names = formulas.escape(pa.array(schema.names)).to_pylist()
        all_text = csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
        )
        texts = csv.read_csv(
            io.BytesIO(content), csv.ReadOptions(block_size=2**24), csv.ParseOptions(newlines_in_values=True), all_text
        )
        columns = [formulas.unescape(texts[name]) for name in names]
    return pa.table([_typed(column, field.type) for column, field in zip(columns, schema, strict=True)], schema.names)


def _typed(column: ArrowColumn, kind: pa.DataType) -> ArrowColumn:
    if _lacks_text_cast(kind) and pa.types.is_string(column.type):
        return pa.array([None if cell is None else ids.read(cell, kind) for cell in column.to_pylist()], kind)
    return column.cast(kind)


def write(table: DataFrame, uri: str, format: str) -> None:
    """Have Spark write a table as a folder. Its own text formats would drop microseconds, and write no mark."""
    schema = tables.arrow_schema(table.schema)

    def as_lines(batches: Batches) -> Iterator[pa.RecordBatch]:
        for rows in _rebatched(batches, ROWS_PER_FILE - 1):
            yield from pa.table({"line": csv_lines(rows.rename_columns(schema.names).cast(schema))}).to_batches(
                ROWS_PER_FILE // 10
            )

    def as_json(batches: Batches) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from _for_json(pa.Table.from_batches([batch]).rename_columns(schema.names).cast(schema)).to_batches()

    unnamed: DataFrame = tables.select_by_position(table, range(len(schema)))  # Spark 3.5 misreads a name with a dot
    if format == "csv":
        with using_driver_python(table.sparkSession):
            table = unnamed.mapInArrow(as_lines, "line string")
    elif format == "json" and (in_json := _for_json(schema.empty_table())).schema != schema:
        with using_driver_python(table.sparkSession):
            table = unnamed.mapInArrow(as_json, tables.spark_schema(in_json))
    writer = table.write.option("maxRecordsPerFile", ROWS_PER_FILE if format in ("csv", "json") else 0)
    writer.format("text" if format == "csv" else format).save(uri)


def _rebatched(batches: Batches, rows: int) -> Iterator[pa.Table]:
    """Tables of just so many rows, but for the last, so that each file that Spark begins has a header."""
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        while sum(map(len, held)) >= rows:
            table = pa.Table.from_batches(held)
            yield table[:rows]
            held = table[rows:].to_batches()
    if sum(map(len, held)):
        yield pa.Table.from_batches(held)


def read(spark: SparkSession, uris: list[str], format: str, schema: pa.Schema) -> DataFrame:
    """Have Spark read a table's files. Its own CSV parser would change line breaks inside values."""
    own_form = format == "parquet" and any(pa.types.is_duration(f.type) or pa.types.is_time(f.type) for f in schema)
    if format == "parquet" and not own_form:  # Spark and Arrow store those two differently
        return spark.read.parquet(*map(escape_glob, uris))

    def task(batches: Batches) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for content in batch.column(0):
                yield from tables.for_spark(decode(content.as_py(), format, schema)).to_batches()

    with using_driver_python(spark):
        contents = spark.read.format("binaryFile").load(list(map(escape_glob, uris))).select("content")
        return contents.mapInArrow(task, tables.spark_schema(tables.for_spark(schema.empty_table())))


def stored_type(kind: pa.DataType) -> Any:
    """How the manifest names a type: as Spark does in JSON."""
    return (
        _TIME
        if pa.types.is_time(kind)
        else tables.spark_schema(pa.table({"": pa.nulls(0, kind)}))[0].dataType.jsonValue()
    )


def arrow_type(stored: Any) -> pa.DataType:
    """Undo `stored_type`."""
    if stored == _TIME:
        return pa.time64("us")
    field = {"name": "", "type": stored, "nullable": True, "metadata": {}}
    return tables.arrow_schema(StructType.fromJson({"fields": [field]}))[0].type
