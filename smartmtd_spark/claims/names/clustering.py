"""Deciding which names, among those written for one object, are the same person.

This is greedy clustering with blocking. The fullest and best-attested names go first, and each joins the first cluster
whose names are all compatible with it. Two names that one source lists side by side are a cannot-link constraint.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from smartmtd_spark.claims.names.matching import blocking_keys, compatible
from smartmtd_spark.claims.names.name import Identity, Name
from smartmtd_spark.claims.names.parsing import parse_cells
from smartmtd_spark.claims.names.run_together import split_run_together

_MANY_SOURCES = 4
"""If this many sources write a name by itself, they outweigh the few that give it and a variant in two rows."""

_Mention = tuple[str, Identity]
"""A name in a cell."""


def merge(cells: Mapping[str, int], together: Iterable[Collection[str]] = ()) -> dict[str, list[str]]:
    """Map each cell, given with its number of sources, to the best-attested spelling of each person it names.

    `together` holds the cells of each source that wrote several. Their names stand side by side, as those of one
    cell do, and so stay apart.
    """
    named = split_run_together(parse_cells(cells), cells)
    lists = [(list(written), 1) for written in together]
    counted = Counter(cell for written, _ in lists for cell in written)
    lists += [([cell], sources - counted[cell]) for cell, sources in cells.items() if sources > counted[cell]]
    values = _Clustering(named, cells, lists).values()
    return {cell: list(dict.fromkeys(values[cell, name.identity] for name in names)) for cell, names in named.items()}


class _Clustering:
    """The names of one object, with the cells and the sources that wrote each."""

    def __init__(
        self, named: dict[str, list[Name]], sources: Mapping[str, int], lists: list[tuple[list[str], int]]
    ) -> None:
        """Each of `lists` is all the cells that a source wrote, and how many sources did so."""
        self._lists = lists
        self._spellings: dict[Identity, Counter[Name]] = defaultdict(Counter)
        self._cells: dict[Identity, set[str]] = defaultdict(set)
        self._listed_in: dict[Identity, dict[int, set[tuple[str, ...]]]] = defaultdict(dict)
        for cell in sorted(named):
            for name in dict.fromkeys(named[cell]):
                self._spellings[name.identity][name] += sources[cell]
                self._cells[name.identity].add(cell)
        for place, (cells, _) in enumerate(lists):
            for cell in cells:
                for name in named[cell]:
                    self._listed_in[name.identity].setdefault(place, set()).add(name.wording)
        self._sources = {identity: self._sources_of(places) for identity, places in self._listed_in.items()}

    def values(self) -> dict[_Mention, str]:
        """Map each name in each cell to the spelling that becomes its value."""
        values: dict[_Mention, str] = {}
        for person in self._people():
            unmerged = self._unmerged_cells(person)
            best = self._best([name for name in person if not unmerged[name.identity]])
            for name in person:
                values |= {(cell, name.identity): best for cell in self._cells[name.identity]}
                values |= {(cell, name.identity): self._best([name]) for cell in unmerged[name.identity]}
        return values

    def _people(self) -> list[list[Name]]:
        """Cluster the names. Each cluster is one person, and begins with its best name."""
        people: list[list[Name]] = []
        by_key: dict[str, set[int]] = defaultdict(set)
        for name in sorted(map(_representative, self._spellings.values()), key=self._rank):
            keys = blocking_keys(name)
            nearby = sorted({place for key in keys for place in by_key[key]})
            fitting = [place for place in nearby if self._joins(name, people[place])]
            if not fitting or _is_ambiguous(name, [people[place][0] for place in fitting]):
                fitting = [len(people)]
                people.append([])
            people[fitting[0]].append(name)
            for key in keys:
                by_key[key].add(fitting[0])
        return people

    def _rank(self, name: Name) -> tuple[object, ...]:
        """A sort key that puts fuller names first, and then those with more sources."""
        return not name.full_given, not name.given, -self._sources[name.identity], name.identity

    def _joins(self, name: Name, person: list[Name]) -> bool:
        is_rare = 2 * self._sources[name.identity] <= self._sources[person[0].identity]
        return (
            compatible(name, person[0], typos=is_rare)
            and all(_may_share(name, member) for member in person[1:])
            and not any(self._are_listed_apart(name, member) for member in person)
        )

    def _side_by_side(self, one: Name, other: Name) -> set[int]:
        """Find the lists that hold both names. The same words in the same order are one name, whatever the commas."""
        ones, others = self._listed_in[one.identity], self._listed_in[other.identity]
        return {place for place in ones.keys() & others.keys() if ones[place] != others[place]}

    def _source_counts(self, one: Name, other: Name) -> tuple[int, list[int]]:
        """How many sources list both names, and how many others write each."""
        both = self._sources_of(self._side_by_side(one, other))
        return both, [self._sources[name.identity] - both for name in (one, other)]

    def _are_listed_apart(self, one: Name, other: Name) -> bool:
        """Whether the sources that list both names show them to be two people for the other sources as well."""
        both, alone = self._source_counts(one, other)
        outvoted = one.full_given and other.full_given and min(alone) > 1 and sum(alone) > both
        return both > 0 and not outvoted

    def _unmerged_cells(self, person: list[Name]) -> dict[Identity, set[str]]:
        """Find the cells in which a name stays a separate value, as it stands beside a fuller name of this person."""
        unmerged: dict[Identity, set[str]] = {name.identity: set() for name in person}
        for fuller, name in combinations(sorted(person, key=lambda name: (-len(name.words), self._rank(name))), 2):
            beside = {cell for place in self._side_by_side(name, fuller) for cell in self._lists[place][0]}
            if beside and self._is_restated(name, fuller):
                beside &= self._cells[fuller.identity]
            unmerged[name.identity] |= beside & self._cells[name.identity]
        return unmerged

    def _is_restated(self, one: Name, other: Name) -> bool:
        """Whether a source that gives both names in different cells has only said the same thing twice."""
        both, alone = self._source_counts(one, other)
        return min(alone) >= max(_MANY_SOURCES, both)

    def _sources_of(self, places: Iterable[int]) -> int:
        return sum(self._lists[place][1] for place in places)

    def _best(self, person: list[Name]) -> str:
        """Choose a person's commonest spelling, among those with a first name if there are any."""
        spellings = [item for member in person for item in self._spellings[member.identity].items()]
        name, _ = min(spellings, key=lambda item: (*self._rank(item[0])[:2], -item[1], item[0].spelling))
        return name.spelling


def _representative(spellings: Counter[Name]) -> Name:
    return min(spellings, key=lambda name: (not name.swapped, -spellings[name], name.spelling))


def _may_share(one: Name, other: Name) -> bool:
    """Whether two names that each fit a third also fit each other: "Alexander" and "Alexandra" do not."""
    return compatible(one, other, typos=True) or bool(other.swapped and compatible(one, other.swapped, typos=True))


def _is_ambiguous(name: Name, fitting: list[Name]) -> bool:
    """Whether initials or a bare surname fit several people who are plainly different."""
    return not name.full_given and not all(compatible(fitting[0], other, typos=True) for other in fitting[1:])
