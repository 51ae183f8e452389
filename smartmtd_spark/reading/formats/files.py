"""Parsing one whole file, on the driver or in a task."""

import re

from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.request import Request
from smartmtd_spark.reading.finding.input_file import InputFile
from smartmtd_spark.reading.formats import arrow_csv, decoding
from smartmtd_spark.reading.formats.delimited import CsvLayout
from smartmtd_spark.reading.formats.json_records import JsonLayout
from smartmtd_spark.reading.formats.records import ParsedFile
from smartmtd_spark.reading.formats.workbook import parse_workbook

TextLayout = CsvLayout | JsonLayout
JSON = ("json", "jsonl")
SAMPLE_BYTES = 2**22

_MAGIC = {b"PAR1": "parquet", b"ORC": "orc", b"PK\x03\x04": "xlsx"}


def format_of(file: InputFile, head: bytes, request: Request) -> str:
    """Take a file's format from the options, or else from its name, or else from its first bytes."""
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or a password-protected Excel file. Save it as plain xlsx or as CSV.")
    if packing := re.search(r"\.(zip|bz2|xz|zst|snappy|lz4|deflate|7z|tar|tgz|tar\.gz)$", file.name.lower()):
        raise InputError(f"{file.name} is packed with {packing[1]}, and only gzip is read. Unpack it first.")
    by_content = next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)
    looks_like = "json" if head[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")) else "csv"
    hinted = "json" if looks_like == "json" and request.hints.input_format in JSON else None
    return request.options.input_format or hinted or file.format or by_content or looks_like


def detect_layout(sample: str, format: str, request: Request, where: str) -> TextLayout:
    """Detect the layout of a delimited or JSON file from its first lines."""
    return (JsonLayout if format in JSON else CsvLayout).detect(sample, request, where)


def parse_text(content: bytes, format: str, request: Request, where: str) -> ParsedFile:
    """Parse a whole decompressed file whose cells are read as text: delimited, JSON or xlsx."""
    if format == "xlsx":
        return parse_workbook(content, request, where)
    encoding = request.options.encoding or decoding.detect_encoding(content, where, request.hints.encoding)
    text = decoding.decode(content, encoding)
    layout = detect_layout(text, format, request, where)
    columns = arrow_csv.columns_of(text, layout) if isinstance(layout, CsvLayout) else None
    return ParsedFile(layout.selection, layout.parse(decoding.lines_of(text)), columns)
