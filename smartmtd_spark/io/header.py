"""Finding the header among a file's first rows, and taking the wanted cells from the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

from smartmtd_spark.claims.rules import SPACES, loosely
from smartmtd_spark.errors import InputError
from smartmtd_spark.io.request import Request
from smartmtd_spark.settings import named

SEARCHED_ROWS = 50


@dataclass(frozen=True)
class Header:
    """The columns of a delimited file or a sheet."""

    names: tuple[str, ...]
    places: tuple[int, ...]
    skipped: int  # rows above the data, this one included

    @classmethod
    def find(cls, rows: Sequence[Sequence[str]], request: Request, where: str) -> Header:
        """The first row that names every wanted column, unless the user supplied the names."""
        if given := request.given_header:
            return cls(tuple(given), tuple(request.places(given, f"{where}, as given by {named('columns')}")), 0)
        filled = [place for place, row in enumerate(rows[:SEARCHED_ROWS]) if not is_empty(row)]
        if not filled:
            raise InputError(f"{where} is empty: it holds no header and no claims. Check that it was written whole.")
        scores = {place: request.matches(rows[place]) for place in filled}
        best = min(filled, key=lambda place: (scores[place] != -1, -scores[place], len(rows[place]) < 2))
        plain = [name for _, name in request.namings[0]]
        if request.gold and request.headerless and scores[best] == 0 and len(rows[best]) == len(plain):
            return cls(tuple(plain), tuple(range(len(plain))), 0)
        try:
            return cls(tuple(rows[best]), tuple(request.places(rows[best], where)), best + 1)
        except InputError as error:
            setting = "columns (--gold-columns)" if request.gold else named("columns")
            raise InputError(f"{error} If the file has no header, name its columns with {setting}.") from None

    @cached_property
    def _pick(self) -> Any:
        return itemgetter(*self.places)

    @cached_property
    def _wanted_names(self) -> tuple[str, ...]:
        return tuple(self._pick(self.names))

    def cells(self, row: Sequence[str]) -> tuple[str, ...] | str | None:
        """A row's wanted cells; or why it is malformed; or None if it is empty or repeats the header."""
        if len(row) != len(self.names):
            if is_empty(row):
                return None
            if len(row) <= max(self.places) or not is_empty(row[len(self.names) :]):
                return f"{len(row)} cell(s) where the header has {len(self.names)}"
        cells: tuple[str, ...] = self._pick(row)
        if not cells[0].strip(SPACES):
            return None if is_empty(row) else cells
        names = self._wanted_names
        if cells[-1].lower() == names[-1].lower() and list(map(loosely, cells)) == list(map(loosely, names)):
            return None
        return cells


def is_empty(row: Sequence[str]) -> bool:
    """Whether no cell holds anything."""
    return not any(cell.strip(SPACES) for cell in row)
