"""CSV and its kin. The driver and Spark's tasks share this parser, so they agree on every file."""

from __future__ import annotations

import csv
import logging
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, islice
from typing import Any

from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import MAX_CELL_CHARACTERS, SPACES, UNDECODED
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.request import Request, Selection
from smartmtd_spark.reading.formats.decoding import lines_of
from smartmtd_spark.reading.formats.header import SEARCHED_ROWS, Header
from smartmtd_spark.reading.formats.records import MalformedRow, NumberedRow, Record

log = logging.getLogger(__name__)

_DELIMITERS = ",\t;|"
_MEASURED_ROWS = 200
_MAX_UNWANTED_CELL = 2**25
_TOO_LONG = f"a cell is past the limit of {MAX_CELL_CHARACTERS:,} characters, or a quote is never closed"


@dataclass(frozen=True)
class CsvLayout:
    """The dialect and the header of one delimited file."""

    delimiter: str
    quoting: str
    header: Header
    skipped_lines: int
    padded: bool  # the header has spaces around its names, so spaces around cells are layout too
    quoting_given: bool

    @classmethod
    def detect(cls, sample: str, request: Request, where: str) -> CsvLayout:
        """Work out the layout from the start of a file."""
        options, head = request.options, list(islice(lines_of(sample), SEARCHED_ROWS))
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
        if declared:
            head[0] = "\n"
        delimiter = options.delimiter or (declared[1] if declared else _detect_delimiter(head, request, where))
        header = Header.find(_rows(head, delimiter), request, where)
        skipped = _row_at(head, header.skipped - 1, delimiter)[1] if header.skipped else 0
        names = head[header.skipped - 1].rstrip("\r\n").split(delimiter) if header.skipped else [""]
        padded = all(name != name.strip(" \u00a0") for name in names[1:-1] or names[-1:])
        quoting = options.quoting or ("double" if header.selection.is_ours else None)
        if delimiter == request.hints.delimiter or not header.skipped:  # gold that is laid out like the main input
            quoting = quoting or request.hints.quoting
        layout = cls(delimiter, quoting or "double", header, max(skipped, bool(declared)), padded, bool(quoting))
        layout = replace(layout, header=header.fitted_to(layout._first_rows(sample)))
        return layout if quoting or '"' not in sample else layout._with_best_quoting(sample, where)

    @property
    def selection(self) -> Selection:
        """The columns to read from the file."""
        return self.header.selection

    def _first_rows(self, sample: str) -> Iterator[list[str]]:
        buffer, reader = self._reader(islice(lines_of(sample), self.skipped_lines, None))
        with suppress(csv.Error, StopIteration):
            for _ in range(_MEASURED_ROWS):
                yield _next_row(reader, buffer)

    def _reader(self, lines: Iterator[str]) -> tuple[_LineBuffer, Iterator[list[str]]]:
        needs_rewriting = self.quoting == "backslash" or (self.padded and self.quoting == "double")
        buffer = _LineBuffer(lines, self._to_rfc_4180 if needs_rewriting else None)
        quoting: Any = csv.QUOTE_NONE if self.quoting == "none" else csv.QUOTE_MINIMAL
        return buffer, csv.reader(
            buffer, delimiter=self.delimiter, skipinitialspace=self.padded, quoting=quoting, strict=True
        )

    def _with_best_quoting(self, sample: str, where: str) -> CsvLayout:
        """Choose doubled quotes, unless they leave rows malformed that another quoting does not."""

        def faults(quoting: str) -> int:
            return sum(
                isinstance(record, MalformedRow) for record in replace(self, quoting=quoting).parse(lines_of(sample))
            )

        has_escapes, is_tsv = '\\"' in sample, self.delimiter == "\t"
        if (has_escapes or is_tsv) and (usual := faults("double")):
            if has_escapes and 2 * faults("backslash") < usual:
                return replace(self, quoting="backslash")
            if is_tsv and not faults("none"):
                log.warning("%s has stray quotes, so all its quotes are read as text. See %s.", where, named("quoting"))
                return replace(self, quoting="none")
        return self

    def parse(self, lines: Iterable[str], from_top: bool = True) -> Iterator[Record]:
        """Parse lines into records. A broken quote costs only its own line: parsing resumes at the next."""
        number = row = self.skipped_lines if from_top else 0
        is_sheet = self.selection.is_sheet
        buffer, reader = self._reader(islice(lines, number, None))
        while True:
            try:
                cells = self.header.cells(_next_row(reader, buffer))
            except StopIteration:
                return
            except csv.Error as error:
                cells = "a quote is never closed" if buffer.is_exhausted else _reason(error)
            text = buffer.consumed[0] if len(buffer.consumed) == 1 else "".join(buffer.consumed)
            if len(buffer.consumed) > 1 and not isinstance(cells, str) and self._could_be_rows(buffer.consumed):
                cells = f"a quoted cell spans lines that could each be a row (if meant, set {named('quoting')})"
            elif len(text) > MAX_CELL_CHARACTERS and max(map(len, cells or [""])) > MAX_CELL_CHARACTERS:
                cells = _TOO_LONG
            if isinstance(cells, str):
                buffer.pushed_back.extendleft(reversed(buffer.consumed[1:]))
                del buffer.consumed[1:]
                yield MalformedRow(number + 1, cells, buffer.consumed[0], buffer.is_exhausted)
            elif cells and not text.isascii() and UNDECODED.search("".join(cells)):
                yield MalformedRow(number + 1, f"bytes that are not valid in the file's {named('encoding')}", text)
            elif cells:
                record = [cell.strip(SPACES) for cell in cells] if self.padded else cells
                yield NumberedRow(row + 1, record) if is_sheet else record
            number, row = number + len(buffer.consumed), row + 1

    def _could_be_rows(self, lines: list[str]) -> bool:
        """Whether each line of a quoted cell is as wide as a row, which suggests two stray quotes."""
        return not self.quoting_given and all(
            line.count(self.delimiter) == len(self.header.names) - self.header.omitted - 1 for line in lines
        )

    def _to_rfc_4180(self, line: str, inside_quotes: bool) -> str:
        """Rewrite quoted cells as RFC 4180 has them, which is the one dialect that the csv module checks."""
        escape = r"\\." if self.quoting == "backslash" else '""'
        gap = " *" if self.padded else ""
        cell = rf'(^|{re.escape(self.delimiter)}){gap}"((?:{escape}|[^"])*)(?:("){gap}|$)'

        def rewritten(found: re.Match[str]) -> str:
            text = found[2]
            if self.quoting == "backslash":
                text = re.sub(r'\\(["\\])', lambda escaped: escaped[1].replace('"', '""'), text)
            return f'{found[1]}"{text}{found[3] or ""}'

        return re.sub(cell, rewritten, f'"{line}')[1:] if inside_quotes else re.sub(cell, rewritten, line)


