"""What every parser yields, and how it becomes a table of claims."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from smartmtd_spark.base import formulas
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import REJECTED_REASON, REJECTED_TEXT
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.record_request import RecordRequest
from smartmtd_spark.reading.columns.request import Request, Selection
from smartmtd_spark.reading.finding.input_file import partition_values

_BATCH_ROWS = 100_000


class MalformedRow(NamedTuple):
    """A row that could not be parsed."""

    line: int
    reason: str
    text: str
    unfinished: bool = False  # the text ended inside a quoted cell

    def describe(self, where: str) -> str:
        """Say in which file and line the row is, and what is wrong with it."""
        return f"{where}, line {self.line}: {self.reason}"

    def to_error(self, where: str) -> InputError:
        """The error that stops a run at this row."""
        return InputError(
            f"{self.describe(where)}: {self.printable[:120]!r}. Mend the row, "
            f"or set {named('on_malformed')} to skip to carry on and have such rows written out."
        )

    @property
    def printable(self) -> str:
        """The row's text, with undecodable bytes written as escapes."""
        return self.text.rstrip("\r\n").encode("utf-8", "backslashreplace").decode()


class NumberedRow(NamedTuple):
    """A record of a review sheet, with the row in which a spreadsheet shows it."""

    row: int
    cells: Sequence[Any]


Record = Sequence[Any] | MalformedRow
"""The wanted cells of a row, in the order of `Selection.indices`. A value cell may be a list."""


class ParsedFile(NamedTuple):
    """The selected cells of a file, or of one block of it."""

    selection: Selection
    records: Iterator[Record]
    columns: list[pa.Array] | None = None  # all the cells, if Arrow could read them. Typed files have only these


def batches(parsed: ParsedFile, request: Request, where: str, location: str) -> Iterator[pa.Table]:
    """Turn a parsed file into tables of claims, and tables of its malformed rows if those are to be skipped."""
    selection, partitions = parsed.selection, partition_values(location)
    if parsed.columns:
        columns = [formulas.unescape(column) if selection.escaped else column for column in parsed.columns]
        yield shaping.shape(columns, partitions, selection, request.options, where)
        return
    while chunk := list(islice(parsed.records, _BATCH_ROWS)):
        malformed = [record for record in chunk if isinstance(record, MalformedRow)]
        if malformed and request.options.on_malformed == "stop":
            raise malformed[0].to_error(where)
        if rows := [record for record in chunk if not isinstance(record, MalformedRow)] if malformed else chunk:
            columns = [to_array(cells, selection.escaped) for cells in zip(*rows, strict=True)]
            yield shaping.shape(columns, partitions, selection, request.options, where)
        if malformed:
            reasons, texts = [row.describe(where) for row in malformed], [row.printable for row in malformed]
            yield pa.table({REJECTED_REASON: reasons, REJECTED_TEXT: texts})


def to_array(cells: Sequence[Any], escaped: bool) -> pa.Array:
    """Make an Arrow column of some cells. If any cell is a list, all become lists."""
    try:
        texts = pa.array(cells, pa.string())
    except pa.ArrowTypeError:
        return pa.array([cell if isinstance(cell, list) else [cell] for cell in cells], pa.list_(pa.string()))
    return formulas.unescape(texts) if escaped else texts


def text_schema(request: Request, arrays: bool = False, names: Sequence[str] = ()) -> pa.Schema:
    """The schema of the claims in text files, or of records with these column names."""
    options = request.options
    if isinstance(request, RecordRequest):
        columns = dict.fromkeys(names, pa.string())
    else:
        columns = dict.fromkeys(["object"] if request.gold else ["source", "object"], pa.string())
        columns["value"] = pa.list_(pa.string()) if arrays or options.split or options.lists else pa.string()
    if options.on_malformed == "skip":
        columns |= dict.fromkeys((REJECTED_REASON, REJECTED_TEXT), pa.string())
    return pa.schema(columns)
