"""What every parser yields, and how it becomes a table of claims."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base import formulas
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import NUMBER_MARK, REJECTED_REASON, REJECTED_TEXT
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.numbers import NumberText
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


def batches(
    parsed: ParsedFile, request: Request, where: str, location: str, guarded: dict[str, str] | None = None
) -> Iterator[pa.Table]:
    """Turn a parsed file into tables of claims, and tables of its malformed rows if those are to be skipped.

    If the guard against formulas is undone in any cell, `guarded` gets an example under the file's name.
    """
    selection, partitions = parsed.selection, partition_values(location)

    def shape(columns: list[pa.Array]) -> pa.Table:
        if selection.escaped:
            if guarded is not None and (example := selection.guarded_name or first_guarded(*columns)):
                guarded.setdefault(where, example)
            columns = list(map(unescape, columns))
        return shaping.shape(columns, partitions, selection, request.options, where)

    if parsed.columns:
        yield shape(parsed.columns)
        return
    while chunk := list(islice(parsed.records, _BATCH_ROWS)):
        malformed = [record for record in chunk if isinstance(record, MalformedRow)]
        if malformed and request.options.on_malformed == "stop":
            raise malformed[0].to_error(where)
        if rows := [record for record in chunk if not isinstance(record, MalformedRow)] if malformed else chunk:
            yield shape([to_array(cells, marks_numbers=bool(selection.shaper)) for cells in zip(*rows, strict=True)])
        if malformed:
            reasons, texts = [row.describe(where) for row in malformed], [row.printable for row in malformed]
            yield pa.table({REJECTED_REASON: reasons, REJECTED_TEXT: texts})


def to_array(cells: Sequence[Any], marks_numbers: bool = False) -> pa.Array:
    """Make an Arrow column of some cells. If any cell is a list, all become lists, whose items are never marked."""
    types = set(map(type, cells))
    if list in types:
        return pa.array([cell if isinstance(cell, list) else [cell] for cell in cells], pa.list_(pa.string()))
    if marks_numbers and NumberText in types:
        cells = [NUMBER_MARK + cell if isinstance(cell, NumberText) else cell for cell in cells]
    return pa.array(cells, pa.string())


def unescape(column: pa.Array) -> pa.Array:
    """Undo the guard against formulas. Most columns have no cell that begins with an apostrophe."""
    return formulas.unescape(column) if pc.any(pc.starts_with(column, "'")).as_py() else column


def first_guarded(*columns: pa.Array) -> str:
    """The first cell that `unescape` would change, or "" if there is none."""
    changed = (column.filter(pc.not_equal(column, unescape(column))) for column in columns)
    return next((str(cells[0]) for cells in changed if len(cells)), "")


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
