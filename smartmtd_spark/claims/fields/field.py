"""The base class of the field types."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import PLACEHOLDER, Cells, SourceFormat, Strings, TypeEvidence

UNIT = "unit "
"""The start of each key of `Field.format_marks` that counts the cells written in one unit."""


@dataclass(frozen=True, repr=False)
class Field(ABC):
    """One field of some records. Its class knows how to guess, parse, compare, decide, store and show its values.

    Parsing gives each value a *canonical* text, and two values are the same if those texts are.
    """

    name: str
    guessed: bool = False
    within: float | None = None  # values this near agree; in seconds for times
    relative: bool = False  # `within` is a share of the value
    zoned: bool = False  # its timestamps are in UTC
    reading: int | None = None  # which of two readings all its sources mean, if they agree on that
    unit: str | None = None  # of its numbers
    magnitude: int | None = None  # the power of ten of its median number
    first_year: int | None = None  # a two-digit year is in the hundred years from this one
    loose: bool = False  # text is compared without accents and punctuation, and a date may lack its day or month
    partial: bool = False  # some golden date lacks its day, so its column holds text
    region: str | None = None  # of its phone numbers that have no country code, as the user set it
    guessed_region: str | None = None  # that of nearly all its phone numbers that have a country code

    type: ClassVar[str]
    """The name that --field knows the type by."""

    single_truth: ClassVar[bool] = True
    """Whether a cell has one true value. If not, it has a set of them."""

    shows_spelling: ClassVar[bool] = False
    """Whether a golden value is the spelling of most sources. If not, it is the canonical text."""

    can_be_unparsed: ClassVar[bool] = True
    """Whether a cell that gives no value is a fault to report. If not, it is a blank."""

    normalize: ClassVar[str] = "none"
    """The --normalize by which known and gold values are aligned with the claimed ones, if equality is not enough."""

    placeholder: ClassVar[str] = PLACEHOLDER
    """A pattern of the canonical values that stand for a missing one. They never beat a real value."""

    partial_pattern: ClassVar[str | None] = None
    """A pattern of the canonical values that make the field `partial` if they are golden."""

    # Guessing

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        """Masks of the strings that speak for or against this type. Their cells are counted for `guess_priority`."""
        return {}

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """How strongly a column suggests this type, or 0 if that would be unsafe. The highest priority wins."""
        return 0

    # Parsing

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        """Masks of the strings that show how their source writes values. Their cells are counted for each source."""
        return {}

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        """The field with what parsing must know of all its cells, from each source's counts. It logs any guess."""
        return self

    @abstractmethod
    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        """A row for each value that the cells give: its `cell` and canonical `value`. `formats` is by source code.

        It may also have the value's own `spelling`, the `number` that it stands for, and its `unit`.
        """

    def likelier_reading(self, counts: Counter[str]) -> int | None:
        """Which reading of a known or gold column, given the counts of its `format_marks`, is like the claims."""
        return None

    def parse_verdict(self, written: str) -> str:
        """The value that a row of a review sheet is about. Raises ValueError, with the fix, if that is in doubt."""
        return written

    def mixed_units(self, formats: Mapping[str, SourceFormat]) -> list[str]:
        """The units that the sources write the field in, if they conflict. It warns of them."""
        return []

    # Comparing

    def as_claimed(self, canonical: str, written: str, claimed: Collection[str]) -> str:
        """The canonical form of a known or gold value, for a type in which that depends on the cell's claims."""
        return canonical

    def to_numbers(self, canonical: pa.Array) -> Array:
        """The number that each value stands for, or NaN if the type has no order."""
        return np.full(len(canonical), np.nan)

    def distance(self, one: Array, other: Array) -> Array:
        """How far apart the values with these numbers are."""
        return np.abs(one - other)

    def may_support_others(self, numbers: Array) -> Array:
        """Which of the values with these numbers may `agree` with a value other than themselves."""
        return np.full(len(numbers), bool(self.within))

    def agree(self, one: Array, other: Array) -> Array:
        """Whether a claim of `one` is right if `other` is true, which it is within the tolerance.

        The comparison allows for 0.3 - 0.2 not being 0.1.
        """
        if not self.within:
            return self.distance(one, other) == 0
        size = np.maximum(np.abs(one), np.abs(other))
        tolerance = self.within * size if self.relative else self.within
        return self.distance(one, other) <= tolerance + 4 * np.spacing(size)

    # Deciding

    @property
    def takes_median(self) -> bool:
        """Whether the golden value is a weighted median. If not, it is the likeliest value, or set of values."""
        return False

    def log_prior(self, canonical: pa.Array) -> Array:
        """Small log-odds that each value has before any source is heard. They settle ties."""
        return np.zeros(len(canonical))

    # Storing

    @property
    def arrow_type(self) -> pa.DataType:
        """The type of the field's column in the golden records."""
        return pa.string() if self.single_truth else pa.list_(pa.string())

    def to_column(self, column: pa.Array) -> pa.Array:
        """Cast canonical values, or what `to_csv` made of them, to `arrow_type`."""
        if not self.single_truth and pa.types.is_string(column.type):
            return pa.array([cell and json.loads(cell) for cell in column.to_pylist()], self.arrow_type)
        return column.cast(self.arrow_type)

    def to_csv(self, column: pa.Array) -> pa.Array:
        """The column of the golden records in a form that CSV can hold. A set is a JSON list."""
        if self.single_truth:
            return column
        return pa.array([cell and json.dumps(cell, ensure_ascii=False) for cell in column.to_pylist()], pa.string())

    def as_dict(self) -> dict[str, Any]:
        """The field as run.json lists it."""
        return {"name": self.name, "type": self.type} | asdict(self)

    def __repr__(self) -> str:
        """Checkpoints store this text, and a run resumes only if it is unchanged."""
        stored = ("name", "type", "guessed", "within", "relative", "zoned", "reading")
        return f"Field({', '.join(f'{key}={getattr(self, key)!r}' for key in stored)})"
