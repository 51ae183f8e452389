"""A sheet as an Excel workbook."""

import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from smartmtd_spark.errors import OutputError
from smartmtd_spark.reading.columns.request import AS_WRITTEN, VERDICT
from smartmtd_spark.reading.verdicts.as_written import MAX_CELL_UNITS

_TEXT = "@"
_NOT_FOR_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPARE_ROWS = 1000  # for truths that the user adds
_NARROWEST, _WIDEST = 12, 60
_HELP = (
    "Write yes or no in the verdict column: is this value true of this object?",
    "Leave it blank if you did not check. A blank is never taken for no.",
    "If a true value is missing, add a row with its object, the value and yes.",
    "You may sort and filter the rows. Hidden rows still count.",
    "Save the file, and give it to smartmtd run or fuse with --known.",
)


def content(rows: pd.DataFrame, keys: Sequence[str]) -> bytes:
    """The bytes of the workbook. Ids and values are stored as text, and so is what is typed into their columns."""
    from openpyxl import Workbook  # slow to import
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Review", "A2"
    starts = (rows[list(keys)] != rows[list(keys)].shift()).any(axis=1).tolist()
    rule, to_fill = Border(top=Side("thin", color="8A97A5")), PatternFill("solid", fgColor="FDF6EC")
    wrapped = Alignment(vertical="top", wrap_text=True, horizontal="left")
    for place, (title, column) in enumerate(rows.items(), start=1):
        head = _put(sheet.cell(1, place), title)
        head.font, head.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="15304D")
        dimension = sheet.column_dimensions[head.column_letter]
        dimension.width = min(max(_NARROWEST, len(title) + 4, *(len(str(value)) + 2 for value in column)), _WIDEST)
        dimension.number_format, dimension.hidden = _TEXT, title == AS_WRITTEN
        for row, (value, is_first) in enumerate(zip(column, starts, strict=True), start=2):
            cell = _put(sheet.cell(row, place), value)
            cell.alignment = Alignment() if dimension.hidden else wrapped
            if is_first:
                cell.border = rule
            if title == VERDICT:
                cell.fill = to_fill
        if title == VERDICT:
            _offer_yes_and_no(sheet, f"{head.column_letter}2:{head.column_letter}{len(rows) + 1 + _SPARE_ROWS}")
    sheet.auto_filter.ref = sheet.dimensions

    notes = book.create_sheet("How to")
    notes.column_dimensions["A"].width = max(map(len, _HELP))
    for line in _HELP:
        notes.append([line])
    written = io.BytesIO()
    book.save(written)
    return written.getvalue()


def _put(cell: Any, value: Any) -> Any:
    if not isinstance(value, str):
        cell.value, cell.number_format = value, "0.000"
        return cell
    stored = _NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
    if len(stored.encode("utf-16-le")) > 2 * MAX_CELL_UNITS:
        raise OutputError(
            f"The text {value[:40]!r}... is too long for a workbook, whose cells hold {MAX_CELL_UNITS:,} characters. "
            "Write the sheet as .html or .csv."
        )
    cell.number_format = _TEXT
    if stored:
        cell.value = stored
        cell.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
    return cell


def _offer_yes_and_no(sheet: Any, cells: str) -> None:
    """The drop-down only offers: y, n, 1 and 0 may be typed too."""
    from openpyxl.formatting.rule import CellIsRule
    from openpyxl.styles import Font
    from openpyxl.worksheet.datavalidation import DataValidation

    sheet.add_data_validation(DataValidation(type="list", formula1='"yes,no"', allow_blank=True, sqref=cells))
    for word, colour in (("yes", "2A6FB0"), ("no", "B4610F")):
        sheet.conditional_formatting.add(cells, CellIsRule("equal", [f'"{word}"'], font=Font(bold=True, color=colour)))
