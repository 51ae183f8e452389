"""The type `clock`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.temporal import TemporalField, to_timestamps
from smartmtd_spark.claims.parsers import numbers, times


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

    def to_numbers(self, canonical: pa.Array) -> Array:
        return super().to_numbers(pc.binary_join_element_wise("1970-01-01T", canonical, ""))

    def distance(self, one: Array, other: Array) -> Array:
        """A clock goes round: 23:58 is four minutes from 00:02."""
        apart = np.abs(one - other)
        return np.minimum(apart, times.DAY - apart)

    def _format_distinct(self, values: Array) -> pa.Array:
        return pc.utf8_slice_codeunits(to_timestamps(values).cast(pa.string()), 11, 16)
