"""Deciding which names, among those written for one object, are the same person."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import combinations

from nicknames import NickNamer
from rapidfuzz import process
from rapidfuzz.distance import OSA

from smartmtd_spark.claims.names import Name, Phrase, Word, phrases

_LONGEST_LIST = 200
"""Beyond this many people in a cell, who is listed beside whom is not tracked: it is quadratic."""


def merge(cells: dict[str, int]) -> dict[str, list[str]]:
    """For each cell, given with its number of sources, the best-attested spelling of each person it names."""
    parsed = {cell: phrases(cell) for cell in cells}
    known: Counter[tuple[str, str]] = Counter()
    for cell, found in parsed.items():
        for name in (name for phrase in found for name in phrase.names() if name.full_given):
            known[name.full_given[0], name.surname] += cells[cell]
    named = {
        cell: _share_surnames([name for phrase in found for name in _reread(phrase, known)], known)
        for cell, found in parsed.items()
    }

    people = _People()
    for cell, names in named.items():
        people.attest(names, cells[cell])
    spelling = people.settle()
    return {cell: list(dict.fromkeys(spelling[name] for name in names)) for cell, names in named.items()}


def align(cells: list[str], values: list[str]) -> set[str]:
    """The people in some gold cells, each spelled as the value that is the same person, if there is one."""
    candidates = [(name, value) for value in sorted(values) for phrase in phrases(value) for name in phrase.names()]
    aligned = set()
    for person in sorted({spelling for spellings in merge(dict.fromkeys(cells, 1)).values() for spelling in spellings}):
        name = phrases(person)[0].names()[0]
        same = [(_distance(name, other), value) for other, value in candidates if _same(name, other)]
        aligned.add(next((value for _, value in sorted(same) if value not in aligned), person))
    return aligned


def _distance(one: Name, other: Name) -> tuple[int, bool, int]:
    """How unlike two names of what could be one person are."""
    first_names = ("".join(name.full_given[:1]) for name in (one, other))
    return OSA.distance(one.surname, other.surname), not other.given, OSA.distance(*first_names)


_Identity = tuple[str, tuple[str, ...], str]


def _identity(name: Name) -> _Identity:
    return name.surname, name.given, name.generation


class _People:
    """Names join the best-attested person they could be. Fuller names go first, so they found the people."""

    def __init__(self) -> None:
        self._names: Counter[Name] = Counter()
        self._identities: Counter[_Identity] = Counter()
        self._together: Counter[frozenset[_Identity]] = Counter()

    def attest(self, names: list[Name], sources: int) -> None:
        identities = {_identity(name) for name in names}
        self._names.update(dict.fromkeys(names, sources))
        self._identities.update(dict.fromkeys(identities, sources))
        if len(identities) <= _LONGEST_LIST:
            self._together.update({frozenset(pair): sources for pair in combinations(identities, 2)})

    def settle(self) -> dict[Name, str]:
        def rank(name: Name) -> tuple[object, ...]:
            attested = self._identities[_identity(name)]
            return not name.full_given, not name.given, -attested, _identity(name), -self._names[name], name.spelling

        people: list[list[Name]] = []
        by_surname: dict[str, list[int]] = defaultdict(list)
        for name in sorted(self._names, key=rank):
            nearby = sorted({person for key in _surnames_like(name, by_surname) for person in by_surname[key]})
            person = next((person for person in nearby if self._joins(name, people[person])), len(people))
            if person == len(people):
                people.append([])
                by_surname[name.surname].append(person)
            people[person].append(name)

        def best(person: list[Name]) -> str:
            return min(
                person, key=lambda name: (not name.given, name.spelling.isalpha(), -self._names[name], name.spelling)
            ).spelling

        return {name: spelling for person in people for spelling in [best(person)] for name in person}

    def _joins(self, name: Name, person: list[Name]) -> bool:
        own = _identity(name)
        if own in map(_identity, person):
            return True
        if not _same(name, person[0]) or any(_contradict(name, member) for member in person):
            return False
        # Two names mostly seen side by side are two people, unless one only says less: lists do repeat a person.
        rivals = {_identity(member) for member in person if not _says_the_same(name, member)}
        return all(
            2 * self._together[frozenset((own, rival))] <= min(self._identities[own], self._identities[rival])
            for rival in rivals
        )


def _says_the_same(one: Name, other: Name) -> bool:
    """The same surname and first name, as far as both spell them out."""
    first_names = zip(one.full_given[:1], other.full_given[:1], strict=False)
    return one.surname == other.surname and all(a == b for a, b in first_names)


def _surnames_like(name: Name, surnames: Iterable[str]) -> list[str]:
    close = process.extract(name.surname, list(surnames), scorer=OSA.distance, score_cutoff=2, limit=None)
    related = [key for key in surnames if key in name.given or key in name.surname or name.surname in key]
    return [key for key, _, _ in close] + related


def _same(one: Name, other: Name) -> bool:
    """Whether two names could be one person."""
    if one.full_given[:1] == [other.surname] and other.full_given[:1] == [one.surname]:  # written the other way round
        return True
    if not one.given or not other.given:
        return one.surname == other.surname or _is_typo(one.surname, other.surname, shortest=7)
    return _same_surname(one.surname, other.surname) and _same_given(one, other) and not _contradict(one, other)


def _same_surname(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    cut_off = len(short) >= 4 and long.startswith(short) and len(long) - len(short) >= 3
    return short in (long.replace("-", ""), long, *long.split("-")) or cut_off or _is_typo(one, other, shortest=5)


def _same_given(one: Name, other: Name) -> bool:
    if not one.full_given or not other.full_given:
        initials, fuller = (one, other) if not one.full_given else (other, one)
        return initials.given[0] in {fuller.given[0][0], *(name[0] for name in fuller.full_given[:1])}
    return any(
        _same_first_name(a.full_given[0], name) for a, b in ((one, other), (other, one)) for name in b.full_given
    )


def _same_first_name(one: str, other: str) -> bool:
    """Tim is Timothy and Bob is Robert, but Paul is not Paula, nor Mario Maria."""
    short, long = sorted((one.replace("-", ""), other.replace("-", "")), key=len)
    if long.startswith(short):
        return len(long) - len(short) not in (1, 2) or (short in _nicknames(long) and long[-1] not in "ae")
    related = short in _nicknames(long) or long in _nicknames(short)
    return related or (short[-1] == long[-1] and _is_typo(short, long, shortest=5))


def _contradict(one: Name, other: Name) -> bool:
    """Junior and senior, or the same first name with different middle initials."""
    if one.generation and other.generation and one.generation != other.generation:
        return True
    middles = [{name[0] for name in person.given[1:]} for person in (one, other)]
    return all(middles) and one.given[0][0] == other.given[0][0] and not middles[0] & middles[1]


def _is_typo(one: str, other: str, shortest: int) -> bool:
    length = max(len(one), len(other))
    return length >= shortest and OSA.distance(one, other) <= (2 if length >= 9 else 1)


def _nicknames(name: str) -> set[str]:
    return _nicknamer().nicknames_of(name)


@cache
def _nicknamer() -> NickNamer:
    return NickNamer()


def _share_surnames(names: list[Name], known: Counter[tuple[str, str]]) -> list[Name]:
    """In "Timothy and Linda O'Leary", a lone word borrows its neighbour's surname if that makes someone known."""

    def completed(place: int, name: Name) -> Name:
        for neighbour in names[max(place - 1, 0) : place + 2]:
            if not name.given and known[name.surname, neighbour.surname]:
                return Name(neighbour.surname, (name.surname,), "", name.spelling)
        return name

    return [completed(place, name) for place, name in enumerate(names)]


