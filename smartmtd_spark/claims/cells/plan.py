"""Settling each field's type and each source's way of writing it, from counts over all the rows."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import pyarrow as pa

from smartmtd_spark.base.settings import flag, named
from smartmtd_spark.claims.cells.batch import Batch, Counts, Formats
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CHOICES
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.fields.clock import ClockField
from smartmtd_spark.claims.fields.column import SourceFormat, TypeEvidence
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.fields.numeric import NumericField
from smartmtd_spark.claims.fields.sets import SetField
from smartmtd_spark.claims.fields.text import TextField
from smartmtd_spark.claims.fields.timestamp import RowTimeField
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.claims.survivorship.groups import FieldGroup, make_groups
from smartmtd_spark.claims.survivorship.rules import Union
from smartmtd_spark.errors import InputError, SettingError

log = logging.getLogger(__name__)

T = TypeVar("T")

SumOverBatches = Callable[[Callable[[Batch], Counts]], Counts]
"""Applies a counting function to every batch, and adds up the counts. On Spark each call is a pass over the rows."""

_TIME_COLUMN_TYPES = (RowTimeField, NumberField, ClockField)
_CLEAR_MAJORITY = 0.9
_EXAMPLES = {"decimal_mark": "numbers such as 1,200 or 1.200", "date_order": "dates such as 01/02/2024"}


@dataclass(frozen=True)
class Plan:
    """All that parsing one batch must know of the others."""

    fields: list[Field]
    groups: list[FieldGroup]
    time: NumericField | None  # the time column
    formats: Formats
    rows: dict[str, int]  # how many each source has

    def formats_of(self, name: str) -> dict[str, SourceFormat]:
        """How each source writes one field."""
        return _of_field(self.formats, name)


def make_plan(
    layout: Layout, column_types: Mapping[int, pa.DataType], count: SumOverBatches, like: Sequence[Field] | None
) -> Plan:
    """Take up to three counts over the rows. With `like`, the fields are those, and only the formats are found."""
    existing = {field.name: field for field in like or ()}
    given: dict[str, str | None] = {name: field.type for name, field in existing.items()} or {
        name: layout.settings.type_of(name) for name in layout.fields
    }
    floats = [
        name for name, places in layout.fields.items() if all(pa.types.is_floating(column_types[p]) for p in places)
    ]
    types = _types(layout, dict.fromkeys(floats, NumberField.type) | {n: t for n, t in given.items() if t}, count)

    marks = _by_field_and_source(count(partial(Batch.count_format_marks, types=types)))
    rows = {source: marks.pop((name, source))["rows"] for name, source in list(marks) if not name}
    if not existing:
        _check_named_sources(layout, sorted(rows))
        layout.settings.check_named_fields(list(layout.fields))
    formats = _formats(layout, types, marks, count, existing)
    tolerances = {} if existing else layout.settings.tolerances({n: t for n, t in types.items() if n != layout.time})

    def field(name: str) -> Field:
        by_source = _of_field(formats, name)
        if name in existing:  # a unit or a century that the claims left open is settled here
            adapted = existing[name].adapted(by_source)
            return replace(existing[name], unit=adapted.unit, first_year=adapted.first_year)
        readings = {source.reading for source in by_source.values()} - {None}
        within, relative = tolerances.get(name, (None, False))
        reading = readings.pop() if len(readings) == 1 else None
        first_year = layout.settings.first_year_of(name)
        found = types[name](name, not given.get(name), within, relative, reading=reading, first_year=first_year)
        return replace(found, region=layout.settings.phone_region).adapted(by_source)

    fields = {name: field(name) for name in types}
    if guessed := [
        one
        for one in fields.values()
        if one.guessed and not existing and one.name != layout.time and one.type != "text"
    ]:
        types_of = ", ".join(f"{one.name!r} as {one.type}" for one in guessed)
        log.info("Reading %s. To change a guess: %s '%s=text'.", types_of, flag("field_type"), guessed[0].name)
    time = fields.pop(layout.time) if layout.time else None
    assert time is None or isinstance(time, NumericField)
    groups = [FieldGroup([one]) for one in fields.values()]
    if not existing:
        sources = [] if layout.rows_are_sources else sorted(rows)
        groups = make_groups(list(fields.values()), layout.settings.groups, layout.settings.rules, sources)
    return Plan(list(fields.values()), groups, time, formats, rows)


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
        evidence = TypeEvidence(name, list(_of_field(marks, name).values()))
        counts = evidence.counts
        if name != layout.time:
            return SetField if counts["separated"] and layout.settings.has_rule(name, Union) else _guess(evidence)
        kind = max(_TIME_COLUMN_TYPES, key=lambda kind: counts[kind.type])
        if 2 * counts[kind.type] < counts["filled"]:
            raise InputError(
                f"Most cells of {name!r} are not whole dates, times or numbers. Check {named('time_column')}."
            )
        return kind

    return {name: type_of(name) for name in layout.fields}


def _guess(evidence: TypeEvidence) -> type[Field]:
    """Guess a field's type, and say why it is text if most cells have another."""
    kind, name, counts = registry.guess(evidence), evidence.name, evidence.counts
    usual = max(registry.TYPES, key=counts.__getitem__)
    if kind is TextField and 2 * counts[usual] > counts["filled"]:
        log.info(
            "Keeping %r as text: as a %s, some of its cells could lose their meaning. To change that: %s '%s=%s'.",
            *(name, usual, flag("field_type"), name, usual),
        )
    return kind


