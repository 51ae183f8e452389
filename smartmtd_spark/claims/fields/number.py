"""The type `number`."""

import logging
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, Strings, matching
from smartmtd_spark.claims.fields.numeric import NumericField, Readings
from smartmtd_spark.claims.parsers import numbers
from smartmtd_spark.claims.rules import listed

log = logging.getLogger(__name__)

_PLAIN = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"
_COULD_BE_THOUSANDS = r"^-?[1-9]\d{0,2}\.\d{3}$"
_COULD_BE_CODE = r"^[-+]?0\d|^\+|\d{16}|\d \d|\d[eE]\d"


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
        marks = super().guess_marks(strings)
        is_code = marks[cls.type] & matching(strings.trimmed, _COULD_BE_CODE)
        is_code[is_code] = list(map(numbers.is_code, strings.trimmed.filter(pa.array(is_code)).to_pylist()))
        return marks | {"code": is_code}

    @classmethod
    def guess_priority(cls, counts: Mapping[str, int]) -> float:
        return 0 if counts.get("code") else super().guess_priority(counts)

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        values, unit = super().parse(cells, formats), self.read(cells.strings).unit
        units = pa.array(unit, pa.string(), mask=unit == "")
        return values.append_column("unit", units.take(cells.codes[np.asarray(values["cell"])]))

    def mixed_units(self, sources_by_unit: Mapping[str, list[str]]) -> list[str]:
        """A bare number fits any unit, and a bare degree fits either scale of temperature."""
        units = sorted(sources_by_unit.keys() - {""})
        if "°F" in units or "°C" in units:
            units = [unit for unit in units if unit != "°"]
        if len(units) < 2:
            return []
        who = "; ".join(f"{unit} by {listed(sources_by_unit[unit], 3)}" for unit in units[:5])
        log.warning("%r is written in different units (%s). They are not converted: make them one.", self.name, who)
        return units

    @staticmethod
    def is_roughly(one: Array, other: Array) -> Array:
        """The two readings are a thousand times apart, so a factor of two is near."""
        with np.errstate(all="ignore"):
            return np.abs(np.log(one / other)) <= np.log(2)

    def to_numbers(self, canonical: pa.Array) -> Array:
        return np.asarray(canonical.cast(pa.float64()))

    def _format_distinct(self, values: Array) -> pa.Array:
        is_whole = (values == np.rint(values)) & (np.abs(values) < 2**53)
        digits = pa.array(np.where(is_whole, values, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(is_whole, digits, pa.array(values).cast(pa.string()))

    @property
    def takes_median(self) -> bool:
        return True

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.float64()
