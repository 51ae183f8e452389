"""What numbers, dates and times share: each value stands for a number, and a string may have two readings."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, Strings, matching
from smartmtd_spark.claims.fields.field import UNIT, Field
from smartmtd_spark.claims.parsers import numbers

_MAX_LENGTH = 120
_MIN_SHARE_TO_GUESS = 0.95


@dataclass(frozen=True)
class Readings:
    """What each of some strings may mean. Times are in seconds, and a reading that is impossible is NaN."""

    first: Array  # with a decimal point, or the day first
    second: Array  # with a decimal comma, or the month first
    unit: Array
    plain: Array  # the string could hardly be of another type

    @property
    def parsed(self) -> Array:
        """Which strings have a reading."""
        return ~(np.isnan(self.first) & np.isnan(self.second))

    @property
    def ambiguous(self) -> Array:
        """Which strings have two different readings."""
        return np.abs(self.first - self.second) > 0


class NumericField(Field):
    """A type whose values lie on a number line, and so can be near each other."""

    example: ClassVar[str]
    """A value in canonical form, for messages."""

    reading_setting: ClassVar[str]
    """The setting that chooses between a string's two readings."""

    tolerance_units: ClassVar[Mapping[str, float]]
    tolerance_example: ClassVar[str]

    _may_parse: ClassVar[str]
    """A pattern that every parsable string matches. It spares Python the others."""

    @classmethod
    @abstractmethod
    def _read_in_arrow(cls, strings: Strings, readings: Readings) -> Array:
        """Fill in the readings of the strings that programs write, and return a mask of those."""

    @classmethod
    @abstractmethod
    def _read_one(cls, written: str, time_zone: str | None) -> numbers.Read:
        """The readings of a string that a person wrote."""

    @abstractmethod
    def _format_distinct(self, values: Array) -> pa.Array:
        """The canonical text of each of some distinct numbers."""

    @staticmethod
    @abstractmethod
    def is_roughly(one: Array, other: Array) -> Array:
        """Whether values are so near that they must be in the same reading."""

    @classmethod
    def read(cls, strings: Strings) -> Readings:
        """Both readings of each string."""
        if cls not in strings.parsed:
            size, texts = len(strings), strings.trimmed
            found = Readings(
                np.full(size, np.nan), np.full(size, np.nan), np.full(size, "", object), np.zeros(size, bool)
            )
            rest = np.flatnonzero(
                ~cls._read_in_arrow(strings, found) & (np.asarray(pc.utf8_length(texts)) <= _MAX_LENGTH)
            )
            rest = rest[matching(texts.take(rest), cls._may_parse)]
            if len(rest):
                rows = (cls._read_one(text, strings.time_zone) for text in texts.take(rest).to_pylist())
                found.first[rest], found.second[rest], found.unit[rest], found.plain[rest] = zip(*rows, strict=True)
            strings.parsed[cls] = found
        return strings.parsed[cls]

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        readings = cls.read(strings)
        return {cls.type: readings.parsed & readings.plain}

    @classmethod
    def guess_priority(cls, counts: Mapping[str, int]) -> float:
        return 1 if counts.get(cls.type, 0) >= _MIN_SHARE_TO_GUESS * counts.get("filled", 0) > 0 else 0

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        readings = cls.read(strings)
        parsed, (unit_codes, units) = readings.parsed, pd.factorize(readings.unit)
        return {
            "parsed": parsed,
            "ambiguous": readings.ambiguous,
            "first": parsed & np.isnan(readings.second),
            "second": parsed & np.isnan(readings.first),
            **{UNIT + unit: parsed & (unit_codes == code) for code, unit in enumerate(units)},
        }

    @classmethod
    def numbers(cls, cells: Cells, formats: Sequence[SourceFormat]) -> Array:
        """Each cell's number. It is NaN if the cell has no reading, or has two and its source's is not settled."""
        readings = cls.read(cells.strings)
        meant = np.array([source.reading for source in formats], float)[cells.source.codes]
        first, second = readings.first[cells.codes], readings.second[cells.codes]
        chosen = np.select([meant == 0, meant == 1], [first, second], np.nan)
        return np.where(readings.ambiguous[cells.codes], chosen, np.fmax(first, second)) + 0.0

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        number = self.numbers(cells, formats)
        cell = np.flatnonzero(~np.isnan(number))
        return pa.table({"cell": cell, "value": self.format(number[cell]), "number": number[cell]})

    def format(self, values: Array) -> pa.Array:
        """The canonical text of each number. None of them may be NaN."""
        encoded = pa.array(values + 0.0).dictionary_encode()
        return self._format_distinct(np.asarray(encoded.dictionary)).take(encoded.indices)

    def parse_verdict(self, written: str) -> str:
        """A sheet is written in canonical form, so a cell that is in that form means what it says."""
        readings = self.read(Strings.of(pa.array([written])))
        both = np.concatenate([readings.first, readings.second])
        forms: set[str] = set(self.format(both[~np.isnan(both)]).to_pylist())
        if written not in forms and len(forms) != 1:
            raise ValueError(f"{written[:80]!r} is not plainly one {self.type}. Write it as {self.example}.")
        return written if written in forms else forms.pop()

    @classmethod
    def parse_tolerance(cls, amount: str) -> tuple[float, bool]:
        """The `within` and `relative` that an amount such as 5min or 2% stands for. `within` is NaN if it is none."""
        point, comma, unit, _ = numbers.read(amount)
        return (comma if math.isnan(point) else point) * cls.tolerance_units.get(unit, math.nan), unit == "%"
