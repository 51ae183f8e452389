"""The type `date`."""

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.calendar import CalendarField
from smartmtd_spark.claims.fields.column import Strings, matching
from smartmtd_spark.claims.fields.numeric import Readings
from smartmtd_spark.claims.fields.temporal import to_timestamps
from smartmtd_spark.claims.parsers import numbers, times

PARTIAL_DATE = r"^(\pL+\.?,? |\d\d?[-/.])?[12]\d{3}([-/.]\d\d?)?$"
_COMPACT = r"^[\d. ]+$"  # not plainly a date, but nothing is lost if it is one


class DateField(CalendarField):
    """A day of the calendar. A time or a zone beside it is ignored."""

    type = "date"
    example = "2024-01-31"
    _may_parse = r"\d\D+\d{1,4}\D+\d|\d{8}|\d\D*\pL{3}\D*\d|\pL{3}\D*\d+\D+\d"

    @classmethod
    def _from_iso(cls, texts: pa.Array, local: Array, zoned: Array) -> tuple[Array, Array, Array | str]:
        day, time = divmod(local, times.DAY * 10**6)
        return day * times.DAY, (time == 0) & ~zoned, ""

    @classmethod
    def _read_one(cls, written: str, time_zone: str | None) -> numbers.Read:
        return times.date(written)

    @classmethod
    def _is_unsafe(cls, strings: Strings, readings: Readings) -> Array:
        """A date with a time, which would be dropped; and a year or a month alone, which would not parse."""
        return np.where(
            readings.parsed,
            ~readings.plain & ~matching(strings.trimmed, _COMPACT),
            matching(strings.trimmed, PARTIAL_DATE),
        )

    def _format_distinct(self, values: Array) -> pa.Array:
        return to_timestamps(values).cast(pa.date32()).cast(pa.string())

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.date32()
