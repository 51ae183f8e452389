"""One result table as bytes and back, so that every value returns unchanged."""

import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from smartmtd_spark.base import formulas, ids, tables
from smartmtd_spark.base.column_types import ArrowColumn, lists_of
from smartmtd_spark.base.folders import Folder, LocalFolder, escape_glob
from smartmtd_spark.base.spark.tuning import is_local
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.engines.spark.partitions import tables_behind
from smartmtd_spark.store import text_lines
from smartmtd_spark.store.catalog_tables import delta_options

ROWS_PER_FILE = 1_000_000
"""The most in each file of a large CSV or JSON table, so that a spreadsheet can still open it."""

_TIME = "time(6)"  # as the versions of Spark that have the type name it

_BATCH_ROWS, _TASK_ROWS = 500_000, 100_000
"""How many rows the driver, and a task, turn into lines at a time."""

_CSV_BLOCK_BYTES = 2**24

Batches = Iterable[pa.RecordBatch]


@dataclass(frozen=True)
class TableFormat:
    """How one table is stored."""

    name: str  # csv, parquet, json or delta
    escape_formulas: bool  # in CSV
    ratings: tuple[str, ...] = ()  # the columns of computed doubles, which JSON writes with a decimal point


def encode(table: pa.Table, format: TableFormat) -> Any:
    """A table as the bytes of one file. Dictionaries are decoded a batch of rows at a time."""
    sink = pa.BufferOutputStream()
    batches = (tables.decoded(table.slice(start, _BATCH_ROWS)) for start in range(0, len(table), _BATCH_ROWS))
    if format.name == "parquet":
        schema = tables.decoded(table[:0]).schema
        keys = schema.names[:2]  # rows are in no order of the other columns, so their statistics would skip nothing
        with parquet.ParquetWriter(sink, schema, use_dictionary=False, write_statistics=keys) as writer:
            for rows in batches:
                writer.write_table(rows)
    elif format.name == "json":
        for rows in batches:
            sink.write("".join(line + "\n" for line in text_lines.json_lines(rows, format.ratings)).encode())
    else:
        chunks = text_lines.csv_lines(table, format.escape_formulas, _BATCH_ROWS)
        while chunks:  # each is freed as soon as it is written
            lines = chunks.pop(0)
            sink.write(pc.binary_join(lists_of(lines, [len(lines)]), "\n")[0].as_buffer())
            sink.write(b"\n")
    return sink.getvalue()


def decode(content: bytes, format: TableFormat, schema: pa.Schema) -> pa.Table:
    """Undo `encode`, or read one file that `write` left."""
    if not content:
        return schema.empty_table()
    if format.name == "parquet":
        stored = parquet.read_table(io.BytesIO(content), coerce_int96_timestamp_unit="us")
        columns = [stored[name] for name in schema.names]
    elif format.name == "json":
        lines = filter(None, content.split(b"\n"))
        rows = [json.loads(line, parse_int=str, parse_float=str, parse_constant=str) for line in lines]
        columns = [pa.array([row.get(name) for row in rows]) for name in schema.names]
    elif format.escape_formulas:
        names = formulas.escape(pa.array(schema.names)).to_pylist()
        columns = list(map(formulas.unescape, _csv_columns(content, names)))
    else:
        columns = _csv_columns(content, schema.names)
    return pa.table([_typed(column, field.type) for column, field in zip(columns, schema, strict=True)], schema.names)


def _csv_columns(content: bytes, names: list[str]) -> list[ArrowColumn]:
    """Parse CSV as text. No block may end in a CR, as Arrow drops an LF that then opens the next, even in quotes."""
    block_size = next(size for size in count(_CSV_BLOCK_BYTES) if b"\r" not in content[size - 1 :: size])
    all_text = csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
    )
    texts = csv.read_csv(
        io.BytesIO(content), csv.ReadOptions(block_size=block_size), csv.ParseOptions(newlines_in_values=True), all_text
    )
    return [texts[name] for name in names]


