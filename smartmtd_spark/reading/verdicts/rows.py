"""From a sheet's rows to verdicts. Files and DataFrames both come through here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.rules import SPACES
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.loose_cells import without_blanks
from smartmtd_spark.reading.columns.request import AS_WRITTEN, ORIGIN, VERDICT, Selection
from smartmtd_spark.reading.verdicts import as_written

MAX_ROWS = 2_000_000
"""Sheets are read on the driver."""

_WORDS = dict.fromkeys((*shaping.YES, "1.0", "1,0"), True) | dict.fromkeys((*shaping.NO, "0.0", "0,0"), False)


class Verdict(NamedTuple):
    """What someone said of one value, and the file and row in which they said it."""

    object: Any
    value: Any
    is_true: bool
    origin: str

    def __str__(self) -> str:
        word = "yes" if self.is_true else "no"
        return f"{self.origin} says {word} to {text(self.value)[:80]!r} for {text(self.object)[:80]!r}"


def of_table(table: Table, selection: Selection, where: str) -> list[Verdict]:
    """The verdicts in a DataFrame. Messages name a row by its index."""
    rows = tables.collect_bounded(
        tables.select_by_position(table, selection.indices), MAX_ROWS, where, "Keep the rows that have a verdict."
    )
    columns = [rows[name] for name in rows.columns]
    return require_any(of_columns(columns, selection, [f"{where}, index {label}" for label in rows.index]), where)


def of_columns(
    columns: Sequence[pd.Series], selection: Selection, origins: Sequence[str], trim: bool = False
) -> list[Verdict]:
    """The verdicts in a sheet's selected columns. A cell is one value: it is never split, nor taken for a marker."""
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
    """Refuse a sheet that nobody filled in."""
    if not verdicts:
        raise InputError(f"{where} has no verdict filled in. Write yes or no in its verdict column, and save it.")
    return verdicts


def as_frame(verdicts: Sequence[Verdict]) -> pd.DataFrame:
    """What `read_gold` gives for a sheet. Ids are text, which finds its like in a column of any type."""
    rows = [(text(obj), text(value), is_true, origin) for obj, value, is_true, origin in verdicts]
    return pd.DataFrame(rows, columns=["object", "value", VERDICT, ORIGIN])


def _texts(column: pd.Series, role: str) -> list[str]:
    return [" ".join(map(text, cells)).strip(SPACES) for cells in without_blanks(column, role)]


def _restore(cells: list[list[list[Any]]], key_parts: int, copies: list[str]) -> dict[int, str]:
    """Put back what a spreadsheet changed. Gives the rows whose id could be one of several."""
    originals, ambiguous = list(map(as_written.decode, copies)), {}
    for index, column in enumerate(cells):
        seen = [" ".join(map(text, items)) for items in column]
        restored = dict(_recoverable(seen, [items[index] if len(items) == len(cells) else None for items in originals]))
        meanings = defaultdict(set)
        for row, written in restored.items():
            column[row] = [written]
            meanings[seen[row]].add(written)
        for row, shown in enumerate(seen if index < key_parts else ()):
            meant = () if row in restored else sorted(meanings[shown])  # an added row has the id of its neighbours
            if len(meant) > 1:
                ambiguous[row] = " or ".join(map(repr, meant[:3]))
            elif meant and shown:
                column[row] = list(meant)
    return ambiguous


def _recoverable(seen: list[str], originals: list[str | None]) -> Iterator[tuple[int, str]]:
    for row, (shown, written) in enumerate(zip(seen, originals, strict=True)):
        if written is not None and as_written.could_become(written, shown):
            yield row, written
