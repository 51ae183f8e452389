"""What dates, timestamps and times of day share. Their numbers are seconds, and their canonical form is ISO 8601."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Strings, matching
from smartmtd_spark.claims.fields.numeric import NumericField, Readings
from smartmtd_spark.claims.parsers.times import DAY

ISO_ZONE = r"(Z|[-+]\d\d:\d\d)$"
_ISO = r"^(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+](0\d|1[0-4]):[0-5]\d)?$"


class TemporalField(NumericField):
    """A type of dates or times."""

    reading_setting = "date_order"
    tolerance_units: ClassVar = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": DAY}
    tolerance_example = "30s, 5min, 2h or 1d"
    _may_parse = r"(?i)\d[:h]\d\d|\d\s*([ap]\.?\s?m|uhr|hrs|z)|\dt\d{4}|noon|midnight"
    _may_lack_digits = True

    @classmethod
    @abstractmethod
    def _from_iso(cls, texts: pa.Array, local: Array, zoned: Array) -> tuple[Array, Array, Array | str]:
        """The number, plainness and unit of ISO timestamps. `local` is their microseconds, ignoring any zone."""

    @classmethod
    def _is_iso(cls, strings: Strings) -> Array:
        return matching(strings.trimmed, _ISO, strings.has_digit)

    @classmethod
    def _read_in_arrow(cls, strings: Strings, readings: Readings) -> Array:
        done = cls._is_iso(strings)
        texts = strings.trimmed.filter(pa.array(done))
        try:
            local = microseconds(pc.replace_substring_regex(texts, ISO_ZONE, ""))
        except pa.ArrowInvalid:  # one names a day that the calendar lacks, so Python takes them all
            return np.zeros(len(strings), bool)
        readings.first[done], readings.plain[done], readings.unit[done] = cls._from_iso(
            texts, local, matching(texts, ISO_ZONE)
        )
        readings.second[done] = readings.first[done]
        return done

    def to_numbers(self, canonical: pa.Array) -> Array:
        return microseconds(pc.utf8_rtrim(canonical, "Z")) / 1e6


def microseconds(iso: pa.Array, zone: str | None = None) -> Array:
    """The time since 1970 of each ISO timestamp."""
    return np.array(iso.cast(pa.timestamp("us", zone)).cast(pa.int64()))


def to_timestamps(seconds: Array) -> pa.Array:
    """Seconds since 1970 as Arrow timestamps. The fraction is rounded apart, which keeps its microseconds exact."""
    whole = np.floor(seconds)
    return pa.array(
        whole.astype(np.int64) * 10**6 + np.rint((seconds - whole) * 1e6).astype(np.int64), pa.timestamp("us")
    )
