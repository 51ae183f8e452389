"""One result table as bytes and back, so that every value returns unchanged."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType, StructType

from smartmtd_spark import tables
from smartmtd_spark.errors import OutputError
from smartmtd_spark.io.storage import literal
from smartmtd_spark.spark.tuning import own_python

ROWS_PER_FILE = 1_000_000
"""The most in each file of a large CSV or JSON table, so that a spreadsheet can still open it."""

_FORMULA = r"'*[ ]*[=+\-@\t\r\n]"
"""Text that a spreadsheet would run gains a leading apostrophe. So does text that looks as if it had gained one."""


def encode(table: pa.Table, format: str) -> bytes:
    """A table as one file."""
    if format == "parquet":
        sink = io.BytesIO()
        parquet.write_table(table, sink)
        return sink.getvalue()
    for field in table.schema:
        if pa.types.is_binary(field.type) or pa.types.is_duration(field.type) or pa.types.is_time(field.type):
            raise OutputError(
                f"The {field.name} column's type, {field.type}, would not come back from {format}. Use parquet."
            )
    if format == "json":
        rows = (row for batch in table.to_batches(ROWS_PER_FILE // 10) for row in batch.to_pylist())
        return "".join(json.dumps(row, ensure_ascii=False, default=str) + "\n" for row in rows).encode()
    lines = pc.binary_join_element_wise(*map(_csv_cells, table.columns), ",")
    return "".join(line + "\n" for line in [",".join(table.column_names), *lines.to_pylist()]).encode()


def _csv_cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(column.type):
        return column.cast(pa.string()).fill_null("")
    text = pc.replace_substring_regex(column.fill_null(""), f"^({_FORMULA})", r"'\1", max_replacements=1)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]|^ | $'), quoted, text)


def decode(content: bytes, format: str, schema: pa.Schema) -> pa.Table:
    """Undo `encode`, or read one file that `write` left."""
    if not content:
        return schema.empty_table()
    if format == "parquet":
        return parquet.read_table(io.BytesIO(content))
    if format == "json":
        rows = [
            json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
            for line in content.split(b"\n")
            if line
        ]
        columns = [pa.array([row.get(name) for row in rows]) for name in schema.names]
    else:
        as_text = csv.ConvertOptions(
            column_types=dict.fromkeys(schema.names, pa.string()), null_values=[""], strings_can_be_null=True
        )
        texts = csv.read_csv(
            io.BytesIO(content), csv.ReadOptions(block_size=2**24), csv.ParseOptions(newlines_in_values=True), as_text
        )
        columns = [
            pc.replace_substring_regex(texts[name], f"^'({_FORMULA})", r"\1", max_replacements=1)
            for name in schema.names
        ]
    return pa.table([column.cast(field.type) for column, field in zip(columns, schema, strict=True)], schema.names)


def write(table: DataFrame, uri: str, format: str) -> None:
    """Have Spark write a table as a folder."""
    if format == "csv":
        texts = [field.name for field in table.schema if isinstance(field.dataType, StringType)]
        escaped = table.withColumns({name: F.regexp_replace(name, f"^({_FORMULA})", "'$1") for name in texts})
        writer = escaped.write.options(
            header=True, escape='"', quoteAll=True, ignoreLeadingWhiteSpace=False, ignoreTrailingWhiteSpace=False
        )
    else:
        writer = table.write
    writer.option("maxRecordsPerFile", ROWS_PER_FILE if format in ("csv", "json") else 0).format(format).save(uri)


def read(spark: SparkSession, uri: str, format: str, schema: StructType) -> DataFrame:
    """Have Spark read a table. Its own CSV parser would change line breaks inside values."""
    if format in ("parquet", "delta"):
        return spark.read.format(format).load(literal(uri) if format == "parquet" else uri)
    arrow_schema = tables.arrow_schema(schema)

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for content in batch.column(0):
                yield from decode(content.as_py(), format, arrow_schema).to_batches()

    with own_python(spark):
        return spark.read.format("binaryFile").load(literal(uri)).select("content").mapInArrow(task, schema)
