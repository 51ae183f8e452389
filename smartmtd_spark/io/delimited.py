"""CSV and its kin. The driver and Spark's tasks share this parser, so they agree on every file."""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from smartmtd_spark.claims.rules import MAX_CELL_CHARACTERS, SPACES
from smartmtd_spark.errors import InputError
from smartmtd_spark.io.decoding import UNDECODED
from smartmtd_spark.io.header import SEARCHED_ROWS, Header
from smartmtd_spark.io.records import Malformed, Record
from smartmtd_spark.io.request import Request
from smartmtd_spark.settings import named

_DELIMITERS = ",\t;|"
_QUOTING: dict[str, dict[str, Any]] = {
    "double": {},
    "backslash": {"escapechar": "\\", "doublequote": False},
    "none": {"quoting": csv.QUOTE_NONE},
}


def lines_of(text: str) -> Iterator[str]:
    """Lines with their ends, which are LF, CRLF or CR and nothing else."""
    return iter(io.StringIO(text, newline=""))


@dataclass(frozen=True)
class Delimited:
    """How one file is laid out."""

    delimiter: str
    quoting: str
    header: Header
    skipped_lines: int
    padded: bool  # the header has spaces around its names, so spaces around cells are layout too

    @classmethod
    def detect(cls, sample: str, request: Request, where: str) -> Delimited:
        """Work out the layout from the start of a file."""
        options, head = request.options, list(islice(lines_of(sample), SEARCHED_ROWS))
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
        if declared:
            head[0] = "\n"
        delimiter = options.delimiter or (declared[1] if declared else _detect_delimiter(head, request))
        header = Header.find(_rows(head, delimiter), request, where)
        skipped = header.skipped
        while 0 < skipped < len(head) and "".join(head[header.skipped - 1 : skipped]).count('"') % 2:
            skipped += 1  # a line break inside a quoted column name
        if skipped > header.skipped:
            rows = list(csv.reader(head[header.skipped - 1 : skipped], delimiter=delimiter))
            header, skipped = (
                (replace(header, names=tuple(rows[0])), skipped) if len(rows) == 1 else (header, header.skipped)
            )
        line = head[header.skipped - 1].rstrip("\r\n") if header.skipped else ""
        padded = all(
            cell != cell.strip(" \u00a0") for cell in line.split(delimiter)[1:-1] or line.split(delimiter)[-1:]
        )
        layout = cls(delimiter, options.quoting or "double", header, max(skipped, bool(declared)), padded)
        return layout if options.quoting or '"' not in sample else layout._with_best_quoting(sample, where)

    def _with_best_quoting(self, sample: str, where: str) -> Delimited:
        """Doubled quotes, unless another reading leaves fewer rows malformed."""
        others = ["backslash"] * ('\\"' in sample) + ["none"] * (self.delimiter == "\t")
        if not others:
            return self
        outcomes = {}
        for quoting in ["double", *others]:
            records = list(replace(self, quoting=quoting).parse(lines_of(sample)))
            outcomes[quoting] = sum(isinstance(record, Malformed) for record in records), len(records)
        best = min(outcomes, key=lambda quoting: outcomes[quoting][0])
        if best != "none" and "none" in outcomes and outcomes["none"][0] == 0 and outcomes["none"] != outcomes[best]:
            raise InputError(
                f"{where} has {outcomes[best][1]:,} rows if its quotes enclose cells and {outcomes['none'][1]:,} if "
                f"they are text. Settle it with {named('quoting')}: {best} or none."
            )
        return replace(self, quoting=best)

    def parse(self, lines: Iterable[str], from_top: bool = True) -> Iterator[Record]:
        """The records in some lines. A broken quote costs only its own line: parsing resumes at the next."""
        number = self.skipped_lines if from_top else 0
        feed = _Feed(islice(lines, number, None))
        dialect = {"delimiter": self.delimiter, "skipinitialspace": self.padded, "strict": not self.padded}
        reader, cells_of = csv.reader(feed, **dialect, **_QUOTING[self.quoting]), self.header.cells
        while True:
            feed.taken, feed.ran_dry = [], False
            try:
                cells = cells_of(next(reader))
            except StopIteration:
                return
            except csv.Error as error:
                cells = _reason(error)
            text = feed.taken[0] if len(feed.taken) == 1 else "".join(feed.taken)
            if feed.ran_dry:
                cells = "a quote is never closed"
            if isinstance(cells, str):
                feed.returned.extendleft(reversed(feed.taken[1:]))
                del feed.taken[1:]
                yield Malformed(number + 1, cells, feed.taken[0], feed.ran_dry)
            elif not text.isascii() and UNDECODED.search(text):
                yield Malformed(number + 1, f"bytes that are not valid in the file's {named('encoding')}", text)
            elif cells:
                yield [cell.strip(SPACES) for cell in cells] if self.padded else cells
            number += len(feed.taken)


class _Feed:
    """Lines for a csv.reader, remembering those of the current record so that they can be read again."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines, self.ran_dry = lines, False
        self.returned: deque[str] = deque()
        self.taken: list[str] = []

    def __iter__(self) -> _Feed:
        return self

    def __next__(self) -> str:
        line = self.returned.popleft() if self.returned else next(self._lines, None)
        if line is None:
            self.ran_dry = True
            raise StopIteration
        self.taken.append(line)
        return line


def _reason(error: csv.Error) -> str:
    if "field limit" in str(error):
        return f"a cell is past the limit of {MAX_CELL_CHARACTERS:,} characters, or a quote is never closed"
    if "expected after" in str(error):
        return f"text follows a closing quote (if quotes are plain text here, set {named('quoting')} to none)"
    return str(error)


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """Each line on its own, so that a stray quote in a title cannot hide the header."""
    cut = (line[:MAX_CELL_CHARACTERS].replace("\0", "") for line in lines)
    return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), []) for line in cut]


def _detect_delimiter(head: list[str], request: Request) -> str:
    """The one that reveals the wanted header, or as many cells as there should be; failing that, the sniffer's."""
    tables = {delimiter: _rows(head, delimiter) for delimiter in _DELIMITERS}
    for delimiter, rows in tables.items():
        if any(request.matches(row) == -1 for row in rows):
            return delimiter
    if request.given_header or request.headerless:
        width = len(request.given_header or request.namings[0])
        fitting = {delimiter: sum(len(row) == width for row in tables[delimiter]) for delimiter in "\t,;|"}
        if any(fitting.values()):
            return max(fitting, key=lambda delimiter: fitting[delimiter])
    with suppress(csv.Error):
        return csv.Sniffer().sniff("".join(line[:1000] for line in head), _DELIMITERS).delimiter
    return ","