def _reread(phrase: Phrase, known: Counter[tuple[str, str]]) -> list[Name]:
    """Cut apart names that were run together, where other cells show who is among them."""
    names = phrase.names()
    doubtful = [name for name in names if len(name.full_given) > 1]
    if not doubtful:
        return names
    support = min(known[name.full_given[0], name.surname] for name in doubtful)
    words = tuple(word for group in phrase.groups for word in group)
    found: list[Name] = []
    leftover: list[Word] = []
    place = anchors = 0
    while place < len(words):
        anchor = _known_name_at(phrase, words[place : place + 5], known, support)
        if anchor is None:
            leftover.append(words[place])
            place += 1
            continue
        found += [*_names_in(leftover, phrase), anchor[0]]
        leftover, place, anchors = [], place + anchor[1], anchors + 1
    found += _names_in(leftover, phrase)
    return found if anchors and len(found) >= len(names) else names


def _known_name_at(
    phrase: Phrase, words: tuple[Word, ...], known: Counter[tuple[str, str]], support: int
) -> tuple[Name, int] | None:
    """The name these words begin with, if it is better attested than `support`, and how many words it takes."""
    for last in range(1, len(words)):
        first = next((word for word in words[:last] if not word.is_initial), None)
        if first and known[first.key, words[last].key] > support:
            return phrase.name(words[last], words[: last + 1]), last + 1
    if len(words) > 1 and known[words[1].key, words[0].key] > support:  # the surname first
        length = 2
        while length < len(words) and words[length].is_initial:
            length += 1
        return phrase.name(words[0], words[:length]), length
    return None


def _names_in(words: list[Word], phrase: Phrase) -> list[Name]:
    groups = tuple(filter(None, (tuple(word for word in group if word in words) for group in phrase.groups)))
    return Phrase(phrase.cell, groups, phrase.suffixes).names() if any(not word.is_initial for word in words) else []
