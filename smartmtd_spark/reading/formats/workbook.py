"""Excel workbooks: which sheet is meant, and the records under its header."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.record_request import RecordRequest
from smartmtd_spark.reading.columns.request import Request, as_list
from smartmtd_spark.reading.formats.cell_text import ErrorText
from smartmtd_spark.reading.formats.header import SEARCHED_ROWS, Header
from smartmtd_spark.reading.formats.records import MalformedRow, NumberedRow, ParsedFile, Record
from smartmtd_spark.reading.formats.worksheets import Worksheet, sheets_of


def parse_workbook(content: bytes, request: Request, where: str) -> ParsedFile:
    """Parse the one worksheet that has the wanted columns."""
    sheet = _choose_sheet(sheets_of(content, where), request, where)
    in_sheet = f" in the sheet {sheet.title!r}" if request.is_for_records and request.options.sheet else ""
    header = Header.find(_head(sheet), request, where + in_sheet)
    selection = replace(header.selection, escaped=False) if header.selection.is_sheet else header.selection
    return ParsedFile(selection, _records(sheet, header, as_list(request.options.missing), in_sheet))


def sheets_of_sources(content: bytes, requests: Sequence[RecordRequest], where: str) -> list[str]:
    """The titles of the visible sheets that hold records for any of the requests, if each is to be a source.

    Unless the shape says so, that takes several such sheets, none of which has a source column.
    """
    sheets, is_told = [sheet for sheet in sheets_of(content, where) if sheet.visible], requests[0].shape == "sheets"
    if len(sheets) < 2 and not is_told:
        return []
    rows = [(sheet.title, row, request) for sheet in sheets for row in _head(sheet) for request in requests]
    titles = list(dict.fromkeys(title for title, row, request in rows if request.matches(row) == -1))
    is_guessed = len(titles) > 1 and not any(request.names_source(row) for _, row, request in rows)
    return titles if is_told or is_guessed else []


def _records(sheet: Worksheet, header: Header, markers: list[str], in_sheet: str) -> Iterator[Record]:
    for number, row in islice(sheet.rows(), header.skipped, None):
        row += [""] * (len(header.names) - len(row))
        cells = header.cells(row)
        if isinstance(cells, tuple) and any(isinstance(cell, ErrorText) and cell not in markers for cell in cells):
            cells = "a cell holds a spreadsheet error, or a formula that was never computed"
        if isinstance(cells, str):
            yield MalformedRow(number, cells + in_sheet, ",".join(row))
        elif cells:
            yield NumberedRow(number, cells) if header.selection.is_sheet else cells


def _head(sheet: Worksheet) -> list[list[str]]:
    return [row for _, row in islice(sheet.rows(), SEARCHED_ROWS)]


def _choose_sheet(sheets: list[Worksheet], request: Request, where: str) -> Worksheet:
    if not sheets:
        raise InputError(f"{where} has no sheet of cells. Check that it was written whole.")
    if wanted := request.options.sheet:
        by_title = {sheet.title: sheet for sheet in sheets}
        if wanted not in by_title:
            raise InputError(f"{where} has no sheet {wanted!r}. Its sheets are {listed(by_title)}.")
        return by_title[wanted]
    heads = {sheet: _head(sheet) for sheet in sheets}
    filled = [sheet for sheet, head in heads.items() if any(map(any, head))]
    fitting = [sheet for sheet in filled if any(request.matches(row) == -1 for row in heads[sheet])]
    fitting = [sheet for sheet in fitting if sheet.visible] or fitting
    if len(fitting) > 1:  # a sheet of claims has gold's columns too, and a sheet of gold may pass for records
        claims = replace(request, gold=False)
        fitting = [sheet for sheet in fitting if any(map(claims.names_source, heads[sheet])) != request.gold] or fitting
    if request.gold:  # if several are left, the one named like the main input's is meant
        fitting = [sheet for sheet in fitting if sheet.title == request.hints.sheet] or fitting
    if len(fitting or filled) > 1:
        titles = listed(sheet.title for sheet in fitting or filled)
        may_be_sources = request.is_for_records and not request.gold and fitting
        fix = named("sheet") + (f", or set {named('shape')} to sheets to read them all" if may_be_sources else "")
        raise InputError(f"{where} has several sheets that could be meant: {titles}. Pick one with {fix}.")
    return (fitting or filled or sheets)[0]
