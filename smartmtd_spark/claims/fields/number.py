"""The type `number`."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.fields.column import (
    Cells,
    SourceFormat,
    Strings,
    TypeEvidence,
    matching,
    suffixed,
    total,
    weighted_median,
    words_of,
)
from smartmtd_spark.claims.fields.field import UNIT, Field
from smartmtd_spark.claims.fields.numeric import NumericField, Readings, marks_by, sources_by_unit
from smartmtd_spark.claims.parsers import numbers, units
from smartmtd_spark.claims.rules import listed

log = logging.getLogger(__name__)

_PLAIN = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"
_COULD_BE_THOUSANDS = r"^-?[1-9]\d{0,2}\.\d{3}$"
_COULD_BE_CODE = r"^[-+]?0\d|^\+|\d{16}|\d \d|\d[eE]\d"
_TOO_PRECISE = r"[1-9]([.,]?\d){16,}[.,]?[1-9]"
_INFINITY = r"(?i)^[-+]?(inf|infinity|∞)$"
_SHAPES = {
    "digits alone": r"^\d+$",
    "long and not round": r"^\d{5,}(\d\d[1-9]|\d[1-9]\d|[1-9]\d\d)$",
    "a letter attached": r"^\d+\pL$",
    "like a version": r"^\d{1,3}(\.\d\d?)?$",
    "like 1.1": r"^\d+\.\d$",
    "like 1.10": r"^\d+\.[1-9]0$",
}
_NAMES_OF_CODES = {
    *("id", "code", "sku", "ean", "upc", "gtin", "isbn", "issn", "barcode", "ssn", "iban", "version", "firmware"),
    *("zip", "zipcode", "postcode", "postalcode", "plz", "house", "housenumber", "phone", "telephone", "tel", "fax"),
}
_MAGNITUDES = ("first magnitude ", "second magnitude ")
_LOG_ODDS_PER_MAGNITUDE = 0.1


class NumberField(NumericField):
    """A quantity, with either decimal mark, groups of digits, a currency or a unit."""

    type = "number"
    example = "1200.5"
    reading_setting = "decimal_mark"
    tolerance_units: ClassVar = {"": 1, "%": 0.01}
    tolerance_example = "0.5 or 2%"
    _may_parse = r"^[^\pL\p{Nd}]*(\pL{1,3}[^\pL\p{Nd}]*)?\p{Nd}[\p{Nd}.,'\x{2019}\s\pZ]*([eE].?\d+)?\P{Nd}*[23]?\)?$"

    @classmethod
    def _read_in_arrow(cls, strings: Strings, readings: Readings) -> Array:
        done = matching(strings.trimmed, _PLAIN)
        plain = strings.trimmed.filter(pa.array(done))
        value = np.asarray(plain.cast(pa.float64()))
        as_thousands = np.where(matching(plain, _COULD_BE_THOUSANDS), np.rint(value * 1000), np.nan)
        readings.first[done], readings.plain[done] = value, True
        readings.second[done] = np.where(np.asarray(pc.match_substring(plain, "."), bool), as_thousands, value)
        return done

    @classmethod
    def _read_one(cls, written: str, time_zone: str | None) -> numbers.Read:
        return numbers.read(written)

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        marks, readings = super().guess_marks(strings), cls.read(strings)
        is_text = marks[cls.type] & ~strings.was_number
        marks[cls.type] = marks[cls.type] | matching(strings.trimmed, _INFINITY)
        shapes = {shape: matching(strings.trimmed, pattern, is_text) for shape, pattern in _SHAPES.items()}
        return marks | shapes | marks_by(UNIT, readings.unit, readings.parsed)

    @classmethod
    def _is_unsafe(cls, strings: Strings, readings: Readings) -> Array:
        """Anything with a digit that is not plainly a number, such as 221B; and codes, such as 007."""
        texts, is_plain = strings.trimmed, readings.parsed & readings.plain
        is_code = matching(texts, _COULD_BE_CODE, is_plain & ~strings.was_number)
        is_code[is_code] = list(map(numbers.is_code, texts.filter(pa.array(is_code)).to_pylist()))
        return is_code | (~is_plain & strings.has_digit) | matching(texts, _TOO_PRECISE, is_plain)

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        counts = evidence.counts
        if _is_code(evidence) or len(_conflicting(suffixed(counts, UNIT))) > 1:
            return 0
        if counts["digits alone"] == counts[cls.type] < counts["filled"]:  # the words may be values: 12, Rose Cottage
            return 0
        return super().guess_priority(evidence)

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        marks, readings = super().format_marks(strings), cls.read(strings)
        for prefix, values in zip(_MAGNITUDES, (readings.first, readings.second), strict=True):
            magnitude = _magnitude(np.where(readings.ambiguous, values, np.fmax(readings.first, readings.second)))
            counted = np.isfinite(magnitude)
            marks |= marks_by(prefix, np.where(counted, magnitude, 0).astype(int), counted)
        return marks

    def likelier_reading(self, counts: Counter[str]) -> int | None:
        """The reading in which the numbers are of the claims' size, if only one is."""
        found = [weighted_median(suffixed(counts, prefix)) for prefix in _MAGNITUDES]
        is_near = [
            None not in (size, self.magnitude) and abs((size or 0) - (self.magnitude or 0)) <= 1 for size in found
        ]
        return is_near.index(True) if sum(is_near) == 1 else None

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        """The field's unit is that of most cells. A word that is no known unit counts only as some source's habit."""
        counts = total(source.counts for source in formats.values())
        by_unit, known = suffixed(counts, UNIT), set(units.UNIT_OF.values())
        usable = [
            unit
            for unit in _conflicting(by_unit)
            if unit in known or any(2 * one.counts[UNIT + unit] > one.counts["parsed"] for one in formats.values())
        ]
        unit = self.unit or max(usable, key=by_unit.__getitem__, default=None)
        sizes = total(Counter(suffixed(one.counts, _MAGNITUDES[one.reading or 0])) for one in formats.values())
        return replace(self, unit=unit, magnitude=weighted_median(sizes))

    def settled_numbers(self, cells: Cells, formats: Sequence[SourceFormat]) -> Array:
        """A number in another unit than the field's is converted, or else is NaN, so that its cell is unparsed."""
        number, unit_of_string = self.numbers(cells, formats), self.read(cells.strings).unit
        for unit in pd.unique(unit_of_string):
            in_unit = (unit_of_string == unit)[cells.codes]
            number[in_unit] = units.convert(number[in_unit], unit, self.unit)
        return number

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        values, unit = super().parse(cells, formats), self.read(cells.strings).unit
        written = pa.array(unit, pa.string(), mask=unit == "")
        return values.append_column("unit", written.take(cells.codes[np.asarray(values["cell"])]))

    def mixed_units(self, formats: Mapping[str, SourceFormat]) -> list[str]:
        sources = sources_by_unit(formats)
        if len(found := _conflicting(sources)) < 2:
            return []
        log.warning(
            "%r is written in different units (%s). Its numbers are in %s, and are not averaged. The others are "
            "converted where that is exact, and else unparsed. To keep each as written, declare it as text in %s.",
            self.name,
            "; ".join(f"{unit} by {listed(sources[unit], 3)}" for unit in found[:5]),
            *(self.unit or "none of them", named("field_type")),
        )
        return found

    @staticmethod
    def is_roughly(one: Array, other: Array) -> Array:
        """The two readings are a thousand times apart, so a factor of two is near."""
        with np.errstate(all="ignore"):
            return np.abs(np.log(one / other)) <= np.log(2)

    def to_numbers(self, canonical: pa.Array) -> Array:
        return np.asarray(canonical.cast(pa.float64()))

    def _format_distinct(self, values: Array) -> pa.Array:
        """Arrow gives the shortest text, in which an exponent is then written out."""
        texts = pa.array(values).cast(pa.string())
        has_exponent = pc.match_substring(texts, "e+")
        digits = [format(Decimal(text), "f") for text in texts.filter(has_exponent).to_pylist()]
        return pc.replace_with_mask(texts, has_exponent, pa.array(digits, pa.string()))

    def format_computed(self, values: Array) -> pa.Array:
        """As `format`, but rounded to 15 digits, so that halfway from 0.1 to 0.2 is 0.15."""
        unique, places = np.unique(values, return_inverse=True)
        return self.format(np.array([float(f"{value:.15g}") for value in unique])).take(places)

    @property
    def takes_median(self) -> bool:
        """Only if the user declared the type, as a guess must never lead to a value that no source wrote."""
        return not self.guessed

    def log_prior(self, canonical: pa.Array) -> Array:
        """A number far from the field's usual size is the less likely, as 13.6 among billions is, and so is a zero."""
        magnitude = _magnitude(self.to_numbers(canonical))
        excess = np.maximum(np.abs(magnitude - (self.magnitude or 0)) - 1, 0)
        return -_LOG_ODDS_PER_MAGNITUDE * np.where(np.isfinite(magnitude), excess, 1e-5)

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.float64()


def _is_code(evidence: TypeEvidence) -> bool:
    """Whether a column of numbers holds identifiers, phones, house numbers or versions, by its name or its shapes."""
    counts, words = evidence.counts, words_of(evidence.name) or [""]
    if words[-1] in _NAMES_OF_CODES or (len(words) > 1 and words[-1] in ("number", "no", "nr")):
        return True
    cells = counts[NumberField.type]
    are_barcodes = counts["digits alone"] == cells and counts["long and not round"] > 0.9 * cells
    are_houses = 0 < 2 * counts["a letter attached"] < counts["digits alone"]
    # Whoever writes amounts gives 1.10 and 2.10, or 1.1 and 2.1. Only versions mix the two.
    are_versions = counts["like a version"] == cells and any(
        one["like 1.1"] and one["like 1.10"] for one in evidence.by_source
    )
    return are_barcodes or are_houses or are_versions


def _conflicting(found: Iterable[str]) -> list[str]:
    """Some units in order, less those that stand as they are in another of them."""
    found = sorted(found)
    return [unit for unit in found if unit and not any(units.is_same(unit, other) for other in found if other != unit)]


def _magnitude(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.floor(np.log10(np.abs(values)))
