"""A field's cells as text. They are dictionary-encoded, so that each distinct string is parsed once."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.rules import SPACES

ITEM_END = "\x1f"
"""Follows each item of a list that is held as text."""

PLACEHOLDER = r"(?i)^([-–—*?.]*|#?n[/.]?a\.?|nan|null|none|nil|unknown|not available|tb[ad]|\\N)$"  # noqa: RUF001


@dataclass(frozen=True)
class Strings:
    """The distinct strings of a column, with the user's settings for reading them."""

    written: pa.Array
    trimmed: pa.Array
    time_zone: str | None
    separators: Sequence[str]
    parsed: dict[type, Any] = field(default_factory=dict)  # a cache of what each field type made of them

    @classmethod
    def of(cls, written: pa.Array, time_zone: str | None = None, separators: Sequence[str] = ()) -> Strings:
        """Wrap some distinct strings."""
        return cls(written, pc.utf8_trim(written, SPACES + ITEM_END), time_zone, separators)

    def __len__(self) -> int:
        return len(self.written)


@dataclass(frozen=True)
class Cells:
    """The cells of one field that are not blank. Every array but `strings` has an entry for each cell."""

    strings: Strings
    codes: Array  # into `strings`
    rows: Array  # of the batch
    source: Categorical
    object: Categorical

    def take(self, cells: Array) -> Cells:
        """Some of the cells."""
        source, obj = self.source.take(cells), self.object.take(cells)
        return replace(self, codes=self.codes[cells], rows=self.rows[cells], source=source, object=obj)

    def spellings(self) -> pa.Array:
        """Each cell as its source wrote it. The items of a list are joined by semicolons."""
        return pc.replace_substring(pc.utf8_rtrim(self.strings.written, ITEM_END), ITEM_END, "; ").take(self.codes)

    def __len__(self) -> int:
        return len(self.codes)


@dataclass(frozen=True)
class SourceFormat:
    """How one source writes one field, as found from all its rows."""

    counts: Counter[str]  # of its cells, by the keys of `Field.format_marks`
    reading: int | None = None  # which of an ambiguous cell's two readings it means


def matching(strings: pa.Array, pattern: str) -> Array:
    """Which strings contain a match of a regular expression."""
    return np.array(pc.match_substring_regex(strings, pattern), bool)


def escaped(text: str) -> str:
    """Some text as a regular expression of Arrow's that matches it alone."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)
