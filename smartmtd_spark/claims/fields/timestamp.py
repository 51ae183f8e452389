"""The type `datetime`."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.fields.calendar import CalendarField
from smartmtd_spark.claims.fields.clock import ClockField
from smartmtd_spark.claims.fields.column import SourceFormat, Strings, matching
from smartmtd_spark.claims.fields.date import PARTIAL_DATE, DateField
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import Readings, sources_by_unit
from smartmtd_spark.claims.fields.temporal import ISO_ZONE, microseconds, to_timestamps
from smartmtd_spark.claims.parsers import numbers, times
from smartmtd_spark.claims.rules import listed

log = logging.getLogger(__name__)


class TimestampField(CalendarField):
    """A date with a time. The field is `zoned`, and in UTC, if any of its cells has a zone."""

    type = "datetime"
    example = "2024-01-31T14:06:00"

    @classmethod
    def _is_iso(cls, strings: Strings) -> Array:
        is_iso = super()._is_iso(strings)
        return is_iso & matching(strings.trimmed, ISO_ZONE) if strings.time_zone else is_iso

    @classmethod
    def _from_iso(cls, texts: pa.Array, local: Array, zoned: Array) -> tuple[Array, Array, Array | str]:
        local[zoned] = microseconds(texts.filter(pa.array(zoned)), "UTC")
        day, time = divmod(local, times.DAY * 10**6)
        return day * times.DAY + time / 1e6, np.ones(len(texts), bool), np.where(zoned, times.ZONED, "")

    @classmethod
    def _read_one(cls, written: str, time_zone: str | None) -> numbers.Read:
        return times.timestamp(written, time_zone)

    @classmethod
    def _is_unsafe(cls, strings: Strings, readings: Readings) -> Array:
        """A real date or time that is no whole timestamp, or whose zone is unknown."""
        is_partial = DateField.read(strings).parsed | ClockField.read(strings).parsed
        return ~readings.parsed & (is_partial | matching(strings.trimmed, PARTIAL_DATE, strings.has_digit))

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        return replace(super().adapted(formats), zoned=times.ZONED in sources_by_unit(formats))

    def mixed_units(self, formats: Mapping[str, SourceFormat]) -> list[str]:
        """Timestamps with no zone conflict with those that have one."""
        if len(sources := sources_by_unit(formats)) < 2:
            return []
        unzoned = listed(sources[""], 5)
        log.warning("%r has no zone from %s, so UTC is assumed. See %s.", self.name, unzoned, named("time_zone"))
        return sorted(sources)

    def _format_distinct(self, values: Array) -> pa.Array:
        return self.to_csv(to_timestamps(values))

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.timestamp("us", "UTC" if self.zoned else None)

    def to_csv(self, column: pa.Array) -> pa.Array:
        text = pc.utf8_rtrim(pc.utf8_rtrim(column.cast(pa.timestamp("us")).cast(pa.string()), "0"), ".")
        return pc.binary_join_element_wise(pc.replace_substring(text, " ", "T"), "Z" if self.zoned else "", "")


class RowTimeField(TimestampField):
    """The column that dates a row. There a date alone stands for the start of its day."""

    @classmethod
    def read(cls, strings: Strings) -> Readings:
        readings, days = super().read(strings), DateField.read(strings)
        timeless = ~readings.parsed & ~ClockField.read(strings).parsed
        readings.first[timeless], readings.second[timeless] = days.first[timeless], days.second[timeless]
        readings.plain[timeless] = days.plain[timeless]
        return readings