def _typed(column: ArrowColumn, kind: pa.DataType) -> ArrowColumn:
    if text_lines.lacks_text_cast(kind) and pa.types.is_string(column.type):
        return pa.array([None if cell is None else ids.read(cell, kind) for cell in column.to_pylist()], kind)
    return column.cast(kind)


def write(table: DataFrame, folder: Folder, path: str, format: TableFormat) -> None:
    """Have Spark write a table as part files.

    Its own text writers would drop microseconds and the byte-order mark, and give large numbers an exponent. So tasks
    make the lines as the driver does, except for JSON in which Spark writes every column as the driver would.
    """
    schema, partitions = tables.arrow_schema(table.schema), tables_behind(table)
    if partitions and format.name != "delta" and isinstance(folder, LocalFolder) and is_local(table.sparkSession):
        with using_driver_python(table.sparkSession):
            partitions.map_with_index(partial(_write_partition, schema, folder, path, format)).collect()
        return
    as_lines = format.name == "csv" or (format.name == "json" and not text_lines.is_plain_json(schema, format.ratings))

    def task(batches: Batches) -> Iterator[pa.RecordBatch]:
        size = ROWS_PER_FILE - 1 if format.name == "csv" else _TASK_ROWS
        for rows in _rebatched(batches, size):
            rows = rows.rename_columns(schema.names).cast(schema)
            if format.name == "csv":
                chunks = text_lines.csv_lines(rows, format.escape_formulas, _TASK_ROWS)
            else:
                chunks = [pa.array(text_lines.json_lines(rows, format.ratings))]
            yield from pa.table({"line": pa.chunked_array(chunks)}).to_batches()

    if as_lines:
        unnamed: DataFrame = tables.select_by_position(table, range(len(schema)))  # Spark 3.5 misreads a dot in a name
        with using_driver_python(table.sparkSession):
            table = unnamed.mapInArrow(task, "line string")
    writer = table.write.format("text" if as_lines else format.name)
    if format.name in ("csv", "json"):  # a cluster's Hadoop settings may compress all text output
        writer = writer.options(maxRecordsPerFile=ROWS_PER_FILE, compression="none")
    else:
        writer = writer.options(maxRecordsPerFile=0, **delta_options(schema.names))
    with tables.writing_old_dates(table.sparkSession):
        writer.save(folder.uri(path))
    if as_lines:
        _rename_text_files(folder, path, format.name)


def _write_partition(
    schema: pa.Schema, folder: Folder, path: str, format: TableFormat, index: int, rows: pa.Table
) -> None:
    """In a local session a task writes its own Arrow table, which is several times faster than as rows of the JVM.

    Elsewhere only Spark's writer has the file system's credentials, and a protocol to commit tasks that ran twice.
    """
    for part, start in enumerate(range(0, len(rows), ROWS_PER_FILE - 1)):
        some = tables.decoded(rows.select(schema.names).slice(start, ROWS_PER_FILE - 1)).cast(schema)
        folder.write(f"{path}/part-{index:05}-{part:03}.{format.name}", encode(some, format))


def _rename_text_files(folder: Folder, path: str, extension: str) -> None:
    """Spark wrote the lines as plain text, and named the files so."""
    for file in folder.files(path):
        if file.endswith(".txt"):
            folder.move(file, f"{file.removesuffix('.txt')}.{extension}")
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


def read(spark: SparkSession, uris: list[str], format: TableFormat, schema: pa.Schema) -> DataFrame:
    """Have Spark read a table's files. Its own CSV parser would change line breaks inside values."""
    has_durations_or_times = any(pa.types.is_duration(kind) or pa.types.is_time(kind) for kind in schema.types)
    if format.name == "parquet" and not has_durations_or_times:  # Spark and Arrow store those two differently
        return spark.read.options(**tables.READ_OLD_DATES).parquet(*map(escape_glob, uris))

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
