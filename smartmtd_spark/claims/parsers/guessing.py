"""Guessing a column's type, from counts that add up the same however its rows are ordered or divided."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.parsers import numbers
from smartmtd_spark.claims.parsers.values import ITEM_END, MEASURED, Readings, matching

_SHARE = 0.95
PLACEHOLDER = r"(?i)^([-–—*?.]*|#?n[/.]?a\.?|nan|null|none|nil|unknown|not available|tb[ad]|\\N)$"  # noqa: RUF001
_LIST = rf"""{ITEM_END}|^\[(\s*["'].*["']\s*|[\d, ]+,[\d, ]+)\]$"""


def signs(
    strings: pa.Array, cells: Array, read: Callable[[str], Readings], separators: Sequence[str] = ()
) -> dict[str, int]:
    """How many cells speak for each type. `cells` says how many hold each string."""
    telling = ~matching(strings, PLACEHOLDER)
    marks = {"telling": telling, "list": matching(strings, _LIST)}
    if separators:
        marks["split"] = matching(strings, "|".join(map(escaped, separators)))
    marks |= {kind: read(kind).parsed & read(kind).plain for kind in MEASURED}
    marks["code"] = marks["number"] & matching(strings, r"^[-+]?0\d|^\+|\d{16}|\d \d|\d[eE]\d")
    places = np.flatnonzero(marks["code"])
    marks["code"][places] = [numbers.is_code(text) for text in strings.take(places).to_pylist()]
    return {name: int(cells[mark].sum()) for name, mark in marks.items()}


def guess(counts: Mapping[str, int]) -> str:
    """The type that nearly every cell plainly has, or else text. Names of people are never guessed."""
    if counts.get("list"):
        return "set"
    for kind in MEASURED:
        if counts.get(kind, 0) >= _SHARE * counts.get("telling", 0) > 0 and not (
            kind == "number" and counts.get("code")
        ):
            return kind
    return "set" if counts.get("split") else "text"


def escaped(text: str) -> str:
    """Text as a pattern of Arrow's that matches it alone."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)
