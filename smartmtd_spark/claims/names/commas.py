"""Parsing a list of people that has only commas in it.

A comma may end a name, as in "Tom Hale, Ann Lee", or only a surname, as in "Hale, Tom". Each is decided from left to
right, by the shape of the words beside it and by what the object's other cells show.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from smartmtd_spark.claims.names import affixes, east_asian
from smartmtd_spark.claims.names.evidence import Evidence
from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.segments import Segment
from smartmtd_spark.claims.names.vocabulary import GENERATIONS, PARTICLES, is_given_name, may_be_given_name
from smartmtd_spark.claims.names.words import Word, Words, camel_case_splits, is_surname, joined, split_initials


class _NamePart(NamedTuple):
    """The words of a name between two commas, and the title and generation that were removed from them."""

    words: Words
    title: Words = ()
    generation: Word | None = None
    closed: bool = False  # credentials followed, so the name ends here


def people_in(segment: Segment, groups: list[Words], evidence: Evidence, surnames_first: bool = False) -> list[Name]:
    """Parse groups of words into names. `surnames_first` says that the rest of the cell is written "Last, First"."""
    parts = _split_by_shape(_split_by_evidence(_without_credentials(_parts(tuple(groups)), evidence), evidence))
    if _are_surnames(parts, evidence):
        return [_name(segment, part) for part in parts]
    names = []
    place = 0
    while place < len(parts):
        part, following = parts[place], parts[place + 1 : place + 3]
        if following and _is_inverted(part, following, evidence, surnames_first and len(parts) == 2):
            given, place = following[0], place + 2
            if place == len(parts) - 1 and _is_left_over(parts[place].words, evidence):  # "Hale, Tom, B."
                given, place = given._replace(words=given.words + parts[place].words), place + 1
            names.append(_name(segment, part, given))
        else:
            names.append(_name(segment, part, comma_separated=len(parts) > 1))
            place += 1
    return names


@lru_cache(maxsize=1024)  # a segment may be read twice
def _parts(groups: tuple[Words, ...]) -> list[_NamePart]:
    """Remove the titles and suffixes of each group, and drop the groups that are nothing else."""
    parts: list[_NamePart] = []
    written = 0  # how many words the current name has so far
    for group in groups:
        all_caps = all(word.text == word.text.upper() for word in (*group, *(parts[-1].words if parts else ())))
        full = written > 1 and not (_may_be_initials(group) and len(parts) == 1 and is_surname(parts[0].words))
        surely_full = full and (parts[-1].closed or is_given_name(parts[-1].words[0].key))
        appended = full and affixes.is_credential_or_role(group, all_caps, group is groups[-1], surely_full)
        if appended or affixes.is_never_a_name(group):
            if full:
                parts[-1] = parts[-1]._replace(closed=True)
            continue
        named = affixes.without_titles(group)
        words, generation = affixes.without_suffixes(named, written if written == 1 or len(named) == 1 else 0)
        if words:
            parts.append(_NamePart(split_initials(words, all_caps), group[: -len(named)], generation))
            written = len(words) + 1 if written == 1 else len(words)
        elif parts:
            parts[-1] = parts[-1]._replace(generation=generation)
    return parts


def _without_credentials(parts: list[_NamePart], evidence: Evidence) -> list[_NamePart]:
    """Drop what could be initials, as in "Di Wang, M.D.", if other cells show the name to be full without them."""
    kept = parts[:1]
    for part in parts[1:]:
        name = kept[-1].words
        if len(name) > 1 and affixes.spells_a_credential(part.words) and evidence.person(name[0].key, name[-1].key):
            kept[-1] = kept[-1]._replace(closed=True)
        else:
            kept.append(part)
    return kept


def _may_be_initials(words: Words) -> bool:
    return all(word.is_initial for word in words)


def _is_given(words: Words) -> bool:
    """Whether a group is too little to be a name by itself: "Tom", "Tom B." or "Ludwig van"."""
    last = words[-1]
    return len(words) == 1 or last.is_initial or (last.key in PARTICLES and last.text.islower())


def _is_given_names_only(words: Words) -> bool:
    return all(word.is_initial or is_given_name(word.key) for word in words) and _is_given(words)


def _is_left_over(words: Words, evidence: Evidence) -> bool:
    """Whether the last words of a list belong to the name before them, as they are nobody by themselves."""
    return _is_given_names_only(words) or (len(words) == 1 and not evidence.surname(words))


def _are_surnames(parts: list[_NamePart], evidence: Evidence) -> bool:
    """Whether a list such as "Aho, Sethi, Ullman" has no given names."""
    if len(parts) < 2 or not all(is_surname(part.words) for part in parts):
        return False
    first, second = parts[0].words, parts[1].words
    known = evidence.surname(second) and evidence.surname(first)
    unpaired = len(parts) % 2 == 1 and not any(is_given_name(part.words[0].key) for part in parts[1:])
    return bool(known or unpaired) and not evidence.person(second[0].key, first[-1].key)


def _is_inverted(part: _NamePart, following: list[_NamePart], evidence: Evidence, expected: bool) -> bool:
    """Whether a part is a surname, and the next its given names."""
    surname, given = part.words, following[0].words
    if part.closed or (surname[-1].is_initial and len(surname) > 1):  # "Smith J., Doe A."
        return _may_be_initials(given)
    if _may_be_initials(given) or (is_surname(surname) and (len(surname) > 2 or surname[0].text.islower())):
        return True
    if len(surname) == 1 and (_is_given(given) or not evidence.standalone(given)):
        return True
    together = evidence.person(given[0].key, surname[-1].key)
    if len(surname) == 1:
        return together >= evidence.standalone(given)
    standalone = max(evidence.standalone(surname), evidence.standalone(given))
    if standalone > together or any(word.is_initial and word.text != "y" for word in surname):
        return _is_given_names_only(given) and len(following) == 1
    if _is_given(given) and not (part.generation and len(given) > 1):
        # Unless it begins the next name, as Lee does in "Tom Hale, Lee, Ann".
        begins_a_name = len(given) == 1 and len(following) > 1 and _is_given(following[1].words)
        return bool(together) or is_surname(surname) or not (begins_a_name or evidence.surname(given))
    if is_given_name(surname[0].key) and is_given_name(given[0].key):
        return together >= evidence.sources or (together > 0 and may_be_given_name(given[-1].text))
    by_initials = not given[0].is_initial and evidence.person(given[0].key[0], surname[-1].key)
    return bool(together or expected or (by_initials and surname[0].key[0] != given[0].key[0]))


def _split_by_evidence(parts: list[_NamePart], evidence: Evidence) -> list[_NamePart]:
    """Cut "Last, First Last, First" or "Last, FirstLast, First" wherever other cells name both people."""
    split = parts[:1]
    for part, following in pairwise(parts[1:]):
        *before, last = part.words
        cuts = [((*before, head), tail) for head, tail in camel_case_splits(last)]
        if before:
            cuts.append((tuple(before), last))
        next_given = [*following.words, *(head for head, _ in camel_case_splits(following.words[0]))]
        for given, surname in cuts:
            ends_one = evidence.person(given[0].key, split[-1].words[-1].key) and given[-1].key not in PARTICLES
            if ends_one and any(evidence.person(word.key, surname.key) for word in next_given):
                split += [_NamePart(given), _NamePart((surname,))]
                break
        else:
            split.append(part)
    return split + parts[1:][-1:]


def _split_by_shape(parts: list[_NamePart]) -> list[_NamePart]:
    """Cut "Last, First Last, First" between its people, where its shape allows no other reading."""
    inner = [part.words for part in parts[1:-1]]
    if not inner or len(parts[0].words) > 1 or any(_is_given(words) or is_surname(words) for words in inner):
        return parts
    if not (_is_given(parts[-1].words) or inner[0][-2].is_initial):
        return parts
    halves = []
    for words in inner:
        cut = len(words) - 1
        while cut > 1 and words[cut - 1].key in PARTICLES:
            cut -= 1
        halves += [_NamePart(words[:cut]), _NamePart(words[cut:])]
    return [parts[0], *halves, parts[-1]]


@lru_cache(maxsize=1024)
def _name(segment: Segment, part: _NamePart, given: _NamePart | None = None, comma_separated: bool = False) -> Name:
    """Make a name of one part, or of a surname and its `given` names."""
    written = part.words + given.words if given else part.words
    suffix = part.generation or (given.generation if given else None)
    title = part.title if len(written) == 1 else ()
    shown = (*title, *written, *filter(None, [suffix]))
    spelling = segment.spelling(shown)
    if not all(map(_is_alphabetic, written)):
        return Name.kept_whole(spelling, shown)
    attributes = {"generation": GENERATIONS[suffix.key] if suffix else "", "title": joined(title)}
    if given:
        return Name.of(spelling, given.words + part.words, **attributes)
    return name_without_comma(spelling, written, comma_separated=comma_separated, **attributes)


def name_without_comma(spelling: str, words: Words, **attributes: Any) -> Name:
    """Make a name of "First Last" or "Last F.", with "Last First" as its other reading."""
    end = len(words)
    while end > 1 and words[end - 1].is_initial:
        end -= 1
    swappable = len(words) > 1 and not words[0].is_initial and not words[1].is_initial
    swapped = Name.of(spelling, words[1:] + words[:1], **attributes) if swappable else None
    return Name.of(spelling, words[end:] + words[:end], swapped=swapped, **attributes)


def _is_alphabetic(word: Word) -> bool:
    """Whether a word may be a given name or a surname: it has no digits or signs, and its script uses spaces."""
    if word.key.isascii():
        return word.key.isalpha()
    return not east_asian.SCRIPT.search(word.key) and not any(map(str.isdigit, word.key))
