"""What numbers, dates and times share: each value stands for a number, and a string may have two readings."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, Strings, TypeEvidence, matching, suffixed
from smartmtd_spark.claims.fields.field import UNIT, Field
from smartmtd_spark.claims.parsers import numbers

_MAX_LENGTH = 120
MIN_SHARE_TO_GUESS = 0.95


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

    _may_lack_digits: ClassVar[bool] = False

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
    def is_roughly(one: Array, other: Array) -> Array:
        """Whether values are so near that they must be in the same reading."""
        return np.asarray(one == other)

    @classmethod
    def read(cls, strings: Strings) -> Readings:
        """Both readings of each string."""
        if cls not in strings.parsed:
            size, texts = len(strings), strings.trimmed
            found = Readings(
                np.full(size, np.nan), np.full(size, np.nan), np.full(size, "", object), np.zeros(size, bool)
            )
            is_left = ~cls._read_in_arrow(strings, found) & (np.asarray(pc.utf8_length(texts)) <= _MAX_LENGTH)
            rest = np.flatnonzero(matching(texts, cls._may_parse, is_left & (strings.has_digit | cls._may_lack_digits)))
            if len(rest):
                rows = (cls._read_one(text, strings.time_zone) for text in texts.take(rest).to_pylist())
                found.first[rest], found.second[rest], found.unit[rest], found.plain[rest] = zip(*rows, strict=True)
            found.second[strings.was_number] = found.first[strings.was_number]
            strings.parsed[cls] = found
        return strings.parsed[cls]

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        readings = cls.read(strings)
        return {cls.type: readings.parsed & readings.plain, f"unsafe as {cls.type}": cls._is_unsafe(strings, readings)}

    @classmethod
    @abstractmethod
    def _is_unsafe(cls, strings: Strings, readings: Readings) -> Array:
        """Which strings may be real values that this type would lose or change."""

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """Nearly every cell must plainly have the type, and none may be a value that the type would lose or change."""
        counts = evidence.counts
        is_usual = counts[cls.type] >= MIN_SHARE_TO_GUESS * counts["filled"] > 0
        return 1 if is_usual and not counts[f"unsafe as {cls.type}"] else 0

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        readings = cls.read(strings)
        parsed = readings.parsed
        return {
            "parsed": parsed,
            "ambiguous": readings.ambiguous,
            "first": parsed & np.isnan(readings.second),
            "second": parsed & np.isnan(readings.first),
            **marks_by(UNIT, readings.unit, parsed),
        }

    @classmethod
    def numbers(cls, cells: Cells, formats: Sequence[SourceFormat]) -> Array:
        """Each cell's number. It is NaN if the cell has no reading, or has two and its source's is not settled."""
        readings = cls.read(cells.strings)
        meant = np.array([source.reading for source in formats], float)[cells.source.codes]
        first, second = readings.first[cells.codes], readings.second[cells.codes]
        chosen = np.select([meant == 0, meant == 1], [first, second], np.nan)
        return np.where(readings.ambiguous[cells.codes], chosen, np.fmax(first, second)) + 0.0

    def settled_numbers(self, cells: Cells, formats: Sequence[SourceFormat]) -> Array:
        """The `numbers`, with what depends on the whole field settled too, such as a unit or a century."""
        return self.numbers(cells, formats)

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        number = self.settled_numbers(cells, formats)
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


def marks_by(prefix: str, labels: Array, counted: Array) -> dict[str, Array]:
    """A mask of the counted strings for each label that they have, under the prefix and that label."""
    return {f"{prefix}{label}": counted & (labels == label) for label in pd.unique(labels[counted])}


def sources_by_unit(formats: Mapping[str, SourceFormat]) -> dict[str, list[str]]:
    """The sources that write a field in each unit. A unit of '' is none."""
    sources = defaultdict(list)
    for source, written in formats.items():
        for unit in suffixed(written.counts, UNIT):
            sources[unit].append(source)
    return dict(sources)
