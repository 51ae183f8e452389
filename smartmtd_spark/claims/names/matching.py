"""The rules for whether two names could be one person's, and the blocking keys that find such pairs."""

import re

from rapidfuzz.distance import Prefix

from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.vocabulary import is_given_name, is_nickname
from smartmtd_spark.claims.names.words import is_initial

_MIN_TYPO_LENGTH = 6
_MAX_SYLLABLE_LENGTH = 5


def compatible(one: Name, other: Name, typos: bool = False) -> bool:
    """Whether two names differ only in how much they spell out. With `typos`, one may also be mistyped."""
    if one.generation != other.generation or (one.title and other.title and one.title != other.title):
        return False
    if any(other.accented.get(key, written) != written for key, written in one.accented.items()):
        return False  # accents are often left off, but seldom exchanged
    if one.whole or other.whole:
        return _letters(one) == _letters(other)
    return _agree(one, other, typos) or _agree_when_swapped(one, other, typos) or _agree_when_swapped(other, one, typos)


def blocking_keys(name: Name) -> set[str]:
    """The keys of which compatible names share at least one. No forgiven typo changes a word's set of letters."""
    readings = [name, name.swapped] if name.swapped else [name]
    surnames = {"".join(sorted(set(reading.surname))) for reading in readings if not reading.whole}
    return surnames | {_letters(reading) for reading in readings}


def _letters(name: Name) -> str:
    return "".join(name.given) + name.surname


def _agree(one: Name, other: Name, typos: bool) -> bool:
    if not one.given or not other.given:
        return one.surname == other.surname
    if _letters(one) == _letters(other) and one.full_given and other.full_given:  # "Xiao Ming" and "Xiaoming"
        return True
    if one.surname != other.surname and not (typos and _is_typo(one.surname, other.surname)):
        return False
    pairs = [
        (one.given, other.given),
        (_from_first_full_name(one), other.given),
        (one.given, _from_first_full_name(other)),
    ]
    return any(_same_given(a[0], b[0], typos) and _same_middle(a, b) for a, b in pairs)


def _agree_when_swapped(one: Name, other: Name, typos: bool) -> bool:
    """Whether names agree with one read surname first. That is usual for "Wang Wei", but a typo in "James Henry"."""
    if not one.swapped or not other.full_given:
        return False
    either_way = len(one.words) == 2 and all(is_given_name(word.key) for word in one.words)
    return (typos or not either_way) and _agree(one.swapped, other, typos=False)


def _from_first_full_name(name: Name) -> tuple[str, ...]:
    """Rotate the given names to the first that is spelled out: "F. Scott" becomes "Scott F."."""
    first = name.given.index(name.full_given[0]) if name.full_given else 0
    return name.given[first:] + name.given[:first]


def _same_given(one: str, other: str, typos: bool = False) -> bool:
    """Whether two given names agree: Tim is Timothy and Bob is Robert, but Paul is not Paula, nor Jian Jianguo."""
    short, long = sorted((one, other), key=len)
    if short == long or is_initial(short):
        return long.startswith(short)
    if is_nickname(short, long) or is_nickname(long, short):
        return not (long[-1] in "ae" and Prefix.similarity(short, long) >= max(len(short) - 1, len(long) - 2))
    return typos and is_given_name(short) != is_given_name(long) and _is_typo(short, long)


def _same_middle(one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Whether the given names after the first agree, as far as both have them."""
    fewer, more = sorted((one, other), key=len)
    if len(fewer) == 1 < len(more) and _are_syllables(*more[:2]):
        return is_initial(fewer[0])
    if all(_same_given(a, b) for a, b in zip(fewer[1:], more[1:], strict=False)):
        return True
    return all(not is_initial(name) and name in more[1:] for name in fewer[1:])


def _are_syllables(first: str, second: str) -> bool:
    """Whether two words may be one given name, as "Xiao Ming" is."""
    short = all(1 < len(word) <= _MAX_SYLLABLE_LENGTH for word in (first, second))
    return short and not is_given_name(first) and not is_given_name(second)


def _is_typo(one: str, other: str) -> bool:
    """Whether two words differ by a doubled letter or an inner transposition. Other edits give many real names."""
    if min(len(one), len(other)) < _MIN_TYPO_LENGTH:
        return False
    if len(one) != len(other):
        return re.sub(r"(.)\1", r"\1", one) == re.sub(r"(.)\1", r"\1", other)
    at = Prefix.similarity(one, other)
    return 0 < at < len(one) - 2 and one == other[:at] + other[at + 1] + other[at] + other[at + 2 :]
