"""Parsing the cells of an object into names, in two passes.

The first parses each cell alone. The second parses it again with the other cells' names as evidence, which settles
ambiguous commas and conjunctions.
"""

from collections.abc import Mapping
from functools import lru_cache

from smartmtd_spark.claims.names import affixes, organisations
from smartmtd_spark.claims.names.commas import people_in
from smartmtd_spark.claims.names.evidence import CountKey, Evidence
from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.segments import Segment, segments_of
from smartmtd_spark.claims.names.vocabulary import may_be_given_name
from smartmtd_spark.claims.names.words import WordGroup, Words

_MAX_PARTNERSHIP_WORDS = 8
"""Single words joined by conjunctions are one name, up to about this many."""


def parse_cells(sources: Mapping[str, int]) -> dict[str, list[Name]]:
    """Parse each cell, given with its number of sources, into names."""
    segments = {cell: segments_of(cell) for cell in sources}
    alone = {cell: names_in(segments[cell], Evidence()) for cell in sources}
    evidence = Evidence.for_each(alone, sources)
    return {cell: names_in(segments[cell], evidence[cell]) for cell in sources}


def names_in(segments: list[Segment], evidence: Evidence) -> list[Name]:
    """Parse the segments of one cell. A cached parse is redone only if the evidence bears on it."""
    surnames_first = any(map(_has_surname_first, segments))
    names: list[Name] = []
    for segment in segments:
        found, queried = _parse_alone(segment, surnames_first)
        names += _parse(segment, evidence, surnames_first) if any(map(evidence.count, queried)) else found
    return names


@lru_cache(maxsize=4096)
def _has_surname_first(segment: Segment) -> bool:
    return any(len(phrase) == 2 and len(phrase[0].words) == 1 for phrase in _phrases(segment.groups))


@lru_cache(maxsize=4096)
def _parse_alone(segment: Segment, surnames_first: bool) -> tuple[list[Name], set[CountKey]]:
    nothing = Evidence()
    return _parse(segment, nothing, surnames_first), nothing.queried


def _parse(segment: Segment, evidence: Evidence, surnames_first: bool) -> list[Name]:
    names = []
    for groups, is_org in organisations.split_runs(segment.groups, evidence):
        names += [_whole(segment, groups)] if is_org else _people(segment, groups, evidence, surnames_first)
    return names


def _phrases(groups: list[WordGroup]) -> list[list[WordGroup]]:
    """Cut the groups at every separator but a comma."""
    phrases: list[list[WordGroup]] = []
    for group in groups:
        if not phrases or group.separator != "comma":
            phrases.append([])
        phrases[-1].append(group)
    return phrases


def _people(segment: Segment, groups: list[WordGroup], evidence: Evidence, surnames_first: bool) -> list[Name]:
    """Parse a run of groups that are people. A lone word beside a conjunction is a person only with evidence."""
    names: list[Name] = []
    for phrase in _phrases(groups):
        found = people_in(segment, [group.words for group in phrase], evidence, surnames_first)
        if names and found and phrase[0].separator == "conjunction":
            found[:1] = _pair(segment, names.pop(), found[0], evidence)
        names += found
    return names


def _pair(segment: Segment, left: Name, right: Name, evidence: Evidence) -> list[Name]:
    """Resolve the names on both sides of a conjunction, which may share a surname or be one firm's name."""
    if not _is_inverted(right) and right.given and not _is_lone(right):  # "Joel and Ethan Hale"
        shared = _surname_words(right)
        givens = _given_names(left)
        known = all(evidence.person(words[0].key, shared[-1].key) for words in givens)
        if givens and (known or (len(givens) == 1 and _is_given_name(givens[0], shared, evidence))):
            return [*(_completed(segment, words, shared) for words in givens), right]
    if _is_inverted(left) and _is_lone(right):  # "Hale, Joel and Ethan"
        shared = _surname_words(left)
        if _is_given_name(right.as_written, shared, evidence):
            return [left, _completed(segment, right.as_written, shared)]
    lone = [name for name in (left, right) if _is_lone(name)]
    if not lone or len(left.words) > _MAX_PARTNERSHIP_WORDS or any(evidence.surname(name.words) for name in lone):
        return [left, right]
    if lone == [right] and left.given and not left.whole:  # "Tom Hale and Madonna"
        return [left, right]
    words = left.as_written + right.as_written
    return [Name.kept_whole(segment.spelling(words), words)]  # "Procter and Gamble"


def _is_lone(name: Name) -> bool:
    if name.whole or name.title or name.generation:
        return False
    return len(name.words) == 1 or all(word.is_initial for word in name.words)


def _is_inverted(name: Name) -> bool:
    return bool(name.given) and name.words[0].start > name.words[-1].start


def _surname_words(name: Name) -> Words:
    if _is_inverted(name):
        return tuple(word for word in name.words if word.start < name.words[0].start)
    return name.words[len(name.given) :]


def _given_names(name: Name) -> list[Words]:
    """The people whom a name would be, if it were only given names: "Joel", "Joel D." or "Joel, Ethan"."""
    if _is_lone(name):
        return [name.as_written]
    if "," in name.spelling:
        return [(word,) for word in name.as_written] if len(name.words) == 2 and name.full_given else []
    return [name.as_written] if _is_inverted(name) and name.spelling.endswith(".") and not name.full_given else []


def _is_given_name(words: Words, surname: Words, evidence: Evidence) -> bool:
    first = words[0]
    if evidence.person(first.key, surname[-1].key):
        return True
    return first.is_initial or (not evidence.surname(words[:1]) and may_be_given_name(first.text))


def _completed(segment: Segment, given: Words, surname: Words) -> Name:
    return Name.of(f"{segment.spelling(given)} {segment.spelling(surname)}", given + surname)


def _whole(segment: Segment, groups: list[WordGroup]) -> Name:
    """Make one organisation's name of a run of groups."""
    if len(groups) > 1 and groups[-1].separator == "comma" and affixes.is_suffix(groups[-1].words):
        groups = groups[:-1]
    words = tuple(word for group in groups for word in group.words)
    if groups[0].separator == "conjunction" and len(words) > 1 and words[0].text == "the":
        words = words[1:]
    return Name.kept_whole(segment.spelling(words), words)
