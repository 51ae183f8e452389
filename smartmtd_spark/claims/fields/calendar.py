"""What dates and timestamps share: a year, whose century may be left open, and dates that stand for none."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, pack
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.fields.column import (
    Cells,
    SourceFormat,
    Strings,
    matching,
    suffixed,
    total,
    weighted_median,
    words_of,
)
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import marks_by
from smartmtd_spark.claims.fields.temporal import TemporalField
from smartmtd_spark.claims.parsers.times import DAY

log = logging.getLogger(__name__)

_NO_DATES = (
    "0001-01-01",
    "1753-01-01",
    "1899-12-30",
    "1899-12-31",
    "1900-01-01",
    "2999-12-31",
    "9999-01-01",
    "9999-12-31",
)
_DECADE, _SHORT_YEAR = "decade ", "two-digit year"
_CENTURY = 36_524.5 * DAY

# Fixed years, so that no result depends on the day on which it is run.
_POSIX_FIRST_YEAR, _FIRST_YEAR_OF_BIRTHS = 1969, 1930
_NAMES_OF_BIRTHS = {"born", "birth", "birthday", "birthdate", "dob"}


class CalendarField(TemporalField):
    """A type with a year. A two-digit one takes its century from the object's other cells, or else from the field's."""

    placeholder = f"^({'|'.join(_NO_DATES)})"

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        readings, is_short = cls.read(strings), cls._has_short_year(strings)
        seconds = np.fmin(readings.first, readings.second)
        is_real = ~np.isin(_as_time(seconds).astype("M8[D]"), np.array(_NO_DATES, "M8[D]"))
        decades = marks_by(_DECADE, _years(seconds) // 10 * 10, readings.parsed & is_real & ~is_short)
        return super().format_marks(strings) | decades | {_SHORT_YEAR: is_short}

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        """Unless the user set it, the hundred years are centred on the field's four-digit years."""
        if self.first_year is not None:
            return self
        counts = total(source.counts for source in formats.values())
        decade = weighted_median(suffixed(counts, _DECADE))
        first = _POSIX_FIRST_YEAR if decade is None else min(max(decade - 45, 1), 9900)
        if _NAMES_OF_BIRTHS.intersection(words_of(self.name)):
            first = min(first, _FIRST_YEAR_OF_BIRTHS)
        if counts[_SHORT_YEAR]:
            log.warning(
                "%r has %d two-digit year(s). One that no other source gives in full is taken to be in %d to %d. "
                "To change that, set %s.",
                *(self.name, counts[_SHORT_YEAR], first, first + 99, named("first_year")),
            )
        return replace(self, first_year=first)

    def settled_numbers(self, cells: Cells, formats: Sequence[SourceFormat]) -> Array:
        return self._with_centuries(self.numbers(cells, formats), cells)

    def _with_centuries(self, seconds: Array, cells: Cells) -> Array:
        is_short = self._has_short_year(cells.strings)[cells.codes]
        if not is_short.any():
            return seconds
        year, first = _years(seconds), self.first_year or _POSIX_FIRST_YEAR
        key, is_full = pack(cells.object.codes, year % 100), ~is_short & ~np.isnan(seconds)
        elsewhere = pd.Series(year[is_full]).groupby(key[is_full]).quantile(0.5, interpolation="lower").reindex(key)
        meant = np.where(elsewhere.isna(), first + (year - first) % 100, elsewhere.fillna(0)).astype(int)
        return np.where(is_short, _plus_years(seconds, meant - year), seconds)

    @staticmethod
    def is_roughly(one: Array, other: Array) -> Array:
        """A century apart is near too, as that is settled only after the order of day and month."""
        apart = np.abs(one - other)
        return (apart < DAY) | (np.abs(apart - _CENTURY) < DAY)

    @classmethod
    def _has_short_year(cls, strings: Strings) -> Array:
        """Which strings parse, and do not hold their year's four digits. A zone may have moved it by one."""
        readings = cls.read(strings)
        is_short = readings.parsed & ~matching(strings.trimmed, r"^\d{4}")
        years = _years(np.fmin(readings.first, readings.second)[is_short])
        is_short[is_short] = [
            all(abs(int(digits) - year) > 1 for digits in re.findall(r"\d{4}", text))
            for text, year in zip(strings.trimmed.filter(pa.array(is_short)).to_pylist(), years, strict=True)
        ]
        return is_short


def _as_time(seconds: Array) -> Array:
    return np.floor(np.nan_to_num(seconds)).astype(np.int64).astype("M8[s]")


def _years(seconds: Array) -> Array:
    return _as_time(seconds).astype("M8[Y]").astype(np.int64) + 1970


def _plus_years(seconds: Array, years: Array) -> Array:
    """The same days and times in other years. The 29th of February stays where it is if the other year has none."""
    month = _as_time(seconds).astype("M8[M]")
    target = month + (12 * years).astype("m8[M]")
    moved = seconds + (target.astype("M8[s]") - month.astype("M8[s]")).astype(np.int64)
    return np.where(_as_time(moved).astype("M8[M]") == target, moved, seconds)
