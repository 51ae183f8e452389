"""The type `date`."""

import datetime as dt
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.fields.calendar import CalendarField
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, Strings, TypeEvidence, matching
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import MIN_SHARE_TO_GUESS, Readings, sources_by_unit
from smartmtd_spark.claims.fields.temporal import ISO_ZONE, to_timestamps
from smartmtd_spark.claims.parsers import days, numbers, times
from smartmtd_spark.claims.rules import listed

log = logging.getLogger(__name__)

PARTIAL_DATE = r"^(\pL+\.?,? |\d\d?[-/.])?[12]\d{3}([-/.]\d\d?)?$"
_MAY_BE_PARTIAL = r"^(\D*|\d\d?\D)[12]\d{3}(\D+\d\d?)?(-00)?\D*$"
_ISO_DAY = r"^(19|20)\d\d-\d\d-\d\d$"
_COMPACT = r"^[\d. ]+$"  # not plainly a date, but nothing is lost if it is one
_MONTH, _YEAR = 1, 2
_LOG_ODDS_PER_MISSING_PART = -0.11  # enough to outweigh the model's bonus for an exact match


class DateField(CalendarField):
    """A day of the calendar, or else a month or a year, which supports every date within it.

    The number of a date is the start of its first day plus a second for each part that it lacks. So 1970, 1970-01 and
    1970-01-01 have different numbers, and each number tells how long its period is.
    """

    type = "date"
    example = "2024-01-31"
    partial_pattern = r"^\d{4}(-\d\d)?$"
    _may_parse = r"\d\D+\d{1,4}\D+\d|\d{8}|\d\D*\pL{3}\D*\d|\pL{3}\D*\d+\D+\d"

    @classmethod
    def _is_iso(cls, strings: Strings) -> Array:
        is_iso = super()._is_iso(strings) | matching(strings.trimmed, _ISO_DAY)
        return is_iso & ~matching(strings.trimmed, ISO_ZONE) if strings.time_zone else is_iso

    @classmethod
    def _from_iso(cls, texts: pa.Array, local: Array, zoned: Array) -> tuple[Array, Array, Array | str]:
        day, time = divmod(local, times.DAY * 10**6)
        return day * times.DAY, (time == 0) & ~zoned, np.where(zoned & (time > 0), times.ZONED, "")

    @classmethod
    def _read_one(cls, written: str, time_zone: str | None) -> numbers.Read:
        return times.date(written, time_zone)

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        lacking = _read_partial(strings.trimmed) % times.DAY
        return super().guess_marks(strings) | {"month alone": lacking == _MONTH, "year alone": lacking == _YEAR}

    @classmethod
    def _is_unsafe(cls, strings: Strings, readings: Readings) -> Array:
        """A date with a time, which would be dropped; and what looks like a month but does not parse, as 2019-20."""
        is_unread = matching(strings.trimmed, PARTIAL_DATE, ~readings.parsed & strings.has_digit)
        is_unread[is_unread] = np.isnan(_read_partial(strings.trimmed.filter(pa.array(is_unread))))
        is_unplain = readings.parsed & ~readings.plain
        return is_unread | (is_unplain & ~matching(strings.trimmed, _COMPACT, is_unplain))

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """Years and months count as dates only in a column of mixed precision. Years alone are numbers."""
        counts = evidence.counts
        whole, months, years = counts[cls.type], counts["month alone"], counts["year alone"]
        is_usual = whole + months + years >= MIN_SHARE_TO_GUESS * counts["filled"]
        return 1 if is_usual and (whole or (months and years)) and not counts[f"unsafe as {cls.type}"] else 0

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        if sources := sources_by_unit(formats).get(times.ZONED):
            log.warning(
                "%r has times with a zone from %s, and each counts as the day that is written. If they are local "
                "midnights stored in another zone, set %s.",
                *(self.name, listed(sources, 5), named("time_zone")),
            )
        return replace(super().adapted(formats), loose=True)

    def settled_numbers(self, cells: Cells, formats: Sequence[SourceFormat]) -> Array:
        seconds = self.numbers(cells, formats)
        if self.loose and np.isnan(seconds).any():
            seconds = np.where(np.isnan(seconds), _read_partial(cells.strings.trimmed)[cells.codes], seconds)
        return self._with_centuries(seconds, cells)

    def parse_verdict(self, written: str) -> str:
        seconds = _read_partial(pa.array([written]))
        return super().parse_verdict(written) if np.isnan(seconds[0]) else str(self.format(seconds)[0].as_py())

    def to_numbers(self, canonical: pa.Array) -> Array:
        first_day = pc.utf8_slice_codeunits(pc.binary_join_element_wise(canonical, "-01-01", ""), 0, 10)
        return super().to_numbers(first_day) + _missing_parts(canonical)

    def distance(self, one: Array, other: Array) -> Array:
        """The time between the nearest days of two dates. It is 0 if one of them lies within the other."""
        (first, last), (other_first, other_last) = _first_and_last_day(one), _first_and_last_day(other)
        return np.maximum(np.maximum(first - other_last, other_first - last), 0)

    def may_support_others(self, numbers: Array) -> Array:
        return super().may_support_others(numbers) | (numbers % times.DAY > 0)

    def agree(self, one: Array, other: Array) -> Array:
        """A claim of 1970 is right if 1970-04-12 is true. A claim of 1970-04-12 says more than a true 1970 confirms."""
        return super().agree(one, other) & (one % times.DAY >= other % times.DAY)

    def log_prior(self, canonical: pa.Array) -> Array:
        return _LOG_ODDS_PER_MISSING_PART * _missing_parts(canonical)

    def _format_distinct(self, values: Array) -> pa.Array:
        lacking = values % times.DAY
        texts = to_timestamps(values - lacking).cast(pa.date32()).cast(pa.string())
        texts = pc.if_else(lacking == _MONTH, pc.utf8_slice_codeunits(texts, 0, 7), texts)
        return pc.if_else(lacking == _YEAR, pc.utf8_slice_codeunits(texts, 0, 4), texts)

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.string() if self.partial else pa.date32()


def _read_partial(texts: pa.Array) -> Array:
    """The number of each text that is a year or a month, and NaN for the others."""
    seconds, candidates = np.full(len(texts), np.nan), np.flatnonzero(matching(texts, _MAY_BE_PARTIAL))
    for place, text in zip(candidates, texts.take(candidates).to_pylist(), strict=True):
        if found := days.read_partial(text):
            year, month = found
            start = dt.date(year, month or 1, 1) - dt.date(1970, 1, 1)
            seconds[place] = start.total_seconds() + (_MONTH if month else _YEAR)
    return seconds


def _missing_parts(canonical: pa.Array) -> Array:
    return 2 - np.asarray(pc.count_substring(canonical, "-"))


def _first_and_last_day(numbers: Array) -> tuple[Array, Array]:
    """The starts of the first and the last day of each date's period, in seconds."""
    lacking = numbers % times.DAY
    first, is_partial = numbers - lacking, (lacking == _MONTH) | (lacking == _YEAR)
    months = np.where(lacking[is_partial] == _YEAR, 12, 1).astype("m8[M]")
    following = first[is_partial].astype(np.int64).astype("M8[s]").astype("M8[M]") + months
    last = first.copy()
    last[is_partial] = following.astype("M8[s]").astype(np.int64) - times.DAY
    return first, last
