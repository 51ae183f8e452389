"""Turning a review sheet's rows into verdicts. Files and DataFrames both come through here."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.base.column_types import cells_of, text
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.local import role_column
from smartmtd_spark.claims.rules import SPACES
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.request import AS_WRITTEN, ORIGIN, VERDICT, Selection
from smartmtd_spark.reading.verdicts import as_written

MAX_ROWS = 2_000_000
"""Review sheets are collected to the driver, so their size is bounded."""

_WORDS = dict.fromkeys((*shaping.YES, "1.0", "1,0"), True) | dict.fromkeys((*shaping.NO, "0.0", "0,0"), False)


class Verdict(NamedTuple):
    """A reviewer's yes or no to one value of an object, and the file and row that hold it."""

    object: Any
    value: Any
    is_true: bool
    origin: str

    def __str__(self) -> str:
        word = "yes" if self.is_true else "no"
        return f"{self.origin} says {word} to {text(self.value)[:80]!r} for {text(self.object)[:80]!r}"


def of_table(table: Table, selection: Selection, where: str) -> list[Verdict]:
    """Read the verdicts in a DataFrame. Messages name a row by its index."""
    rows = tables.collect_bounded(
        tables.select_by_position(table, selection.indices), MAX_ROWS, where, "Keep the rows that have a verdict."
    )
    columns = [rows[name] for name in rows.columns]
    return require_any(of_columns(columns, selection, [f"{where}, index {label}" for label in rows.index]), where)


def of_columns(
    columns: Sequence[pd.Series], selection: Selection, origins: Sequence[str], trim: bool = False
) -> list[Verdict]:
    """Read the verdicts in a sheet's selected columns. A cell is one value, and is never split or blanked."""
    sheet_columns = dict(zip(selection.sheet_columns, columns[selection.values.stop :], strict=True))
    if ORIGIN in sheet_columns:
        origins = [given or items for given, items in zip(_texts(sheet_columns[ORIGIN], ORIGIN), origins, strict=True)]
    parts = selection.key_parts
    cells = [
        list(without_blanks(column, "object" if index < parts else "value"))
        for index, column in enumerate(columns[: selection.values.stop])
    ]
    words = _texts(sheet_columns[VERDICT], VERDICT)
    ambiguous = (
        _restore(cells, parts, _texts(sheet_columns[AS_WRITTEN], AS_WRITTEN)) if AS_WRITTEN in sheet_columns else {}
    )

    verdicts = []
    for index, (word, origin, *row) in enumerate(zip(words, origins, *cells, strict=True)):
        if not word:
            continue
        if word.lower() not in _WORDS:
            raise InputError(
                f"{origin}: cannot read the verdict {word[:80]!r}. Write yes or no, or leave it blank if unchecked."
            )
        if index in ambiguous:
            raise InputError(
                f"{origin}: a spreadsheet changed this id, which could be {ambiguous[index]}. Write it out."
            )
        if trim:
            row = [[cell.strip(SPACES) if isinstance(cell, str) else cell for cell in items] for items in row]
        key, values = row[:parts], [value for items in row[parts:] for value in items]
        if not all(key) or not values:
            raise InputError(f"{origin} has a verdict but no {'value' if all(key) else 'object'}. Fill it in.")
        obj = key[0][0] if parts == 1 else shaping.compound_key([pa.array(part[:1]) for part in key])[0].as_py()
        verdicts += [Verdict(obj, value, _WORDS[word.lower()], origin) for value in values]
    return verdicts


def require_any(verdicts: list[Verdict], where: str) -> list[Verdict]:
    """Return the verdicts, and refuse a sheet that nobody filled in."""
    if not verdicts:
        raise InputError(f"{where} has no verdict filled in. Write yes or no in its verdict column, and save it.")
    return verdicts


def as_frame(verdicts: Sequence[Verdict]) -> pd.DataFrame:
    """Verdicts as `read_gold` returns them. Ids are text, which can be matched to a column of any type."""
    rows = [(text(obj), text(value), is_true, origin) for obj, value, is_true, origin in verdicts]
    return pd.DataFrame(rows, columns=["object", "value", VERDICT, ORIGIN])


def without_blanks(column: pd.Series, role: str) -> Iterator[list[Any]]:
    """Yield each cell as a list of its non-blank items. Hand-made gold may mix types, lists and scalars."""
    if column.dtype != object:
        rows = [[cell] for cell in cells_of(role_column(column, role))]
    else:
        rows = [list(cell) if isinstance(cell, list | tuple | set | np.ndarray) else [cell] for cell in column]
        for cell_type in {type(cell) for row in rows for cell in row} - {str}:
            positions = [(row, index) for row in rows for index, cell in enumerate(row) if type(cell) is cell_type]
            plain = cells_of(role_column(pd.Series([row[index] for row, index in positions], dtype=object), role))
            for (row, index), cell in zip(positions, plain, strict=True):
                row[index] = cell
    for row in rows:
        cells = row[0] if row and isinstance(row[0], list) else row  # from a column of Arrow lists
        yield [x for x in cells if x is not None and x == x and (not isinstance(x, str) or x.strip(SPACES))]


def _texts(column: pd.Series, role: str) -> list[str]:
    return [" ".join(map(text, cells)).strip(SPACES) for cells in without_blanks(column, role)]


def _restore(cells: list[list[list[Any]]], key_parts: int, copies: list[str]) -> dict[int, str]:
    """Undo a spreadsheet's changes to the cells, in place. Return the rows whose id could be one of several."""
    originals, ambiguous = list(map(as_written.decode, copies)), {}
    for index, column in enumerate(cells):
        seen = [" ".join(map(text, items)) for items in column]
        meanings, restored = defaultdict(set), set()
        for row, original in enumerate(originals):
            if len(original) == len(cells) and as_written.could_become(original[index], seen[row]):
                column[row] = [original[index]]
                meanings[seen[row]].add(original[index])
                restored.add(row)
        for row, shown in enumerate(seen if index < key_parts else ()):
            meant = () if row in restored else sorted(meanings[shown])  # an added row has the id of its neighbours
            if len(meant) > 1:
                ambiguous[row] = " or ".join(map(repr, meant[:3]))
            elif meant and shown:
                column[row] = list(meant)
    return ambiguous
