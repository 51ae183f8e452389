"""One result table as bytes and back, so that every value returns unchanged."""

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
from smartmtd_spark.base.batches import map_batches
from smartmtd_spark.base.column_types import ArrowColumn, as_text, combine_chunks, lists_of, to_plain_type
from smartmtd_spark.base.folders import Folder, escape_glob
from smartmtd_spark.base.spark.workers import using_driver_python

ROWS_PER_FILE = 1_000_000
"""The most in each file of a large CSV or JSON table, so that a spreadsheet can still open it."""

_TIME = "time(6)"  # as the versions of Spark that have the type name it

_BATCH_ROWS = 500_000

Batches = Iterable[pa.RecordBatch]


def encode(table: pa.Table, format: str) -> Any:
    """A table as the bytes of one file. Dictionaries are decoded a batch of rows at a time."""
    sink = pa.BufferOutputStream()
    batches = (table.slice(start, _BATCH_ROWS) for start in range(0, len(table), _BATCH_ROWS))
    if format == "parquet":
        with parquet.ParquetWriter(sink, tables.decoded(table[:0]).schema, use_dictionary=False) as writer:
            for rows in batches:
                writer.write_table(tables.decoded(rows))
    elif format == "json":
        for rows in batches:
            records = _for_json(tables.decoded(rows)).to_pylist()
            sink.write("".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode())
    else:
        table = pa.table([_with_csv_dictionary(column) for column in table.columns], table.column_names)
        chunks = [_csv_rows(table.slice(start, _BATCH_ROWS)) for start in range(0, len(table), _BATCH_ROWS)]
        sink.write(f"{_byte_order_mark([*chunks, pa.array(table.column_names)])}{_header(table)}\n".encode())
        while chunks:  # each is freed as soon as it is written
            lines = chunks.pop(0)
            sink.write(pc.binary_join(lists_of(lines, [len(lines)]), "\n")[0].as_buffer())
            sink.write(b"\n")
    return sink.getvalue()


def _csv_lines(table: pa.Table) -> pa.Array:
    """The lines of one CSV file: the header, then the rows."""
    rows = _csv_rows(table)
    return pa.concat_arrays([pa.array([_byte_order_mark([rows, pa.array(table.column_names)]) + _header(table)]), rows])


def _header(table: pa.Table) -> str:
    """The header is quoted and escaped too, as fused records have the user's own column names."""
    return ",".join(_csv_cells(pa.array(table.column_names)).to_pylist())


def _byte_order_mark(texts: list[pa.Array]) -> str:
    """Excel on Windows reads a file as UTF-8 only if it starts with this mark. ASCII needs none."""
    return "" if all(pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in texts) else "\ufeff"


def _with_csv_dictionary(column: ArrowColumn) -> ArrowColumn:
    """Quote and escape the dictionary of an encoded column, so that each distinct cell is handled once."""
    if not pa.types.is_dictionary(column.type):
        return column
    coded = combine_chunks(column)
    if len(coded.dictionary) > len(coded):
        return coded.dictionary_decode()
    return pa.DictionaryArray.from_arrays(coded.indices, _csv_cells(coded.dictionary))


def _csv_rows(table: pa.Table) -> pa.Array:
    """A CSV line for each row. A dictionary column must have been through `_with_csv_dictionary`."""
    cells = [to_plain_type(c).fill_null("") if pa.types.is_dictionary(c.type) else _csv_cells(c) for c in table.columns]
    return combine_chunks(pc.binary_join_element_wise(*cells, ","))


def _lacks_text_cast(kind: pa.DataType) -> bool:
    """Whether Arrow cannot cast a type to text and back."""
    return bool(pa.types.is_binary(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind))


def _csv_cells(column: ArrowColumn) -> ArrowColumn:
    if not pa.types.is_string(column.type) and not _lacks_text_cast(column.type):
        return column.cast(pa.string()).fill_null("")
    coded = combine_chunks(as_text(column).fill_null("")).dictionary_encode()  # hashing costs less than the patterns
    text = formulas.escape(coded.dictionary)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]|^ | $'), quoted, text).take(coded.indices)


def _for_json(table: pa.Table) -> pa.Table:
    """A table with text in place of every type that JSON lacks."""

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
        lines = filter(None, content.split(b"\n"))
        rows = [json.loads(line, parse_int=str, parse_float=str, parse_constant=str) for line in lines]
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


def write(table: DataFrame, folder: Folder, path: str, format: str) -> None:
    """Have Spark write a table as part files. Its own CSV writer would drop microseconds and the byte-order mark."""
    schema = tables.arrow_schema(table.schema)

    def as_lines(batches: Batches) -> Iterator[pa.RecordBatch]:
        for rows in _rebatched(batches, ROWS_PER_FILE - 1):
            lines = _csv_lines(rows.rename_columns(schema.names).cast(schema))
            yield from pa.table({"line": lines}).to_batches(ROWS_PER_FILE // 10)

    if format == "csv":
        unnamed: DataFrame = tables.select_by_position(table, range(len(schema)))  # Spark 3.5 misreads a dot in a name
        with using_driver_python(table.sparkSession):
            table = unnamed.mapInArrow(as_lines, "line string")
    elif format == "json" and _for_json(schema.empty_table()).schema != schema:
        table = map_batches(table, _for_json)
    writer = table.write.option("maxRecordsPerFile", ROWS_PER_FILE if format in ("csv", "json") else 0)
    writer.format("text" if format == "csv" else format).save(folder.uri(path))
    if format == "csv":
        _rename_to_csv(folder, path)


def _rename_to_csv(folder: Folder, path: str) -> None:
    """Spark wrote the lines as plain text, and named the files so."""
    for file in folder.files(path):
        if file.endswith(".txt"):
            folder.move(file, file.removesuffix(".txt") + ".csv")
        elif file.endswith(".txt.crc"):
            folder.delete(file)


def _rebatched(batches: Batches, rows: int) -> Iterator[pa.Table]:
    """Regroup batches into tables of `rows` rows, but for the last, so that each part file gets its own header."""
    pending: list[pa.RecordBatch] = []
    for batch in batches:
        pending.append(batch)
        while sum(map(len, pending)) >= rows:
            table = pa.Table.from_batches(pending)
            yield table[:rows]
            pending = table[rows:].to_batches()
    if sum(map(len, pending)):
        yield pa.Table.from_batches(pending)


def read(spark: SparkSession, uris: list[str], format: str, schema: pa.Schema) -> DataFrame:
    """Have Spark read a table's files. Its own CSV parser would change line breaks inside values."""
    has_durations_or_times = any(pa.types.is_duration(kind) or pa.types.is_time(kind) for kind in schema.types)
    if format == "parquet" and not has_durations_or_times:  # Spark and Arrow store those two differently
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
    if pa.types.is_time(kind):
        return _TIME
    return tables.spark_schema(pa.table({"": pa.nulls(0, kind)}))[0].dataType.jsonValue()


def arrow_type(stored: Any) -> pa.DataType:
    """Undo `stored_type`."""
    if stored == _TIME:
        return pa.time64("us")
    field = {"name": "", "type": stored, "nullable": True, "metadata": {}}
    return tables.arrow_schema(StructType.fromJson({"fields": [field]}))[0].type
