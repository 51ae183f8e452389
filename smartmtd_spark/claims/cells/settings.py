"""Which columns of some records are fields, and how their cells are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smartmtd_spark.base.settings import SWITCH, TEXT, TEXTS, Settings, named, setting
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import NumericField
from smartmtd_spark.claims.fields.registry import TYPES
from smartmtd_spark.claims.parsers import times
from smartmtd_spark.claims.rules import column_key, listed
from smartmtd_spark.errors import SettingError

Texts = str | Sequence[str]

CHOICES = {"decimal_mark": ("point", "comma"), "date_order": ("day-first", "month-first")}
"""The settings that pick a cell's first reading or its second."""


@dataclass(frozen=True, kw_only=True)
class CellSettings(Settings):
    """How records become claims on cells."""

    source_column: str = setting("source", TEXT, "the column that names the source")
    object_column: Texts = setting("object", TEXTS, "the column that names the object; several make a compound key")
    time_column: str | None = setting(None, TEXT, "the column that dates a row; only a source's latest value counts")
    field: Texts = setting((), TEXTS, f"NAME or NAME:TYPE, once for each field; the types are {', '.join(TYPES)}")
    within: Texts = setting((), TEXTS, "FIELD=AMOUNT: values this near agree, as in price=0.05 or departure=5min")
    decimal_mark: Texts = setting((), TEXTS, "point or comma, where a column does not show it; or SOURCE=comma")
    date_order: Texts = setting((), TEXTS, "day-first or month-first, where a column does not show it; or SOURCE=...")
    time_zone: str | None = setting(None, TEXT, "the zone of datetimes that name none, such as Europe/Paris")
    split: Texts | None = setting(None, TEXTS, "what separates several values in a cell; may be given several times")
    missing: Texts = setting((), TEXTS, "a value that means blank, such as NA; may be given several times")
    trim: bool = setting(False, SWITCH, "strip spaces from both ends of every cell")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.object_column:
            raise SettingError(f"{named('object_column')} must name at least one column.")
        if "" in self.all_of("split"):
            raise SettingError(f"{named('split')} must be some text, not ''.")
        if self.time_zone and not times.zone_named(self.time_zone):
            raise SettingError(f"{named('time_zone')} {self.time_zone!r} is unknown. Try UTC or Europe/Paris.")
        for name, choices in CHOICES.items():
            if odd := [choice for choice in self.by_name(name).values() if choice not in choices]:
                raise SettingError(f"{named(name)} must be {' or '.join(choices)}, not {odd[0]!r}.")
        roles = [self.source_column, *self.all_of("object_column"), *self.all_of("time_column")]
        names = [*roles, *(_declaration(text)[0] for text in self.all_of("field"))]
        if twice := [name for name in names if list(map(column_key, names)).count(column_key(name)) > 1]:
            raise SettingError(f"{twice[0]!r} is named twice among the source, key, time and fields. Name it once.")

    def all_of(self, name: str) -> list[str]:
        """A setting of one text, several or none, as a list."""
        given = getattr(self, name)
        return [given] if isinstance(given, str) else list(given or ())

    def by_name(self, name: str) -> dict[str, str]:
        """A setting written NAME=VALUE. A value with no name is under ''."""
        return {text.rpartition("=")[0]: text.rpartition("=")[2].strip() for text in self.all_of(name)}

    @property
    def declared(self) -> dict[str, str | None]:
        """The named fields, each with its type if that was given."""
        return dict(map(_declaration, self.all_of("field")))

    def tolerances(self, types: Mapping[str, type[Field]]) -> dict[str, tuple[float, bool]]:
        """For each field that has one, its `within` and whether that is relative."""
        numeric = {name: kind for name, kind in types.items() if issubclass(kind, NumericField)}
        names, found = {column_key(name): name for name in numeric}, {}
        for given, amount in self.by_name("within").items():
            if (name := names.get(column_key(given))) is None:
                raise SettingError(
                    f"{named('within')} takes FIELD=AMOUNT for a field of numbers or times, and {given!r} is none. "
                    f"Such fields are {listed(numeric)}."
                )
            found[name] = numeric[name].parse_tolerance(amount)
            if not found[name][0] >= 0:
                like = numeric[name].tolerance_example
                raise SettingError(f"{named('within')} for {name!r} must be like {like}, not {amount!r}.")
        return found


def from_fields(fields: Mapping[str, Any]) -> dict[str, list[str]]:
    """The settings `field` and `within`, from {name: type} or {name: {"type": ..., "within": ...}}."""
    found: dict[str, list[str]] = {"field": [], "within": []}
    for name, given in fields.items():
        about = given if isinstance(given, Mapping) else {"type": given}
        if unknown := sorted(set(about) - {"type", "within"}):
            raise SettingError(f"The field {name!r} has an unknown setting {unknown[0]!r}. It takes type and within.")
        found["field"].append(f"{name}:{about.get('type') or ''}")
        found["within"] += [f"{name}={about['within']}"] if "within" in about else []
    return found


def _declaration(text: str) -> tuple[str, str | None]:
    name, _, kind = text.rpartition(":") if ":" in text else (text, "", "")
    if not name or (kind and kind not in TYPES):
        raise SettingError(f"{named('field')} takes NAME:TYPE, not {text!r}. The types are {', '.join(TYPES)}.")
    return name, kind or None
