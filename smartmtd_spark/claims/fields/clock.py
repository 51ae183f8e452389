"""The type `clock`."""

import logging
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.fields.column import SourceFormat, Strings, TypeEvidence, matching
from smartmtd_spark.claims.fields.date import DateField
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import Readings
from smartmtd_spark.claims.fields.temporal import TemporalField, to_timestamps
from smartmtd_spark.claims.parsers import numbers, times

log = logging.getLogger(__name__)

_MAX_SHARE_WITH_DATE = 0.75
_TIME_ALONE = r"(?i)^(\d\d?([:h.]\d\d){0,2} ?([ap]\.? ?m?\.?|uhr|hrs|h)?|noon|midnight)$"
_WITH_DATE, _WITH_MORE = "with a date", "with more than a time"


class ClockField(TemporalField):
    """A minute of the day. A date or a zone beside it is ignored."""

    type = "clock"
    example = "14:06"

    @classmethod
    def _from_iso(cls, texts: pa.Array, local: Array, zoned: Array) -> tuple[Array, Array, Array | str]:
        minute, rest = divmod(local % (times.DAY * 10**6), 60 * 10**6)
        return minute * 60, rest == 0, ""

    @classmethod
    def _read_one(cls, written: str, time_zone: str | None) -> numbers.Read:
        return times.clock(written)

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        return super().guess_marks(strings) | {_WITH_DATE: DateField.read(strings).parsed}

    @classmethod
    def _is_unsafe(cls, strings: Strings, readings: Readings) -> Array:
        """A time with seconds, which would be dropped."""
        return matching(strings.trimmed, r"\d:\d\d:(0[1-9]|[1-5]\d|00[.,]\d*[1-9])", readings.parsed & ~readings.plain)

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """Dates are dropped only if times of day are all that the sources have in common."""
        return (
            0
            if evidence.counts[_WITH_DATE] > _MAX_SHARE_WITH_DATE * evidence.counts["filled"]
            else super().guess_priority(evidence)
        )

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        has_more = cls.read(strings).parsed & ~matching(strings.trimmed, _TIME_ALONE)
        return super().format_marks(strings) | {_WITH_MORE: has_more}

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        if self.guessed and (cells := sum(source.counts[_WITH_MORE] for source in formats.values())):
            log.warning(
                "%r is taken to hold times of day, so what stands beside the time in %d cell(s), such as a date or a "
                "zone, is left out. To keep it, declare the field as text in %s.",
                *(self.name, cells, named("field_type")),
            )
        return self

    def to_numbers(self, canonical: pa.Array) -> Array:
        return super().to_numbers(pc.binary_join_element_wise("1970-01-01T", canonical, ""))

    def distance(self, one: Array, other: Array) -> Array:
        """A clock goes round: 23:58 is four minutes from 00:02."""
        apart = np.abs(one - other)
        return np.minimum(apart, times.DAY - apart)

    def _format_distinct(self, values: Array) -> pa.Array:
        return pc.utf8_slice_codeunits(to_timestamps(values).cast(pa.string()), 11, 16)
