"""The survivorship rules. To add one, extend `Rule` and list the class in RULES."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, factorize, pack, unpack
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.fields.numeric import NumericField
from smartmtd_spark.errors import SettingError, did_you_mean


@dataclass(frozen=True)
class Entries:
    """What some records say of one field. Each array has an entry for each record that gives the field a value."""

    tie: Array  # the same for the records of one object that no earlier rule tells apart
    source: Categorical
    time: Array  # NaN if the record is undated
    value: Array  # a code, which for a set stands for the whole set
    number: Array  # what a number, a date or a time stands for
    length: Array  # the characters of a text, or the items of a set


@dataclass(frozen=True)
class Rule:
    """A rule, as `--rule` names it. Only `source` has an argument."""

    argument: str = ""

    name: ClassVar[str]
    suits: ClassVar[str] = "any field"
    needs_time: ClassVar[bool] = False

    @staticmethod
    def is_for(field: Field) -> bool:
        """Whether the rule has a meaning for a field of this type. `suits` says the same in words."""
        return True

    def __str__(self) -> str:
        return f"{self.name}:{self.argument}" if self.argument else self.name


class Preference(Rule, ABC):
    """A rule that orders an object's records, so that only the best are left for the next rule."""

    @abstractmethod
    def key(self, entries: Entries) -> Array:
        """A number for each entry, of which the highest wins. NaN says nothing for it."""


class Aggregate(Rule, ABC):
    """A rule that makes one answer of all the records that are left. It can only come last."""

    @abstractmethod
    def combine(self, values: pa.Table, field: Field) -> pa.Table:
        """The `object` and `value` of each answer, from those of the values that are left, and any `number`."""


class Source(Preference):
    """The value of a named source."""

    name = "source"

    def key(self, entries: Entries) -> Array:
        is_named = np.array(pc.equal(entries.source.names, self.argument), bool)
        return np.where(is_named[entries.source.codes], 1, np.nan)


class Latest(Preference):
    """The value of the newest record."""

    name, needs_time = "latest", True

    def key(self, entries: Entries) -> Array:
        return entries.time


class Earliest(Preference):
    """The value of the oldest record that has a time."""

    name, needs_time = "earliest", True

    def key(self, entries: Entries) -> Array:
        return -entries.time


class Vote(Preference):
    """The value, or the whole set, that most sources give. Every source counts the same, a copier too."""

    name = "vote"

    def key(self, entries: Entries) -> Array:
        candidate = factorize(pack(entries.tie, entries.value))[1]
        return np.bincount(unpack(distinct(pack(candidate, entries.source.codes)))[0])[candidate]


class Longest(Preference):
    """The text with most characters, or the set with most items."""

    name, suits = "longest", "text and sets"

    @staticmethod
    def is_for(field: Field) -> bool:
        return not isinstance(field, NumericField)

    def key(self, entries: Entries) -> Array:
        return entries.length


class Shortest(Longest):
    """The text with fewest characters, or the set with fewest items."""

    name = "shortest"

    def key(self, entries: Entries) -> Array:
        return -entries.length


class Max(Preference):
    """The largest number, or the last date or time."""

    name, suits = "max", "numbers, dates and times"

    @staticmethod
    def is_for(field: Field) -> bool:
        return isinstance(field, NumericField)

    def key(self, entries: Entries) -> Array:
        return entries.number


class Min(Max):
    """The smallest number, or the first date or time."""

    name = "min"

    def key(self, entries: Entries) -> Array:
        return -entries.number


class Union(Aggregate):
    """Every item that any record lists."""

    name, suits = "union", "sets"

    @staticmethod
    def is_for(field: Field) -> bool:
        return not field.single_truth

    def combine(self, values: pa.Table, field: Field) -> pa.Table:
        return values.group_by(["object", "value"]).aggregate([])


class Mean(Aggregate):
    """The unweighted mean, which may be a number that no source wrote."""

    name, suits = "mean", "numbers"

    @staticmethod
    def is_for(field: Field) -> bool:
        return isinstance(field, NumberField)

    def combine(self, values: pa.Table, field: Field) -> pa.Table:
        assert isinstance(field, NumberField)
        numbers = pd.Series(
            np.asarray(values["number"]), np.asarray(values["object"])
        ).sort_values()  # fixes a sum's order
        found = numbers.groupby(level=0).agg(self.name)
        return pa.table({"object": found.index.to_numpy(), "value": field.format_computed(found.to_numpy())})


class Median(Mean):
    """The unweighted median, which in an even split is a number that no source wrote."""

    name = "median"


RULES: dict[str, type[Rule]] = {
    rule.name: rule for rule in (Source, Latest, Earliest, Vote, Longest, Shortest, Max, Min, Union, Mean, Median)
}


def parse(text: str) -> Rule:
    """The rule that a text such as latest or source:crm names."""
    name, _, argument = (part.strip() for part in text.partition(":"))
    if (rule := RULES.get(name.lower())) is None:
        listing = ", ".join("source:NAME" if rule is Source else known for known, rule in RULES.items())
        hint = did_you_mean(name.lower(), RULES)
        raise SettingError(
            f"{named('rule')}: there is no rule {name!r}. {hint} The rules are {listing}.".replace("  ", " ")
        )
    if bool(argument) != (rule is Source):
        raise SettingError(f"{named('rule')}: write {text!r} as {'source:NAME' if rule is Source else rule.name}.")
    return rule(argument)
