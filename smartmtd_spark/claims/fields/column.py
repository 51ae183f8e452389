"""A field's cells as text. They are dictionary-encoded, so that each distinct string is parsed once."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.rules import NUMBER_MARK, SPACES

K = TypeVar("K")

ITEM_END = "\x1f"
"""Follows each item of a list that is held as text."""

PLACEHOLDER = (
    r"(?i)^([-–—*?.#_]*|[(<\[]?(#?n[/.]?a\.?|nan|null|none|nil)[)>\]]?"  # noqa: RUF001
    r"|unknown|undefined|not (available|applicable)"
    r"|no data|\((blank|empty)\)|tb[ad]|\\N"
    r"|#[\pL¡¿/0_]+[!?]|#nv|#getting_data|err:5\d\d|0{2,4}[-/.]00[-/.]0{2,4}[ 0:]*)$"
)
"""What people and programs write for a missing value, spreadsheets' error values among them."""


@dataclass(frozen=True)
class Strings:
    """The distinct strings of a column, with the user's settings for reading them."""

    written: pa.Array
    trimmed: pa.Array
    was_number: Array  # the cell was a number in its file, so its text has a decimal point whatever the locale
    time_zone: str | None
    separators: Sequence[str]
    parsed: dict[type, Any] = field(default_factory=dict)  # a cache of what each field type made of them

    @classmethod
    def of(cls, written: pa.Array, time_zone: str | None = None, separators: Sequence[str] = ()) -> Strings:
        """Wrap some distinct strings."""
        was_number, written = np.array(pc.starts_with(written, NUMBER_MARK), bool), pc.utf8_ltrim(written, NUMBER_MARK)
        return cls(written, pc.utf8_trim(written, SPACES + ITEM_END), was_number, time_zone, separators)

    @cached_property
    def has_digit(self) -> Array:
        """Which strings have a digit, of any script. Most tests for numbers and dates can skip the others."""
        return matching(self.trimmed, r"\p{Nd}")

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


@dataclass(frozen=True)
class TypeEvidence:
    """What is known of a column whose type is to be guessed."""

    name: str
    by_source: Sequence[Counter[str]]  # counts of cells, by the keys of `Field.guess_marks`

    @cached_property
    def counts(self) -> Counter[str]:
        """The counts of all sources together."""
        return total(self.by_source)


def total(counts: Iterable[Counter[K]]) -> Counter[K]:
    """Add up some counters."""
    summed: Counter[K] = Counter()
    for one in counts:
        summed.update(one)
    return summed


def suffixed(counts: Mapping[str, int], prefix: str) -> dict[str, int]:
    """The counts above 0 whose keys have a prefix, by the rest of the key."""
    return {key.removeprefix(prefix): count for key, count in counts.items() if key.startswith(prefix) and count}


def weighted_median(counts: Mapping[str, int]) -> int | None:
    """The median of a histogram whose keys are whole numbers, or None if it is empty."""
    bins = sorted(counts, key=int)
    cumulative = np.cumsum([counts[key] for key in bins])
    return int(bins[np.searchsorted(cumulative, cumulative[-1] / 2)]) if bins else None


def words_of(name: str) -> list[str]:
    """The words of a column's name in lower case, whether it is written as zip_code, ZIP code or zipCode."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][a-z]*", name)]


def matching(strings: pa.Array, pattern: str, among: Array | None = None) -> Array:
    """Which strings contain a match of a regular expression. With a mask `among`, only those are tried.

    Arrow compiles the pattern at each call, which takes milliseconds if it has classes of Unicode, such as \\pL.
    """
    if among is None:
        return np.array(pc.match_substring_regex(strings, pattern), bool) if len(strings) else np.zeros(0, bool)
    found = among.copy()
    found[among] = matching(strings.filter(pa.array(among)), pattern)
    return found


def escaped(text: str) -> str:
    """Some text as a regular expression of Arrow's that matches it alone."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)
