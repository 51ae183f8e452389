"""Which columns of some records are fields, and how their cells are read."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smartmtd_spark.base.settings import SWITCH, TEXT, TEXTS, Settings, named, one_of, setting, settings_from
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import NumericField
from smartmtd_spark.claims.fields.registry import TYPES
from smartmtd_spark.claims.parsers import phones, times
from smartmtd_spark.claims.rules import column_key, listed
from smartmtd_spark.claims.survivorship import rules
from smartmtd_spark.claims.survivorship.rules import Rule
from smartmtd_spark.errors import SettingError

log = logging.getLogger(__name__)

Texts = str | Sequence[str]

_RULE_NAMES = ", ".join(rules.RULES).replace("source", "source:NAME")

PER_FIELD = ("rule", "within", "missing", "not_missing", "first_year")
"""The settings that are written FIELD=VALUE, and may stand in a field's own table instead."""

CHOICES = {"decimal_mark": ("point", "comma"), "date_order": ("day-first", "month-first")}
"""The settings that pick a cell's first reading or its second."""


@dataclass(frozen=True, kw_only=True)
class CellSettings(Settings):
    """How records become claims on cells."""

    source_column: str = setting("source", TEXT, "the column that names the source")
    object_column: Texts = setting("object", TEXTS, "the column that names the object; several make a compound key")
    time_column: str | None = setting(None, TEXT, "the column that dates a row; only a source's latest value counts")
    shape: str | None = setting(
        None,
        one_of("records", "long", "joined", "prefixed", "sheets"),
        "long: the columns field and value; joined: name_crm, name_erp; prefixed: crm_name; sheets: each is a source",
    )
    field: Texts = setting((), TEXTS, f"NAME or NAME:TYPE, once for each field; the types are {', '.join(TYPES)}")
    field_type: Texts = setting((), TEXTS, "FIELD=TYPE: set a field's type, and still fuse the others")
    rule: Texts = setting((), TEXTS, f"FIELD=RULE[,RULE...]: prefer some values to others; the rules are {_RULE_NAMES}")
    together: Texts = setting((), TEXTS, "A,B,...: take these fields from one record; may be given several times")
    within: Texts = setting((), TEXTS, "FIELD=AMOUNT: values this near agree, as in price=0.05 or departure=5min")
    decimal_mark: Texts = setting((), TEXTS, "point or comma, where a column does not show it; or SOURCE=comma")
    date_order: Texts = setting((), TEXTS, "day-first or month-first, where a column does not show it; or SOURCE=...")
    time_zone: str | None = setting(None, TEXT, "the zone of dates, and of datetimes that name none: Europe/Paris")
    phone_region: str | None = setting(None, TEXT, "the country of phone numbers that have no country code, such as US")
    split: Texts | None = setting(None, TEXTS, "what separates several values in a cell; may be given several times")
    first_year: Texts = setting((), TEXTS, "YEAR or FIELD=YEAR: two-digit years are in the hundred years from this one")
    missing: Texts = setting(
        (), TEXTS, "VALUE or FIELD=VALUE, which means blank, in any case; may be given several times"
    )
    not_missing: Texts = setting(
        (), TEXTS, "VALUE or FIELD=VALUE, which is real though it looks like a placeholder: NA"
    )
    trim: bool = setting(False, SWITCH, "strip spaces from both ends of every cell")

    def __post_init__(self) -> None:
        if isinstance(self.first_year, int):
            object.__setattr__(self, "first_year", str(self.first_year))
        if isinstance(self.rule, Mapping):
            by_field = from_fields({name: {"rule": given} for name, given in self.rule.items()})
            object.__setattr__(self, "rule", by_field.get("rule", []))
        if isinstance(self.together, list | tuple):
            object.__setattr__(
                self, "together", [",".join(g) if isinstance(g, list | tuple) else g for g in self.together]
            )
        super().__post_init__()
        self._check_rules()
        if not self.object_column:
            raise SettingError(f"{named('object_column')} must name at least one column.")
        if "" in self.all_of("split"):
            raise SettingError(f"{named('split')} must be some text, not ''.")
        if self.time_zone and not times.zone_named(self.time_zone):
            raise SettingError(f"{named('time_zone')} {self.time_zone!r} is unknown. Try UTC or Europe/Paris.")
        if self.phone_region is not None:
            object.__setattr__(self, "phone_region", self.phone_region.upper())
            if not phones.is_region(self.phone_region):
                raise SettingError(f"{named('phone_region')} {self.phone_region!r} is unknown. Try US, GB or DE.")
        for name, choices in CHOICES.items():
            if odd := [choice for choice in self.by_name(name).values() if choice not in choices]:
                raise SettingError(f"{named(name)} must be {' or '.join(choices)}, not {odd[0]!r}.")
        if odd := [year for year in self.by_name("first_year").values() if not re.fullmatch(r"[12]\d{3}", year)]:
            raise SettingError(f"{named('first_year')} must be a year such as 1930, or FIELD=YEAR, not {odd[0]!r}.")
        if odd := [kind for name, kind in self.by_name("field_type").items() if not name or kind not in TYPES]:
            raise SettingError(
                f"{named('field_type')} takes FIELD=TYPE, not {odd[0]!r}. The types are {', '.join(TYPES)}."
            )
        roles = [self.source_column, *self.all_of("object_column"), *self.all_of("time_column")]
        names = [*roles, *(_declaration(text)[0] for text in self.all_of("field"))]
        if twice := [name for name in names if list(map(column_key, names)).count(column_key(name)) > 1]:
            raise SettingError(f"{twice[0]!r} is named twice among the source, key, time and fields. Name it once.")

    def _check_rules(self) -> None:
        """Refuse what is wrong whatever the records hold."""
        for name, of_field in self.rules.items():
            if not self.time_column and (timed := [rule for rule in of_field if rule.needs_time]):
                raise SettingError(f"The rule {timed[0]} for {name!r} needs dated rows. Set {named('time_column')}.")
        if short := [names for names in self.groups if len(names) < 2]:
            raise SettingError(
                f"{named('together')} takes several fields at once, as in 'street,city', not {','.join(short[0])!r}."
            )

    @property
    def rules(self) -> dict[str, list[Rule]]:
        """Each field's rules in order. Those given for it several times follow each other."""
        found: dict[str, list[Rule]] = {}
        for text in self.all_of("rule"):
            name, _, listing = text.partition("=")
            if not name.strip() or not listing.strip():
                raise SettingError(f"{named('rule')} takes FIELD=RULE, as in city=latest, not {text!r}.")
            found.setdefault(name.strip(), []).extend(map(rules.parse, listing.split(",")))
        return found

    def has_rule(self, field: str, kind: type[Rule]) -> bool:
        """Whether a field has a rule of some kind."""
        return any(
            isinstance(rule, kind)
            for name, given in self.rules.items()
            if column_key(name) == column_key(field)
            for rule in given
        )

    @property
    def groups(self) -> list[list[str]]:
        """The names in each group of `together`."""
        return [[name.strip() for name in text.split(",") if name.strip()] for text in self.all_of("together")]

    def all_of(self, name: str) -> list[str]:
        """A setting of one text, several or none, as a list."""
        given = getattr(self, name)
        return [given] if isinstance(given, str) else list(given or ())

    def by_name(self, name: str) -> dict[str, str]:
        """A setting written NAME=VALUE. A value with no name is under ''."""
        return {text.rpartition("=")[0]: text.rpartition("=")[2].strip() for text in self.all_of(name)}

    def values_for(self, setting: str, field: str) -> list[str]:
        """The values of a setting written VALUE or FIELD=VALUE that hold for a field. A VALUE may itself hold a =."""
        parts = [text.partition("=") for text in self.all_of(setting)]
        return [
            value if equals and column_key(name) == column_key(field) else name + equals + value
            for name, equals, value in parts
        ]

    def reading_of(self, setting: str, source: str) -> int | None:
        """The place in CHOICES of what a setting says for one source, or with '' for all."""
        choice = self.by_name(setting).get(source)
        return None if choice is None else CHOICES[setting].index(choice)

    def first_year_of(self, field: str) -> int | None:
        """The first of the hundred years that a field's two-digit years are in, if the user set it."""
        years = {column_key(name): int(year) for name, year in self.by_name("first_year").items()}
        return years.get(column_key(field), years.get(""))

    def check_named_fields(self, fields: Sequence[str]) -> None:
        """Speak up if the FIELD of a setting is none of these."""
        keys = {"", *map(column_key, fields)}
        for setting_name in ("field_type", "first_year"):
            for name in (name for name in self.by_name(setting_name) if column_key(name) not in keys):
                raise SettingError(f"{named(setting_name)} names {name!r}, but the fields are {listed(fields)}.")
        for setting_name in ("missing", "not_missing"):
            for text in self.all_of(setting_name):
                if "=" in text and column_key(name := text.partition("=")[0]) not in keys:
                    log.warning("%s %r is taken as one value, as %r is no field.", named(setting_name), text, name)

    @property
    def declared(self) -> dict[str, str | None]:
        """The named fields, each with its type if that was given."""
        return dict(map(_declaration, self.all_of("field")))

    def type_of(self, field: str) -> str | None:
        """The type that the user gave a field, if any."""
        types = {column_key(name): kind for name, kind in (self.declared | self.by_name("field_type")).items()}
        return types.get(column_key(field))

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
    """The setting `field` and those of PER_FIELD, from {name: type} or {name: {"type": ..., "within": ...}}."""
    found: dict[str, list[str]] = {key: [] for key in ("field", *PER_FIELD)}
    for name, given in fields.items():
        about = given if isinstance(given, Mapping) else {"type": given}
        if unknown := sorted(set(about) - {"type", *PER_FIELD}):
            raise SettingError(
                f"The field {name!r} has an unknown setting {unknown[0]!r}. It takes type, {', '.join(PER_FIELD)}."
            )
        found["field"].append(f"{name}:{about.get('type') or ''}")
        for key in PER_FIELD:
            values = about.get(key, [])
            found[key] += [f"{name}={value}" for value in (values if isinstance(values, list | tuple) else [values])]
    return {key: texts for key, texts in found.items() if texts}


def with_fields(settings: Mapping[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    """Some settings, with what `fields` says of each field put before their own. Their `field`, if any, stands."""
    given, found = settings_from(CellSettings, settings), from_fields(fields)
    if "rule" in found:  # rules add up, so those of a field that has its own here must go
        overridden = set(map(column_key, given.rules))
        found["rule"] = [text for text in found["rule"] if column_key(text.partition("=")[0]) not in overridden]
    merged = {key: found[key] + given.all_of(key) for key in PER_FIELD if key in found}
    return {**settings, **merged, "field": given.all_of("field") or found.get("field", [])}


def _declaration(text: str) -> tuple[str, str | None]:
    name, _, kind = text.rpartition(":") if ":" in text else (text, "", "")
    if not name or (kind and kind not in TYPES):
        raise SettingError(f"{named('field')} takes NAME:TYPE, not {text!r}. The types are {', '.join(TYPES)}.")
    return name, kind or None
