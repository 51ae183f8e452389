"""Parsing one whole file, on the driver or in a task."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator

import pyarrow as pa
from pyarrow import orc, parquet

from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.io import decoding
from smartmtd_spark.io.delimited import Delimited
from smartmtd_spark.io.json_records import JsonRecords
from smartmtd_spark.io.locate import InputFile
from smartmtd_spark.io.records import Record, shape
from smartmtd_spark.io.request import Request
from smartmtd_spark.io.workbook import parse_workbook
from smartmtd_spark.tables import with_plain_types

Layout = Delimited | JsonRecords
COLUMNAR = ("parquet", "orc")
SAMPLE_BYTES = 2**22

_MAGIC = {b"PAR1": "parquet", b"ORC": "orc", b"PK\x03\x04": "xlsx"}


def format_of(file: InputFile, head: bytes, request: Request) -> str:
    """What the user said, or else the file's name, or else its first bytes."""
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or a password-protected Excel file. Save it as plain xlsx or as CSV.")
    if packing := re.search(r"\.(zip|bz2|xz|zst|7z|tar|tgz|tar\.gz)$", file.name.lower()):
        raise InputError(f"{file.name} is packed with {packing[1]}, and only gzip is read. Unpack it first.")
    by_content = next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)
    looks_like = "json" if head[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")) else "csv"
    return request.options.input_format or file.format or by_content or looks_like


def detect_layout(sample: str, format: str, request: Request, where: str) -> Layout:
    """How a text file is laid out."""
    return (JsonRecords if format in ("json", "jsonl") else Delimited).detect(sample, request, where)


def parse_text(content: bytes, format: str, request: Request, where: str) -> Iterator[Record]:
    """The records of an unpacked file whose cells are all text."""
    if format == "xlsx":
        return parse_workbook(content, request, where)
    text = decoding.decode(content, request.options.encoding or decoding.detect_encoding(content, where))
    return detect_layout(text, format, request, where).parse(decoding.lines_of(text))


def parse_columnar(content: bytes, format: str, file: InputFile, request: Request) -> pa.Table:
    """The claims in a Parquet or ORC file, in their own types."""
    try:
        table = (parquet.ParquetFile if format == "parquet" else orc.ORCFile)(io.BytesIO(content)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is not a whole {format} file ({first_line(error)}). Get a new copy.") from None
    for key, value in file.partitions:
        if key not in table.column_names:
            cell = None if value == "__HIVE_DEFAULT_PARTITION__" else value
            table = table.append_column(key, pa.repeat(pa.scalar(cell, pa.string()), len(table)))
    wanted = with_plain_types(table.select(request.places(table.column_names, file.name)))
    return shape([column.combine_chunks() for column in wanted.columns], request)
