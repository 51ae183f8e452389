"""A workbook's sheets as numbered rows of text, in the transitional or the strict dialect of Office Open XML.

The XML is read directly. openpyxl's reader knows only one dialect, and it either makes a cell for every place up to the
last formatted or merged one, or else trusts the declared size. Here only the cells that hold something are kept.
"""

from __future__ import annotations

import io
import posixpath
import zipfile
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.reading.formats.cell_text import ErrorText, NumberFormat, unescaped

_LOCAL_FORMATS = (
    dict.fromkeys([*range(27, 37), *range(50, 59), 71, 72, 73, 74, 81], "yyyy-mm-dd")
    | {32: "h:mm", 33: "h:mm:ss", 67: "0%", 68: "0.00%", 75: "h:mm", 76: "h:mm:ss", 77: "yyyy-mm-dd h:mm"}
    | {78: "mm:ss", 79: "[h]:mm:ss", 80: "mm:ss.0"}
)
"""Stand-ins for the built-in formats of East Asian and Thai locales, whose codes no file holds."""

_LAST_ROW, _LAST_COLUMN = 2**20, 2**14

_Grid = dict[int, dict[int, str]]  # by row, then by column, both from 1


def sheets_of(content: bytes, where: str) -> list[Worksheet]:
    """List a workbook's worksheets, without its chart sheets. Each is parsed when its rows are first asked for."""
    with _reading(where):
        book = _Workbook(content, where)
        return [Worksheet(title, visible, book, part) for title, visible, part in book.sheets]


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
        yield
    except Exception as error:  # zipfile's, the XML parser's and openpyxl's have no other base in common
        raise InputError(
            f"{where} is not a readable xlsx workbook ({first_line(error)}). Save it as xlsx again."
        ) from None


class _Workbook:
    """An open xlsx archive, with the texts and number formats that its worksheets share."""

    def __init__(self, content: bytes, where: str) -> None:
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
        from openpyxl.xml.functions import fromstring

        self.where, self._archive = where, zipfile.ZipFile(io.BytesIO(content))
        self._parts = set(self._archive.namelist())
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        root, links = fromstring(self._archive.read(main)), self._links(main)
        self._namespace = root.tag.removesuffix("workbook")  # each dialect has its own
        self.sheets = []
        for sheet in root.iterfind("{*}sheets/{*}sheet"):
            link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                self.sheets.append((sheet.attrib["name"], sheet.get("state", "visible") == "visible", part))
        parts = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"} | dict(links.values())
        self._texts = [self._joined_runs(item) for item in self._elements(parts["sharedStrings"], "si")]
        is_mac = any(flags.get("date1904") in ("1", "true") for flags in root.iterfind("{*}workbookPr"))
        codes = self._format_codes(parts["styles"])
        formats = {code: NumberFormat(code, MAC_EPOCH if is_mac else WINDOWS_EPOCH) for code in {*codes, "General"}}
        self._general = formats["General"]
        self._formats = {str(style): formats[code] for style, code in enumerate(codes)}

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that a part links to, by the link's id. "" stands for the archive."""
        from openpyxl.xml.functions import fromstring

        folder, name = posixpath.split(part)
        if (table := posixpath.join(folder, "_rels", f"{name}.rels")) not in self._parts:
            return {}
        links = {}
        for link in fromstring(self._archive.read(table)).iterfind("{*}Relationship"):
            target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/")
            if target in self._parts:
                links[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), target
        return links

    def cells(self, part: str) -> _Grid:
        """Read the non-empty cells of the worksheet in one part of the archive."""
        from openpyxl.utils.cell import coordinate_to_tuple

        cells: _Grid = defaultdict(dict)
        merged, row = [], 0
        for element in self._elements(part, "row", "mergeCell"):
            if element.tag == f"{self._namespace}mergeCell":
                merged.append(element.attrib["ref"])
                continue
            row, column = int(float(element.get("r", row + 1))), 0  # a row or a cell may leave its place implied
            for cell in element.findall(f"{self._namespace}c"):
                row, column = coordinate_to_tuple(reference) if (reference := cell.get("r")) else (row, column + 1)
                if text := self._text(cell):
                    cells[row][column] = text
        _unmerge(merged, cells)
        return cells

    def _text(self, cell: Element) -> str:
        cell_type, stored = cell.get("t", "n"), cell.findtext(f"{self._namespace}v")
        if (inline := cell.find(f"{self._namespace}is")) is not None:
            return self._joined_runs(inline)
        if not stored:  # programs that write formulas seldom store their results, and those would pass for blank
            formula, gave_empty_text = cell.findtext(f"{self._namespace}f"), cell_type == "str" and stored == ""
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
                return number_format.iso_text(stored)
        return unescaped(stored)

    def _format_codes(self, part: str) -> list[str]:
        """The number format of each cell style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        codes, used = _LOCAL_FORMATS | BUILTIN_FORMATS, []
        for table in self._elements(part, "numFmts", "cellXfs"):
            if table.tag == f"{self._namespace}numFmts":
                codes |= {int(entry.attrib["numFmtId"]): entry.attrib["formatCode"] for entry in table}
            else:
                used = [int(style.get("numFmtId", 0)) for style in table]
        return [codes.get(number, "General") for number in used]

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        """Stream the XML elements of these names, and empty each once it has been used."""
        from openpyxl.xml.functions import iterparse

        if part not in self._parts:
            return
        tags = {self._namespace + name for name in names}
        with self._archive.open(part) as xml:
            for _, element in iterparse(xml):
                if element.tag in tags:
                    yield element
                    element.clear()

    def _joined_runs(self, text: Element) -> str:
        """Join the runs of a rich text, leaving out its phonetic guide."""
        runs = [text, *text.findall(f"{self._namespace}r")]
        return unescaped("".join(run.findtext(f"{self._namespace}t", "") for run in runs))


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
