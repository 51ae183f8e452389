"""What an object's other cells show, for reading a cell that could be read in two ways."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.words import Words, joined

CountKey = tuple[str, ...]


@dataclass
class Evidence:
    """How many sources, in other cells than the one being read, wrote a name. With no arguments, none did."""

    totals: dict[CountKey, int] = field(default_factory=dict)
    in_this_cell: set[CountKey] = field(default_factory=set)
    sources: int = 1  # of the cell being read
    queried: set[CountKey] = field(default_factory=set)

    @classmethod
    def for_each(cls, named: Mapping[str, list[Name]], sources: Mapping[str, int]) -> dict[str, Evidence]:
        """The evidence for each cell, given a first reading of them all."""
        totals: dict[CountKey, int] = {}
        evidence = {}
        for cell, names in named.items():
            in_this_cell = {key for name in names for key in _count_keys(name)}
            for key in in_this_cell:
                totals[key] = totals.get(key, 0) + sources[cell]
            evidence[cell] = cls(totals, in_this_cell, sources[cell])
        return evidence

    def person(self, first: str, last: str) -> int:
        """Names with this first given name, or its initial, and this last word."""
        return self.count(("person", first, last))

    def surname(self, words: Words) -> int:
        """Names with this surname."""
        return self.count(("surname", joined(words)))

    def standalone(self, words: Words) -> int:
        """Names that begin and end as these words do, with more than a comma to set them off."""
        return self.count(("standalone", words[0].key, words[-1].key))

    def count(self, key: CountKey) -> int:
        self.queried.add(key)
        return self.totals.get(key, 0) - self.sources * (key in self.in_this_cell)


def _count_keys(name: Name) -> Iterator[CountKey]:
    if name.whole:
        return
    yield "surname", name.surname
    last = name.words[-1].key
    for first in name.given[:1] + name.full_given[:1]:
        yield "person", first, last
        if not name.comma_separated:
            yield "standalone", first, last
