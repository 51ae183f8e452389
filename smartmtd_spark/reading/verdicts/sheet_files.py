"""Review sheets in files. They are read on the driver, where each row's number is known."""

import re
from collections.abc import Sequence

import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.claims.rules import column_key
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.request import VERDICT, Request
from smartmtd_spark.reading.finding.input_file import COLUMNAR, InputFile, partition_values
from smartmtd_spark.reading.formats import columnar, decoding, records
from smartmtd_spark.reading.formats.records import MalformedRow, NumberedRow, ParsedFile
from smartmtd_spark.reading.verdicts import rows
from smartmtd_spark.reading.verdicts.rows import Verdict

_HEAD_BYTES = 2**14
_VERDICT_CELL = re.compile(rb'(^|[,;|\t"]) *verdict *[,;|\t"\r\n]', re.IGNORECASE | re.MULTILINE)


def may_be_sheets(found: Sequence[InputFile], request: Request) -> bool:
    """Guess from the start of the first file whether gold is a review sheet, which Spark must not read."""
    if not request.gold or not all(file.size for file in found):  # a table or a pipe has no size
        return False
    if sum(file.uncompressed_size for file in found) > shaping.MAX_SHEET_BYTES:
        return False
    first, format = found[0], request.options.input_format or found[0].format
    if format in COLUMNAR:
        with columnar.reporting_damage(first, format):
            return VERDICT in map(column_key, columnar.schema_of(columnar.reader_of(first.open(), format)).names)
    if format == "xlsx":
        return True
    head = decoding.decompress_head(first.head(_HEAD_BYTES), _HEAD_BYTES)
    return bool(_VERDICT_CELL.search(head.replace(b"\0", b"")))


def verdicts_in(parsed: ParsedFile, file: InputFile, request: Request) -> list[Verdict]:
    """Read the verdicts in a parsed file. A malformed row is never skipped, as it may hold one."""
    numbered, arrays = [], parsed.columns
    for count, record in enumerate(parsed.records, start=1):
        if isinstance(record, MalformedRow):
            raise InputError(f"{record.describe(file.name)}: {record.printable[:120]!r}. Mend the row.")
        numbered.append(record if isinstance(record, NumberedRow) else NumberedRow(count, record))
    if numbered:
        by_column = zip(*(record.cells for record in numbered), strict=True)
        arrays = [records.to_array(cells) for cells in by_column]
        if parsed.selection.escaped:
            arrays = list(map(records.unescape, arrays))
    if not arrays:
        return []
    numbers = [record.row for record in numbered] or range(1, len(arrays[0]) + 1)
    columns = shaping.with_partitions(arrays, parsed.selection, partition_values(file.location))
    series = [tables.from_arrow(pa.table({"cells": column}))["cells"] for column in columns]
    origins = [f"{file.name}, row {number}" for number in numbers]
    return rows.of_columns(series, parsed.selection, origins, request.options.trim)
