"""Settling each field's type and each source's way of writing it, from counts over all the rows."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from smartmtd_spark.base.settings import flag, named
from smartmtd_spark.claims.cells.batch import UNIT, Batch, Counts
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CHOICES, Field
from smartmtd_spark.claims.parsers import guessing, times
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError, SettingError

log = logging.getLogger(__name__)

Counting = Callable[[Callable[[Batch], Counts]], Counts]
"""Takes a count from every batch, and adds them up."""

_CLEAR_MAJORITY = 0.9
_EXAMPLES = {"decimal_mark": "numbers such as 1,200 or 1.200", "date_order": "dates such as 01/02/2024"}


@dataclass(frozen=True)
class Plan:
    """All that a batch must know of the others."""

    fields: list[Field]
    time_type: str | None
    readings: dict[tuple[str, str], int]  # by field and source: 0 for the first, 1 for the second
    habits: Counts


def make_plan(layout: Layout, kinds: Mapping[int, pa.DataType], count: Counting, like: Sequence[Field] | None) -> Plan:
    """`kinds` holds the type of each column, by its place."""
    settings, before = layout.settings, {field.name: field for field in like or ()}
    given = {name: field.type for name, field in before.items()} or settings.declared
    numeric = {name for name, places in layout.fields.items() if all(_is_numeric(kinds[p]) for p in places)}
    whole = {name for name in numeric if pa.types.is_integer(kinds[layout.fields[name][0]])}  # may be long codes
    unknown = [name for name in layout.fields if not given.get(name) and name not in numeric - whole]
    signs = _nested(count(partial(Batch.signs, names=unknown))) if unknown else {}
    types = {
        name: given.get(name) or (guessing.guess(signs.get((name, ""), {})) if name in unknown else "number")
        for name in layout.fields
    }
    if layout.time and types[layout.time] != "number":
        types[layout.time] = _time_type(layout.time, signs.get((layout.time, ""), {}))
    habits = count(partial(Batch.habits, types=types))
    readings = _readings(layout, types, numeric, _nested(habits), count, before)
    near = settings.nearness({name: kind for name, kind in types.items() if name != layout.time}) if not before else {}
    zoned = {name for name, _, what in habits if what == UNIT + times.ZONED and types[name] == "datetime"}

    def field(name: str) -> Field:
        shown = {reading for (own, _), reading in readings.items() if own == name}
        within, relative = near.get(name, (None, False))
        reading = shown.pop() if len(shown) == 1 and name not in numeric else None
        return Field(name, types[name], not given.get(name), within, relative, name in zoned, reading)

    fields = [before.get(name) or field(name) for name in types if name != layout.time]
    return Plan(fields, types[layout.time] if layout.time else None, readings, habits)


def _readings(
    layout: Layout,
    types: dict[str, str],
    numeric: set[str],
    habits: dict[tuple[str, str], Counter[str]],
    count: Counting,
    before: Mapping[str, Field],
) -> dict[tuple[str, str], int]:
    """By a setting that names the source, its own column, a general setting, other sources, its other columns."""
    topic = {name: "decimal_mark" if kind == "number" else "date_order" for name, kind in types.items()}
    said = {name: layout.settings.by_name(name) for name in CHOICES}
    sources = {source for _, source in habits}
    for name, words in said.items():
        if not before and (strangers := sorted(words.keys() - sources - {""})):
            raise SettingError(f"{named(name)} names {strangers[0]!r}, but the sources are {listed(sorted(sources))}.")
    readings, unsettled = {}, []
    overall: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for (name, source), own in sorted(habits.items()):
        if not own["parsed"]:
            continue
        words, choices = said[topic[name]], CHOICES[topic[name]]
        named_one, general = (choices.index(words[key]) if key in words else None for key in (source, ""))
        options = [0 if name in numeric else None, named_one, _shown(own)]
        options += [general, before[name].reading if before else None] if own["ambiguous"] else []
        if (reading := next((option for option in options if option is not None), None)) is not None:
            readings[name, source] = reading
        elif own["ambiguous"]:
            unsettled.append((name, source))
        overall[topic[name], source].update({} if name in numeric else own)
    compared = {name: types[name] for name, _ in unsettled if name != layout.time}
    agreement = _nested(count(partial(Batch.agreement, types=compared, readings=dict(readings)))) if compared else {}
    for name, source in unsettled:
        reading, why = _shown(agreement.get((name, source), Counter())), "agrees with the other sources"
        if reading is None:
            reading, why = _shown(overall[topic[name], source]), "is how it writes other fields"
        if reading is None:
            one, other = CHOICES[topic[name]]
            raise InputError(
                f"The source {source!r} writes {name!r} in {_EXAMPLES[topic[name]]}, which can be read two ways. Set "
                f"{named(topic[name])} to {one} or {other}, or for it alone: {flag(topic[name])} '{source}={other}'."
            )
        log.info("Reading %r from %r as %s, which %s.", name, source, CHOICES[topic[name]][reading], why)
        readings[name, source] = reading
    return readings


def _shown(counts: Counter[str]) -> int | None:
    """The reading that nearly all the telling cells need."""
    sides = counts["first"], counts["second"]
    return sides.index(max(sides)) if max(sides) >= _CLEAR_MAJORITY * sum(sides) > 0 else None


def _time_type(name: str, signs: Mapping[str, int]) -> str:
    kind = max(("datetime", "number", "clock"), key=lambda kind: signs.get(kind, 0))
    if 2 * signs.get(kind, 0) < signs.get("telling", 0):
        raise InputError(f"Most cells of {name!r} are not whole dates, times or numbers. Check {named('time_column')}.")
    return kind


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _nested(tally: Counts) -> dict[tuple[str, str], Counter[str]]:
    nested: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for (name, source, what), count in tally.items():
        nested[name, source][what] = count
    return nested
