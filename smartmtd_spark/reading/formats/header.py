"""Finding the header among a file's first rows, and taking the wanted cells from the rest."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter
from statistics import mode
from typing import Any

from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import SPACES, column_key
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.request import Request, Selection

log = logging.getLogger(__name__)

SEARCHED_ROWS = 50


@dataclass(frozen=True)
class Header:
    """The column names of a delimited file or a worksheet, and which columns are wanted."""

    names: tuple[str, ...]
    selection: Selection
    skipped: int  # rows above the data, this one included
    omitted: int = 0  # how many unwanted last columns the rows have no cells for

    @classmethod
    def find(cls, rows: Sequence[Sequence[str]], request: Request, where: str) -> Header:
        """Take the first row that names every wanted column as the header, or else the names that were supplied."""
        filled = [index for index, row in enumerate(rows[:SEARCHED_ROWS]) if not is_empty(row)]
        if names := _supplied_names([rows[index] for index in filled], request):
            return cls(tuple(names), request.select(names, f"{where}, as given by {named('columns')}"), 0)
        if not filled:
            raise InputError(f"{where} is empty: it holds no header and no claims. Check that it was written whole.")
        scores = {index: request.matches(rows[index]) for index in filled}
        best = min(filled, key=lambda index: (scores[index] != -1, -scores[index], len(rows[index]) < 2))
        above = [row for row in rows[:best] if len(row) == len(rows[best]) and all(cell.strip() for cell in row)]
        if above and scores[best] == -1:
            log.warning(
                "%s: left out %d full row(s) above the header, such as %r.", where, len(above), ",".join(above[0])
            )
        try:
            return cls(tuple(rows[best]), request.select(rows[best], where), best + 1)
        except InputError as error:
            setting = "columns (--gold-columns)" if request.gold else named("columns")
            raise InputError(f"{error} If the file has no header, name its columns with {setting}.") from None

    def fitted_to(self, rows: Iterable[Sequence[str]]) -> Header:
        """Allow for a writer, such as Mechanical Turk, that ends every row before the same unwanted columns."""
        if self.selection.is_sheet:
            return self
        widths = Counter(len(row) for row in rows if not is_empty(row))
        for width, count in widths.most_common(1):
            if max(self.selection.indices) < width < len(self.names) and 2 * count > widths.total():
                return self if is_empty(self.names[width:]) else replace(self, omitted=len(self.names) - width)
        return self

    @cached_property
    def _pick(self) -> Any:
        indices = self.selection.indices
        return itemgetter(*indices) if len(indices) > 1 else itemgetter(slice(indices[0], indices[0] + 1))

    @cached_property
    def _loose_names(self) -> list[str]:
        return list(map(column_key, self.names))

    @cached_property
    def _lower_names(self) -> set[str]:
        return {name.strip().lower() for name in self.names}

    def cells(self, row: Sequence[str]) -> tuple[str, ...] | str | None:
        """Return a row's wanted cells, or the reason why it is malformed, or None if it is empty or a header."""
        if len(row) != len(self.names) - self.omitted:
            if is_empty(row) or list(map(column_key, row)) == self._loose_names:
                return None
            if self.omitted:
                return f"{len(row)} cell(s) where the other rows have {len(self.names) - self.omitted}"
            if self._is_added_to_a_sheet(row):
                row = [*row, *[""] * (len(self.names) - len(row))]
            elif not self._differs_by_trailing_delimiters(row):
                return f"{len(row)} cell(s) where the header has {len(self.names)}"
        cells = tuple(self._pick(row))
        if not cells[0].strip(SPACES):
            return None if is_empty(row) else cells
        if cells[0].strip().lower() in self._lower_names and sorted(map(column_key, row)) == sorted(self._loose_names):
            is_repeated = list(map(column_key, row)) == self._loose_names
            return None if is_repeated else "a second header, with its columns in another order"
        return cells

    def _is_added_to_a_sheet(self, row: Sequence[str]) -> bool:
        """Whether a short row is one that a reviewer typed, which may end at its verdict."""
        selection = self.selection
        needed = [index for index in selection.origins[: selection.values.stop + 1] if isinstance(index, int)]
        return selection.is_sheet and max(needed) < len(row) < len(self.names)

    def _differs_by_trailing_delimiters(self, row: Sequence[str]) -> bool:
        """Whether only empty last cells are missing or extra, so that no wanted cell has shifted."""
        if len(row) < len(self.names):
            return is_empty(self.names[len(row) :])
        return is_empty(row[len(self.names) :]) and (
            len(self.names) - 1 in self.selection.origins or is_empty(self.names[-1:])
        )


def _supplied_names(rows: list[Sequence[str]], request: Request) -> list[str]:
    """The supplied column names that apply to a file that begins with these rows. Gold's own header goes first."""
    supplied, is_explicit = request.supplied_headers, bool(request.options.columns)
    if not supplied:
        return []
    if request.gold:
        expected = {column_key(name) for name in chain(*supplied, (name for _, name in chain(*request.namings)))}
        hits = [len(expected.intersection(map(column_key, row))) for row in rows]
        has_header = any(count > 1 and request.matches(row) == -1 for row, count in zip(rows, hits, strict=True))
        if has_header or (any(hits[:1]) and not is_explicit):
            return []
    usual_width = mode(map(len, rows)) if rows else 0
    return next((names for names in supplied if len(names) == usual_width), supplied[0] if is_explicit else [])


def is_empty(row: Sequence[str]) -> bool:
    """Whether every cell of a row is blank."""
    return not any(cell.strip(SPACES) for cell in row)
