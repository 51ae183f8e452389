"""Settling each field's type and each source's way of writing it, from counts over all the rows."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from smartmtd_spark.base.settings import flag, named
from smartmtd_spark.claims.cells.batch import Batch, Counts, Formats
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CHOICES
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.fields.clock import ClockField
from smartmtd_spark.claims.fields.column import SourceFormat
from smartmtd_spark.claims.fields.field import UNIT, Field
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.fields.numeric import NumericField
from smartmtd_spark.claims.fields.timestamp import RowTimeField
from smartmtd_spark.claims.parsers import times
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError, SettingError

log = logging.getLogger(__name__)

SumOverBatches = Callable[[Callable[[Batch], Counts]], Counts]
"""Applies a counting function to every batch, and adds up the counts. On Spark each call is a pass over the rows."""

_TIME_COLUMN_TYPES = (RowTimeField, NumberField, ClockField)
_CLEAR_MAJORITY = 0.9
_EXAMPLES = {"decimal_mark": "numbers such as 1,200 or 1.200", "date_order": "dates such as 01/02/2024"}


@dataclass(frozen=True)
class Plan:
    """All that parsing one batch must know of the others."""

    fields: list[Field]
    time: NumericField | None  # the time column
    formats: Formats
    rows: dict[str, int]  # how many each source has


def make_plan(
    layout: Layout, column_types: Mapping[int, pa.DataType], count: SumOverBatches, like: Sequence[Field] | None
) -> Plan:
    """Take up to three counts over the rows. With `like`, the fields are those, and only the formats are found."""
    existing = {field.name: field for field in like or ()}
    given = {name: field.type for name, field in existing.items()} or layout.settings.declared
    arrow_types = {name: [column_types[place] for place in places] for name, places in layout.fields.items()}
    numeric = {name for name, kinds in arrow_types.items() if all(map(_is_numeric, kinds))}
    fractional = {name for name in numeric if not pa.types.is_integer(arrow_types[name][0])}  # integers may be codes
    types = _types(layout, dict.fromkeys(fractional, NumberField.type) | {n: t for n, t in given.items() if t}, count)

    marks = _by_field_and_source(count(partial(Batch.count_format_marks, types=types)))
    rows = {source: marks.pop((name, source))["rows"] for name, source in list(marks) if not name}
    if not existing:
        _check_named_sources(layout, sorted(rows))
    formats = _formats(layout, types, numeric, marks, count, existing)
    tolerances = {} if existing else layout.settings.tolerances({n: t for n, t in types.items() if n != layout.time})

    def field(name: str) -> Field:
        sources = [found for (of_field, _), found in formats.items() if of_field == name]
        readings = {source.reading for source in sources} - {None}
        within, relative = tolerances.get(name, (None, False))
        zoned = any(source.counts[UNIT + times.ZONED] for source in sources)
        reading = readings.pop() if len(readings) == 1 and name not in numeric else None
        return types[name](name, not given.get(name), within, relative, zoned, reading)

    fields = {name: existing.get(name) or field(name) for name in types}
    time = fields.pop(layout.time) if layout.time else None
    assert time is None or isinstance(time, NumericField)
    return Plan(list(fields.values()), time, formats, rows)


def _types(layout: Layout, given: Mapping[str, str], count: SumOverBatches) -> dict[str, type[Field]]:
    """The type of each field and of the time column. Those that are not given are guessed."""
    candidates = {
        name: _TIME_COLUMN_TYPES if name == layout.time else list(registry.TYPES.values())
        for name in layout.fields
        if name not in given
    }
    marks = _by_field_and_source(
        count(partial(Batch.count_type_marks, candidates=candidates)) if candidates else Counter()
    )

    def type_of(name: str) -> type[Field]:
        if name in given:
            return registry.TYPES[given[name]]
        counts = marks[name, ""]
        if name != layout.time:
            return registry.guess(counts)
        kind = max(_TIME_COLUMN_TYPES, key=lambda kind: counts[kind.type])
        if 2 * counts[kind.type] < counts["filled"]:
            raise InputError(
                f"Most cells of {name!r} are not whole dates, times or numbers. Check {named('time_column')}."
            )
        return kind

    return {name: type_of(name) for name in layout.fields}


def _check_named_sources(layout: Layout, sources: list[str]) -> None:
    for setting in CHOICES:
        if strangers := sorted(layout.settings.by_name(setting).keys() - {"", *sources}):
            raise SettingError(f"{named(setting)} names {strangers[0]!r}, but the sources are {listed(sources)}.")


def _formats(
    layout: Layout,
    types: Mapping[str, type[Field]],
    numeric: set[str],
    marks: Mapping[tuple[str, str], Counter[str]],
    count: SumOverBatches,
    existing: Mapping[str, Field],
) -> Formats:
    """Find which reading of 1,200 or 01/02/2024 each source means in each field.

    The first of these decides: a setting that names the source, the source's own column, a setting for all sources,
    agreement with other sources, and the source's other fields.
    """
    formats = {key: SourceFormat(counts) for key, counts in sorted(marks.items())}
    ambiguous_types = {name: kind for name, kind in types.items() if issubclass(kind, NumericField)}
    across_fields: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    unsettled = []
    for name, source in [key for key in formats if marks[key]["parsed"]]:
        counts, setting = marks[name, source], ambiguous_types[name].reading_setting
        chosen = {who: CHOICES[setting].index(choice) for who, choice in layout.settings.by_name(setting).items()}
        options = [0 if name in numeric else None, chosen.get(source), _clear_reading(counts)]
        if counts["ambiguous"]:
            options += [chosen.get(""), existing[name].reading if existing else None]
        reading = next((option for option in options if option is not None), None)
        formats[name, source] = SourceFormat(counts, reading)
        if reading is None and counts["ambiguous"]:
            unsettled.append((name, source))
        if name not in numeric:
            across_fields[setting, source].update(counts)

    compared = {name: ambiguous_types[name] for name, _ in unsettled if name != layout.time}
    counted = count(partial(Batch.count_agreement, types=compared, formats=dict(formats))) if compared else Counter()
    agreement = _by_field_and_source(counted)
    for name, source in unsettled:
        setting = ambiguous_types[name].reading_setting
        reading, why = _clear_reading(agreement[name, source]), "agrees with the other sources"
        if reading is None:
            reading, why = _clear_reading(across_fields[setting, source]), "is how it writes other fields"
        if reading is None:
            one, other = CHOICES[setting]
            raise InputError(
                f"The source {source!r} writes {name!r} in {_EXAMPLES[setting]}, which can be read two ways. Set "
                f"{named(setting)} to {one} or {other}, or for it alone: {flag(setting)} '{source}={other}'."
            )
        log.info("Reading %r from %r as %s, which %s.", name, source, CHOICES[setting][reading], why)
        formats[name, source] = replace(formats[name, source], reading=reading)
    return formats


def _clear_reading(counts: Counter[str]) -> int | None:
    """The reading that nearly all the cells with only one reading have, if there is such a one."""
    sides = counts["first"], counts["second"]
    return sides.index(max(sides)) if max(sides) >= _CLEAR_MAJORITY * sum(sides) > 0 else None


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _by_field_and_source(counts: Counts) -> dict[tuple[str, str], Counter[str]]:
    nested: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for (name, source, what), count in counts.items():
        nested[name, source][what] = count
    return nested