def _check_named_sources(layout: Layout, sources: list[str]) -> None:
    for setting in CHOICES:
        if strangers := sorted(layout.settings.by_name(setting).keys() - {"", *sources}):
            raise SettingError(f"{named(setting)} names {strangers[0]!r}, but the sources are {listed(sources)}.")


def _formats(
    layout: Layout,
    types: Mapping[str, type[Field]],
    marks: Mapping[tuple[str, str], Counter[str]],
    count: SumOverBatches,
    existing: Mapping[str, Field],
) -> Formats:
    """Find which reading of 1,200 or 01/02/2024 each source means in each field.

    A setting that names the source decides, and then the source's own column. Where neither does, the reading is that
    of a setting for all sources, of the other sources on the same objects, or of the source's other fields.
    """
    formats = {key: SourceFormat(counts) for key, counts in sorted(marks.items())}
    numeric = {name: kind for name, kind in types.items() if issubclass(kind, NumericField)}
    across_fields: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    unsettled = []
    for name, source in [key for key in formats if marks[key]["parsed"]]:
        counts, setting = marks[name, source], numeric[name].reading_setting
        reading = layout.settings.reading_of(setting, source)
        formats[name, source] = SourceFormat(counts, _clear_reading(counts) if reading is None else reading)
        if formats[name, source].reading is None and counts["ambiguous"]:
            unsettled.append((name, source))
        across_fields[setting, source].update(counts)

    compared = {name: numeric[name] for name, _ in unsettled if name != layout.time and not existing}
    counted = count(partial(Batch.count_agreement, types=compared, formats=dict(formats))) if compared else Counter()
    agreement = _by_field_and_source(counted)
    for name, source in unsettled:
        kind, like = numeric[name], existing.get(name)
        by_setting = layout.settings.reading_of(kind.reading_setting, "")
        by_agreement = like.likelier_reading(marks[name, source]) if like else _clear_reading(agreement[name, source])
        options = [(by_setting, "is the setting"), (by_agreement, "agrees with the other sources")]
        if kind is NumberField:  # a factor of a thousand from all other sources is more telling than a general setting
            options.reverse()
        options.append((like.reading if like else None, "is how the sources write it"))
        options.append((_clear_reading(across_fields[kind.reading_setting, source]), "is how it writes other fields"))
        reading = _first_reading(options, name, source, kind.reading_setting, by_setting)
        formats[name, source] = replace(formats[name, source], reading=reading)
    return formats


def _first_reading(
    options: list[tuple[int | None, str]], name: str, source: str, setting: str, set_to: int | None
) -> int:
    """The first option that gives a reading. Unless the user set that reading, it is logged with its reason."""
    for reading, why in options:
        if reading is not None:
            if reading != set_to:
                override = f"{flag(setting)} '{source}={CHOICES[setting][1 - reading]}'"
                log.info(
                    "Reading %r from %r as %s, which %s. To change that: %s.",
                    name,
                    source,
                    CHOICES[setting][reading],
                    why,
                    override,
                )
            return reading
    one, other = CHOICES[setting]
    raise InputError(
        f"The source {source!r} writes {name!r} in {_EXAMPLES[setting]}, which can be read two ways. Set "
        f"{named(setting)} to {one} or {other}, or for it alone: {flag(setting)} '{source}={other}'."
    )


def _clear_reading(counts: Counter[str]) -> int | None:
    """The reading that nearly all the cells with only one reading have, if there is such a one."""
    sides = counts["first"], counts["second"]
    return sides.index(max(sides)) if max(sides) >= _CLEAR_MAJORITY * sum(sides) > 0 else None


def _of_field(by_field_and_source: Mapping[tuple[str, str], T], name: str) -> dict[str, T]:
    return {source: found for (field, source), found in by_field_and_source.items() if field == name}


def _by_field_and_source(counts: Counts) -> dict[tuple[str, str], Counter[str]]:
    nested: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for (name, source, what), count in counts.items():
        nested[name, source][what] = count
    return nested
