"""The type `date`."""

import pyarrow as pa

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.temporal import TemporalField, to_timestamps
from smartmtd_spark.claims.parsers import numbers, times


class DateField(TemporalField):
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

    def _format_distinct(self, values: Array) -> pa.Array:
        return to_timestamps(values).cast(pa.date32()).cast(pa.string())

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.date32()