class _LineBuffer:
    """Feeds lines to a csv.reader, and keeps those of the current record so that they can be read again."""

    def __init__(self, lines: Iterator[str], rewrite: Callable[[str, bool], str] | None) -> None:
        self._lines, self._rewrite, self.is_exhausted = lines, rewrite, False
        self.pushed_back: deque[str] = deque()
        self.consumed: list[str] = []

    def __iter__(self) -> _LineBuffer:
        return self

    def __next__(self) -> str:
        line = self.pushed_back.popleft() if self.pushed_back else next(self._lines, None)
        if line is None:
            self.is_exhausted = True
            raise StopIteration
        continuing = bool(self.consumed)
        self.consumed.append(line)
        if not continuing:
            line = line.removeprefix("\ufeff")  # files that were joined keep their byte-order marks
        return self._rewrite(line, continuing) if self._rewrite and (continuing or '"' in line) else line


def _next_row(reader: Iterator[list[str]], buffer: _LineBuffer) -> list[str]:
    """Read one row. The csv module's limit on a cell is global, so it is lifted only for a row that needs it."""
    buffer.consumed, buffer.is_exhausted = [], False
    try:
        return next(reader)
    except csv.Error as error:
        if "field limit" not in str(error):
            raise
    buffer.pushed_back.extendleft(reversed(buffer.consumed))
    buffer.consumed, usual = [], csv.field_size_limit(_MAX_UNWANTED_CELL)
    try:
        return next(reader)
    finally:
        csv.field_size_limit(usual)


def _reason(error: csv.Error) -> str:
    if "field limit" in str(error):
        return _TOO_LONG
    if "expected after" in str(error):
        return f"text follows a closing quote (if quotes are plain text here, set {named('quoting')} to none)"
    return str(error)


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """Parse the row that would begin at each line, so that a stray quote in a title cannot hide the header."""
    return [_row_at(lines, start, delimiter)[0] for start in range(len(lines))]


def _row_at(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """Parse a row from this line, on past any line break in a quoted cell. Also return the line after the row."""
    so_far = accumulate(line.count('"') for line in lines[start:])
    length = next((count for count, quotes in enumerate(so_far, start=1) if quotes % 2 == 0), 1)
    cut = [line[: MAX_CELL_CHARACTERS // length].replace("\0", "") for line in lines[start : start + length]]
    reader = partial(csv.reader, delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows = list(reader(cut))
    return (rows[0], start + length) if len(rows) == 1 else (next(reader(cut[:1]), []), start + 1)


def _detect_delimiter(head: list[str], request: Request, where: str) -> str:
    """Choose the delimiter that reveals the wanted header, or else the expected width, or ask csv.Sniffer."""
    hint = request.hints.delimiter or ""
    tables = {delimiter: _rows(head, delimiter) for delimiter in hint + _DELIMITERS}
    for delimiter, rows in tables.items():
        if any(request.matches(row) == -1 for row in rows):
            return delimiter
    widths = [len(names) for names in request.supplied_headers]
    fitting = {delimiter: sum(len(row) in widths for row in tables[delimiter]) for delimiter in hint + "\t,;|"}
    if best := [delimiter for delimiter, rows in fitting.items() if rows == max(fitting.values()) > 0]:
        if len(best) > 1 and best[0] not in (hint, "\t"):  # tabs are hardly ever part of a cell
            raise InputError(
                f"{where} has {widths[0]} columns by {best[0]!r} and by {best[1]!r}. "
                f"Pick one with {named('delimiter')}."
            )
        return best[0]
    with suppress(csv.Error):
        return csv.Sniffer().sniff("".join(line[:1000] for line in head), _DELIMITERS).delimiter
    return ","
