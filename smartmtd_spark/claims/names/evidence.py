"""Counts of the names in an object's other cells, which settle a cell that can be parsed in two ways."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.words import Words, joined

CountKey = tuple[str, ...]


@dataclass
class Evidence:
    """How many sources wrote a name in other cells than the one being parsed. `Evidence()` has no other cells."""

    totals: dict[CountKey, int] = field(default_factory=dict)
    in_this_cell: set[CountKey] = field(default_factory=set)
    sources: int = 1  # of the cell being parsed
    queried: set[CountKey] = field(default_factory=set)

    @classmethod
    def for_each(cls, named: Mapping[str, list[Name]], sources: Mapping[str, int]) -> dict[str, Evidence]:
        """Build the evidence for each cell from a first parse of them all."""
        totals: dict[CountKey, int] = {}
        evidence = {}
        for cell, names in named.items():
            in_this_cell = {key for name in names for key in _count_keys(name)}
            for key in in_this_cell:
                totals[key] = totals.get(key, 0) + sources[cell]
            evidence[cell] = cls(totals, in_this_cell, sources[cell])
        return evidence

    def person(self, first: str, last: str) -> int:
        """Count the sources of names with this first given name, or initial, and this last word."""
        return self.count(("person", first, last))

    def surname(self, words: Words) -> int:
        """Count the sources of names with this surname."""
        return self.count(("surname", joined(words)))

    def standalone(self, words: Words) -> int:
        """Count the sources of names that begin and end as these words do, and that more than a comma sets off."""
        return self.count(("standalone", words[0].key, words[-1].key))

    def count(self, key: CountKey) -> int:
        """Count the sources of a key in the other cells, and record that the parse depends on it."""
        self.queried.add(key)
        total = self.totals.get(key, 0)
        return total - self.sources if key in self.in_this_cell else total


def _count_keys(name: Name) -> Iterator[CountKey]:
    """The keys under which a name is counted."""
    if name.whole:
        return
    yield "surname", name.surname
    last = name.words[-1].key
    for first in name.given[:1] + name.full_given[:1]:
        yield "person", first, last
        if not name.comma_separated:
            yield "standalone", first, last
