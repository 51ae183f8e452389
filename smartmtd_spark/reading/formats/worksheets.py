"""A workbook's sheets as numbered rows of text.

openpyxl finds the parts of the file, but its worksheets are not used: they make a cell for every place up to the last
formatted or merged one, or else trust the declared size. Here only the cells that hold something are kept.
"""

from __future__ import annotations

import io
import warnings
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.reading.formats.cell_text import ErrorText, NumberFormat, unescaped

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_LAST_ROW, _LAST_COLUMN = 2**20, 2**14

_Grid = dict[int, dict[int, str]]  # by row, then by column, both from 1


def sheets_of(content: bytes, where: str) -> list[Worksheet]:
    """List a workbook's worksheets, without its chart sheets. Each is parsed when its rows are first asked for."""
    with _reading(where):
        book = _Workbook(content, where)
        return [
            Worksheet(sheet.name, sheet.state == "visible", book, link.target)
            for sheet, link in book.sheet_links
            if link.Type.endswith("/worksheet") and link.target in book.parts
        ]


@dataclass(eq=False)
class Worksheet:
    """One sheet, hidden rows and columns included."""

    title: str
    visible: bool
    _book: _Workbook
    _part: str

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each non-empty row with its number. All rows have the same width."""
        width = max((max(cells, default=0) for cells in self._cells.values()), default=0)
        for number, cells in sorted(self._cells.items()):
            row = [""] * width
            for column, text in cells.items():
                row[column - 1] = text
            yield number, row

    @cached_property
    def _cells(self) -> _Grid:
        with _reading(self._book.where):
            return self._book.cells(self._part)


@contextmanager
def _reading(where: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about names and extensions that do not touch the data
            yield
    except Exception as error:  # zipfile's, the XML parser's and openpyxl's have no other base in common
        raise InputError(
            f"{where} is not a readable xlsx workbook ({first_line(error)}). Save it as xlsx again."
        ) from None


class _Workbook:
    """An open xlsx archive, with the texts and number formats that its worksheets share."""

    def __init__(self, content: bytes, where: str) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.xml.constants import SHARED_STRINGS

        reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        self.where, self.parts, self.sheet_links = where, reader.valid_files, list(reader.parser.find_sheets())
        self._archive = reader.archive
        shared = reader.package.find(SHARED_STRINGS)
        self._texts = [_joined_runs(item) for item in self._elements(shared.PartName[1:], "si")] if shared else []
        self._general = NumberFormat("General", reader.wb.epoch)
        codes = self._format_codes()
        formats = {code: NumberFormat(code, reader.wb.epoch) for code in set(codes)}
        self._formats = {str(style): formats[code] for style, code in enumerate(codes)}

    def cells(self, part: str) -> _Grid:
        """Read the non-empty cells of the worksheet in one part of the archive."""
        from openpyxl.utils.cell import coordinate_to_tuple

        cells: _Grid = defaultdict(dict)
        merged, row = [], 0
        for element in self._elements(part, "row", "mergeCell"):
            if element.tag == f"{_MAIN}mergeCell":
                merged.append(element.attrib["ref"])
                continue
            row, column = int(float(element.get("r", row + 1))), 0  # a row or a cell may leave its place implied
            for cell in element.findall(f"{_MAIN}c"):
                row, column = coordinate_to_tuple(reference) if (reference := cell.get("r")) else (row, column + 1)
                if text := self._text(cell):
                    cells[row][column] = text
        _unmerge(merged, cells)
        return cells

    def _text(self, cell: Element) -> str:
        cell_type, stored = cell.get("t", "n"), cell.findtext(f"{_MAIN}v")
        if (inline := cell.find(f"{_MAIN}is")) is not None:
            return _joined_runs(inline)
        if not stored:  # programs that write formulas seldom store their results, and those would pass for blank
            formula, gave_empty_text = cell.findtext(f"{_MAIN}f"), cell_type == "str" and stored == ""
            return "" if formula is None or gave_empty_text else ErrorText(f"={formula}")
        number_format = self._formats.get(cell.get("s", "0"), self._general)
        match cell_type:
            case "n":
                return number_format.number_text(stored)
            case "s":
                return self._texts[int(stored)]
            case "b":
                return "FALSE" if stored in ("0", "false") else "TRUE"
            case "e":
                return ErrorText(stored)
            case "d":
                from openpyxl.utils.datetime import from_ISO8601

                return number_format.date_text(from_ISO8601(stored))
        return unescaped(stored)

    def _format_codes(self) -> list[str]:
        """The number format of each cell style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS
        from openpyxl.xml.constants import ARC_STYLE

        if ARC_STYLE not in self.parts:
            return []
        codes, used = dict(BUILTIN_FORMATS), []
        for table in self._elements(ARC_STYLE, "numFmts", "cellXfs"):
            if table.tag == f"{_MAIN}numFmts":
                codes |= {int(entry.attrib["numFmtId"]): entry.attrib["formatCode"] for entry in table}
            else:
                used = [int(style.get("numFmtId", 0)) for style in table]
        return [codes.get(number, "General") for number in used]

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        """Stream the XML elements of these names, and empty each once it has been used."""
        from openpyxl.xml.functions import iterparse

        tags = {_MAIN + name for name in names}
        with self._archive.open(part) as xml:
            for _, element in iterparse(xml):
                if element.tag in tags:
                    yield element
                    element.clear()


def _joined_runs(text: Element) -> str:
    """Join the runs of a rich text, leaving out its phonetic guide."""
    runs = [text, *text.findall(f"{_MAIN}r")]
    return unescaped("".join(run.findtext(f"{_MAIN}t", "") for run in runs))


def _unmerge(merged: list[str], cells: _Grid) -> None:
    """Put a merged cell in its first column of each row that it spans, in place of whatever it covers.

    A row with nothing of its own would only repeat the one above, and stays out.
    """
    from openpyxl.utils.cell import range_boundaries

    filled = sorted(cells)
    for span in merged:
        whole = (1, 1, _LAST_COLUMN, _LAST_ROW)  # A:A names no rows
        left, top, right, bottom = (edge or limit for edge, limit in zip(range_boundaries(span), whole, strict=True))
        text = cells.get(top, {}).get(left)
        for row in filled[bisect_left(filled, top) : bisect_right(filled, bottom)]:
            cells[row] = {column: other for column, other in cells[row].items() if not left <= column <= right}
            if text:
                cells[row][left] = text
