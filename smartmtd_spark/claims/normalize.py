"""Which spellings of an object's values are one value."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from operator import itemgetter

import pandas as pd

from smartmtd_spark.claims import people

Attested = dict[str, int]
"""The cells written for one object, each with the number of sources that wrote it."""


def spellings_of(attested: pd.DataFrame, mode: str) -> pd.DataFrame:
    """Map the spellings of whole objects to values.

    Takes object, spelling, sources. Gives the same with a value column: one row for each value that a
    spelling names, or one with a null value if it names none.
    """
    merge = _MERGERS[mode]
    ordered = attested.sort_values(["object", "spelling"])
    rows = []
    for obj, group in groupby(ordered.itertuples(index=False, name=None), key=itemgetter(0)):
        cells = {spelling: sources for _, spelling, sources in group}
        for spelling, values in merge(cells).items():
            named: Sequence[str | None] = values
            rows += [(obj, spelling, value, cells[spelling]) for value in named or [None]]
    spellings = pd.DataFrame(rows, columns=["object", "spelling", "value", "sources"])
    return spellings.astype({"object": attested["object"].dtype, "sources": "int64"})


def align(cells: Iterable[str], values: Iterable[str], mode: str) -> set[str]:
    """The values that some gold cells name, spelled as in `values` wherever they are the same value."""
    if mode == "person-names":
        return people.align(list(cells), list(values))
    cells = sorted(cells)
    spelled = {fold(text): text for text in [*cells, *values]}
    return {spelled[fold(cell)] for cell in cells}


def fold(text: str) -> str:
    """Text without differences of Unicode form, case or white space."""
    return " ".join(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()).split())


def _merge_texts(cells: Attested) -> dict[str, list[str]]:
    best: dict[str, str] = {}
    for spelling in sorted(cells, key=lambda spelling: (-cells[spelling], spelling)):
        best.setdefault(fold(spelling), spelling)
    return {spelling: [best[key]] if (key := fold(spelling)) else [] for spelling in cells}


_MERGERS: dict[str, Callable[[Attested], dict[str, list[str]]]] = {"text": _merge_texts, "person-names": people.merge}
