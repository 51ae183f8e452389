"""Excel workbooks, whose cells are taken as the text a person sees."""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.io.header import SEARCHED_ROWS, Header
from smartmtd_spark.io.records import Malformed, Record
from smartmtd_spark.io.request import Request, as_list
from smartmtd_spark.settings import named

_ERROR = "\0"  # marks the text of a cell that holds an error, which no real cell can begin with


def parse_workbook(content: bytes, request: Request, where: str) -> Iterator[Record]:
    """The records of the one sheet that has the wanted columns."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that do not touch the data
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
            as_written = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    except Exception as error:  # openpyxl lets zipfile's and the XML parser's errors through
        raise InputError(
            f"{where} is not a readable xlsx workbook ({first_line(error)}). Save it as xlsx again."
        ) from None

    sheet, markers = _choose_sheet(book, request, where), as_list(request.options.missing)
    _mark_uncomputed_formulas(sheet, as_written[sheet.title])
    rows = _rows(sheet)
    head = list(islice(rows, SEARCHED_ROWS))
    header = Header.find(head, request, where)
    for number, row in islice(enumerate(chain(head, rows), start=1), header.skipped, None):
        row = [cell.removeprefix(_ERROR) if cell[1:] in markers else cell for cell in row]
        cells = header.cells(row + [""] * (len(header.names) - len(row)))
        if isinstance(cells, tuple) and any(cell.startswith(_ERROR) for cell in cells):
            cells = "a cell holds a spreadsheet error, or a formula that was never computed"
        if isinstance(cells, str):
            yield Malformed(number, cells, ",".join(row).replace(_ERROR, ""))
        elif cells:
            yield cells


def _mark_uncomputed_formulas(sheet: Any, as_written: Any) -> None:
    """A program that writes formulas seldom stores their results, and such cells would pass for blank."""
    for formula in (cell for row in as_written.iter_rows() for cell in row if cell.data_type == "f"):
        cell = sheet.cell(formula.row, formula.column)
        if cell.value is None and cell.data_type == "n":
            cell.value, cell.data_type = str(formula.value), "e"


def _choose_sheet(book: Any, request: Request, where: str) -> Any:
    if wanted := request.options.sheet:
        if wanted not in book.sheetnames:
            raise InputError(f"{where} has no sheet {wanted!r}. Its sheets are {listed(book.sheetnames)}.")
        return book[wanted]
    heads = {sheet: list(islice(_rows(sheet), SEARCHED_ROWS)) for sheet in book.worksheets}
    filled = [sheet for sheet, head in heads.items() if any(map(any, head))]
    fitting = [sheet for sheet in filled if any(request.matches(row) == -1 for row in heads[sheet])]
    fitting = [sheet for sheet in fitting if sheet.sheet_state == "visible"] or fitting
    if request.gold and len(fitting) > 1:  # a sheet of claims has gold's columns too
        claims = Request(request.options)
        fitting = [sheet for sheet in fitting if all(claims.matches(row) != -1 for row in heads[sheet])] or fitting
    if len(fitting or filled) > 1:
        titles = listed(sheet.title for sheet in fitting or filled)
        raise InputError(f"{where} has several sheets that could be meant: {titles}. Pick one with {named('sheet')}.")
    return (fitting or filled or book.worksheets)[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    """A merged cell counts in each row that it spans."""
    spans = {
        (row, merged.min_col): sheet.cell(merged.min_row, merged.min_col)
        for merged in sheet.merged_cells.ranges
        for row in range(merged.min_row, min(merged.max_row, sheet.max_row) + 1)
    }
    for row in sheet.iter_rows():
        yield [_text(spans.get((cell.row, cell.column), cell)) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return _ERROR + value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if fixed := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format):  # 007 and 1.50 are numbers with a format
            decimals = len(fixed[2] or "")
            if round(value, decimals) == value:
                return f"{value:0{len(fixed[0])}.{decimals}f}"
        return str(int(value)) if value == int(value) else f"{value:.15g}"
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    if isinstance(value, dt.datetime | dt.time) and "s" not in cell.number_format.lower() and not value.second:
        return str(value)[:-3]
    return re.sub("_x000[dD]_", "\r", str(value))
