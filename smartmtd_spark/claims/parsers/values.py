"""Reading many distinct strings as one type, and writing the values in their one canonical form."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.normalize import fold
from smartmtd_spark.claims.parsers import numbers, times

SEVERAL = ("set", "person-names")
MEASURED = ("number", "date", "datetime", "clock")
TYPES = ("text", *SEVERAL, *MEASURED)

ITEM_END = "\x1f"
"""Follows each item of a list that is held as text."""

_LONGEST = 120
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"
_COULD_BE_THOUSANDS = r"^-?[1-9]\d{0,2}\.\d{3}$"
_ISO = r"^(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+](0\d|1[0-4]):[0-5]\d)?$"
_ISO_ZONE = r"(Z|[-+]\d\d:\d\d)$"
_TIME = r"(?i)\d[:h]\d\d|\d\s*([ap]\.?\s?m|uhr|hrs|z)|\dt\d{4}|noon|midnight"
_CANDIDATES = {
    "number": r"^[^\pL\p{Nd}]*(\pL{1,3}[^\pL\p{Nd}]*)?\p{Nd}[\p{Nd}.,'\x{2019}\s\pZ]*([eE].?\d+)?\P{Nd}*[23]?\)?$",
    "date": r"\d\D+\d{1,4}\D+\d|\d{8}|\d\D*\pL{3}\D*\d|\pL{3}\D*\d+\D+\d",
    "datetime": _TIME,
    "clock": _TIME,
}


@dataclass(frozen=True)
class Readings:
    """For each string. Times are in seconds, and what cannot be read is NaN."""

    first: Array  # with a decimal point, or the day first
    second: Array  # with a decimal comma, or the month first
    unit: Array
    plain: Array  # it could hardly be meant as anything else

    @property
    def parsed(self) -> Array:
        """Which have a reading."""
        return ~(np.isnan(self.first) & np.isnan(self.second))

    @property
    def ambiguous(self) -> Array:
        """Which have two."""
        return np.abs(self.first - self.second) > 0


def read(strings: pa.Array, kind: str, zone: str | None = None) -> Readings:
    """Arrow reads what programs write, and Python the rest. The strings are trimmed."""
    size = len(strings)
    found = Readings(np.full(size, np.nan), np.full(size, np.nan), np.full(size, "", object), np.zeros(size, bool))
    done = _read_plain_numbers(strings, found) if kind == "number" else _read_iso(strings, kind, zone, found)
    places = np.flatnonzero(~done & (np.asarray(pc.utf8_length(strings)) <= _LONGEST))
    places = places[matching(strings.take(places), _CANDIDATES[kind])]
    readers: dict[str, Callable[[str], numbers.Read]] = {
        "number": numbers.read,
        "date": times.date,
        "datetime": partial(times.timestamp, zone=zone),
        "clock": times.clock,
    }
    if len(places):
        columns = zip(*map(readers[kind], strings.take(places).to_pylist()), strict=True)
        found.first[places], found.second[places], found.unit[places], found.plain[places] = columns
    return found


def written(values: Array, kind: str, zoned: bool = False) -> pa.Array:
    """The canonical text of numbers or times, none of them NaN."""
    coded = pa.array(values + 0.0).dictionary_encode()
    distinct = np.asarray(coded.dictionary)
    if kind == "number":
        is_whole = (distinct == np.rint(distinct)) & (np.abs(distinct) < 2**53)
        whole = pa.array(np.where(is_whole, distinct, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(is_whole, whole, coded.dictionary.cast(pa.string())).take(coded.indices)
    seconds = np.floor(distinct)
    micros = seconds.astype(np.int64) * 10**6 + np.rint((distinct - seconds) * 1e6).astype(np.int64)
    text = pa.array(micros, pa.timestamp("us")).cast(pa.string())
    if kind == "datetime":
        text = pc.replace_substring(pc.utf8_rtrim(pc.utf8_rtrim(text, "0"), "."), " ", "T")
        return pc.binary_join_element_wise(text, "Z" * zoned, "").take(coded.indices)
    return pc.utf8_slice_codeunits(text, *((0, 10) if kind == "date" else (11, 16))).take(coded.indices)


def folded(strings: pa.Array) -> pa.Array:
    """The canonical form of texts, as `fold` gives it."""
    odd = matching(strings, "[^ -~]|  |^ | $")
    by_python = pa.array([fold(text) for text in strings.filter(pa.array(odd)).to_pylist()], pa.string())
    return pc.replace_with_mask(pc.ascii_lower(strings), pa.array(odd), by_python)


def matching(strings: pa.Array, pattern: str) -> Array:
    """Which strings hold a pattern."""
    return np.array(pc.match_substring_regex(strings, pattern), bool)


def _read_plain_numbers(strings: pa.Array, found: Readings) -> Array:
    done = matching(strings, _PLAIN_NUMBER)
    own = strings.filter(pa.array(done))
    value = np.asarray(own.cast(pa.float64()))
    otherwise = np.where(matching(own, _COULD_BE_THOUSANDS), np.rint(value * 1000), np.nan)
    found.first[done], found.plain[done] = value, True
    found.second[done] = np.where(np.asarray(pc.match_substring(own, "."), bool), otherwise, value)
    return done


def _read_iso(strings: pa.Array, kind: str, zone: str | None, found: Readings) -> Array:
    done = matching(strings, _ISO)
    if zone and kind == "datetime":
        done &= matching(strings, _ISO_ZONE)
    with suppress(pa.ArrowInvalid):  # a day that the calendar lacks
        own = strings.filter(pa.array(done))
        zoned = matching(own, _ISO_ZONE)
        micros = np.array(pc.replace_substring_regex(own, _ISO_ZONE, "").cast(pa.timestamp("us")).cast(pa.int64()))
        if kind == "datetime":
            micros[zoned] = np.asarray(own.filter(pa.array(zoned)).cast(pa.timestamp("us", "UTC")).cast(pa.int64()))
        day, rest = np.divmod(micros, times.DAY * 10**6)
        if kind == "datetime":
            value, plain = day * times.DAY + rest / 1e6, np.ones(len(own), bool)
            found.unit[np.flatnonzero(done)[zoned]] = times.ZONED
        elif kind == "date":
            value, plain = day * times.DAY, (rest == 0) & ~zoned
        else:
            value, plain = rest // 60_000_000 * 60, rest % 60_000_000 == 0
        found.first[done], found.second[done], found.plain[done] = value, value, plain
        return done
    return np.zeros(len(strings), bool)
