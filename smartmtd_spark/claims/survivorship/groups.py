"""The user's rules and groups of fields, checked against the records."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from smartmtd_spark.base.settings import flag, named
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.rules import column_key, listed
from smartmtd_spark.claims.survivorship.rules import Aggregate, Earliest, Rule, Source
from smartmtd_spark.errors import SettingError, did_you_mean


@dataclass(frozen=True)
class FieldGroup:
    """Fields whose values come from one record, and the rules that choose it. Most groups are one field alone."""

    fields: Sequence[Field]
    rules: Sequence[tuple[Field, Rule]] = ()  # in order, each with the field that it looks at

    @property
    def wants_oldest(self) -> bool:
        """Whether a source's oldest record counts, and not its newest."""
        return isinstance(next((rule for _, rule in self.rules if rule.needs_time), None), Earliest)


def make_groups(
    fields: Sequence[Field],
    together: Iterable[Sequence[str]],
    rules: Mapping[str, Sequence[Rule]],
    sources: Sequence[str],
) -> list[FieldGroup]:
    """Put every field in one group. A group's rules are those of its fields, in the order that they were given."""
    by_key = {column_key(field.name): field for field in fields}

    def find(name: str, setting: str) -> Field:
        if column_key(name) not in by_key:
            raise _unknown(setting, "field", name, [field.name for field in fields])
        return by_key[column_key(name)]

    given = [(find(name, "rule"), rule) for name, of_field in rules.items() for rule in of_field]
    members = [[find(name, "together") for name in names] for names in together]
    grouped = [field for group in members for field in group]
    if twice := [field.name for field in grouped if grouped.count(field) > 1]:
        raise SettingError(f"{named('together')} names {twice[0]!r} twice. Name each field in one group.")
    members += [[field] for field in fields if field not in grouped]
    groups = [FieldGroup(group, [(field, rule) for field, rule in given if field in group]) for group in members]
    for group in groups:
        _check(group, sources)
    return groups


def _check(group: FieldGroup, sources: Sequence[str]) -> None:
    for place, (field, rule) in enumerate(group.rules, start=1):
        what = f"{named('rule')}: {rule.name} is for {rule.suits}"
        if not rule.is_for(field):
            raise SettingError(
                f"{what}, and {field.name!r} is {'guessed to be' if field.guessed else 'of type'} {field.type}. "
                f"Choose another rule, or set its type with {flag('field_type')} '{field.name}=TYPE'."
            )
        if isinstance(rule, Source) and rule.argument not in sources:
            raise _unknown("rule", "source", rule.argument, sources)
        if isinstance(rule, Aggregate) and len(group.fields) > 1:
            raise SettingError(
                f"{named('rule')}: {rule.name} mixes records, so {field.name!r} cannot be in "
                f"{named('together')}. Leave one out."
            )
        if isinstance(rule, Aggregate) and place < len(group.rules):
            raise SettingError(
                f"{named('rule')}: {rule.name} always gives one answer, so put it last for {field.name!r}."
            )


def _unknown(setting: str, what: str, name: str, known: Sequence[str]) -> SettingError:
    in_other_case = [one for one in known if column_key(one) == column_key(name)]
    hint = f"Did you mean {in_other_case[0]!r}?" if in_other_case else did_you_mean(name, known)
    listing = f"The {what}s are {listed(known)}." if known else f"The records have no {what} column."
    return SettingError(" ".join(filter(None, [f"{named(setting)}: there is no {what} {name!r}.", hint, listing])))
