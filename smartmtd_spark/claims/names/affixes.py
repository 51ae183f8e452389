"""Recognising titles, generations, credentials and roles. Many are also names or initials, so position decides."""

import re

from smartmtd_spark.claims.names.vocabulary import (
    CREDENTIALS,
    CREDENTIALS_OR_NAMES,
    GENERATIONS,
    PLACEHOLDERS,
    RANKS,
    ROLE_QUALIFIERS,
    ROLES,
    ROLES_OR_NAMES,
    TITLES,
    is_given_name,
)
from smartmtd_spark.claims.names.words import Word, Words, is_surname, joined

_ACRONYM = re.compile(r"[A-Z]{3,7}(?:[-/][A-Z]+)?|[A-Z]{2}-[A-Z]+|[BMD][A-Z]+[a-z]+[A-Z]*|[A-Z][a-z]+[A-Z]{1,2}")
_SUFFIXES = CREDENTIALS | ROLES
_NEVER_NAMES = _SUFFIXES | TITLES | PLACEHOLDERS


def without_titles(words: Words) -> Words:
    """Drop leading titles. One that may be a name, or initials, is dropped only if a full name is left."""
    while len(words) > 1:
        first = words[0]
        doubtful = first.key in RANKS or first.key in ROLES or (first.text.isupper() and not words[1].text.isupper())
        if not is_title(first) or (doubtful and len(words) < 3):
            break
        if first.key in RANKS and not (first.text.endswith(".") or _begins_a_name(words[1])):  # "Hon Wai Leong"
            break
        words = words[1:]
    return words


def _begins_a_name(word: Word) -> bool:
    return word.is_initial or is_title(word) or is_given_name(word.key)


def is_title(word: Word) -> bool:
    return word.key in TITLES or word.key in RANKS or word.key in ROLES


def without_suffixes(words: Words, words_before: int) -> tuple[Words, Word | None]:
    """Drop trailing suffixes, and return the generation among them. `words_before` stand before an earlier comma."""
    generation = None
    while words:
        others = words_before + len(words) - 1
        if _is_generation(words[-1], others):
            generation, words = words[-1], words[:-1]
        elif length := _suffix_length(words):
            words = words[:-length]
        else:
            break
    return words, generation


def is_credential_or_role(words: Words, all_caps: bool, last: bool, surely_full: bool) -> bool:
    """Whether a group that follows a full name and a comma is only credentials or a role.

    Unless the name before is `surely_full`, it may be a surname of two words, and two capitals its initials.
    """

    def appended(word: Word) -> bool:
        if word.key in GENERATIONS:
            return False
        if len(word.text) == 2 and word.text.isupper() and not all_caps and surely_full:
            return True
        if word.key in CREDENTIALS_OR_NAMES:
            return last if all_caps else not word.text.istitle()
        if word.key in ROLES_OR_NAMES:
            return not word.text.istitle() or word.text.endswith(".")
        return word.key in _SUFFIXES or word.key in TITLES or (not all_caps and bool(_ACRONYM.fullmatch(word.text)))

    if all(word.is_initial for word in words):
        return len(words) > 3 or (
            spells_a_credential(words) and (surely_full or len(words) > 2 or joined(words) == "md")
        )
    if words[-1].key in ROLES and all(word.key in ROLE_QUALIFIERS for word in words[:-1]):
        return True
    return joined(words) in CREDENTIALS or joined(words) == "editorinchief" or all(map(appended, words))


def spells_a_credential(words: Words) -> bool:
    """Whether some initials, such as "M. D.", are also a credential."""
    letters = joined(words)
    return all(word.is_initial for word in words) and (letters in CREDENTIALS or letters in CREDENTIALS_OR_NAMES)


def is_suffix(words: Words) -> bool:
    """Whether a group is a generation, or a credential or role that is listed."""
    return joined(words) in GENERATIONS or joined(words) in _SUFFIXES


def is_never_a_name(words: Words) -> bool:
    """Whether a group is only suffixes and titles that could not be initials or a surname either."""
    return all(
        (word.key in _NEVER_NAMES or word.text == "ed.")
        and (word.key != "director" or word.text.islower())
        and not (word.text.isupper() and len(word.key) == 2)
        for word in words
    )


def _is_generation(word: Word, others: int) -> bool:
    """Whether a word is a generation. After just one other, "JR" is initials, and "Ii" and "Senior" are surnames."""
    doubtful = word.text in ("JR", "SR", "Ii") or word.key in ("junior", "senior")
    return word.key in GENERATIONS and others >= (2 if doubtful else 1)


def _suffix_length(words: Words) -> int:
    """How many words at the end are a credential or a role that no comma sets off."""
    for length in (4, 3, 2):
        letters, name = words[-length:], words[:-length]
        dotted = len(name) > 1 and all(word.is_initial for word in letters)
        if dotted and joined(letters) in CREDENTIALS and not is_surname(name) and not name[-1].is_initial:
            return length
    last, name = words[-1], words[:-1]
    if len(name) < 2:
        is_last_a_suffix = bool(name) and last.key in ("phd", "esq")
    elif last.key in CREDENTIALS_OR_NAMES:
        is_last_a_suffix = len(last.key) > 2 and not last.text.istitle() and name[-1].text.istitle()
    elif last.key in ROLES:
        is_last_a_suffix = last.text.islower() or last.key != "director"
    else:
        is_last_a_suffix = last.key in CREDENTIALS or last.text == "ed."
    return 1 if is_last_a_suffix else 0
