"""Tokenising a list of names into words, in groups between commas and conjunctions."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from anyascii import anyascii

from smartmtd_spark.claims.names.vocabulary import ARTICLES, PARTICLES

_LETTER = r"(?:[^\W_]|[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0dff\u0e00-\u0eff\u1000-\u109f\u3099\u309a])"
"""Python's \\w leaves out combining marks."""
_TOKEN = re.compile(
    r"(?P<conjunction>(?<!\S)(?:and|AND|And|with|WITH|With|und|et|\+)(?=\s)|&)|(?P<slash>/)|"
    r"(?P<comma>[,\uff0c\u060c]|(?<=\s)[-\u2013\u2014]+(?=\s))|"
    r"\b[A-Z]{1,3}(?:&[A-Z]{1,3}\b|/[A-Z](?![\w.]| \w))|"  # AT&T, A/S
    r"\b(?i:ph\.? ?d)\b\.?|\b(?:[BMD]\.(?:Sc|Ed|Eng|Phil|Tech)|(?:Ed|Psy|Pharm|Sc)\.D)\b\.?|"
    rf"{_LETTER}+(?:['`\u00b4\u2019\u2010\u2011-]{_LETTER}+)*[.!+]*"
)
_MAX_WORD_LENGTH = 30
_INITIALS = re.compile(r"[A-Z]{2}|[B-DF-HJ-NP-TV-XZ]{3}")


class Word(NamedTuple):
    """A word as written, its `key` without case, accents or punctuation, and its offsets in the text."""

    text: str
    key: str
    start: int
    end: int

    @property
    def is_initial(self) -> bool:
        return is_initial(self.key)


Words = tuple[Word, ...]


class WordGroup(NamedTuple):
    """Consecutive words, and the separator before them: a comma, a conjunction or a slash."""

    words: Words
    separator: str


def groups_in(text: str) -> list[WordGroup]:
    """Tokenise a text into groups of words. A group without a letter is left out."""
    groups: list[tuple[list[Word], str]] = [([], "")]
    for token in _TOKEN.finditer(text):
        if token.lastgroup:
            groups.append(([], token.lastgroup))
        elif key := fold(token[0]):
            groups[-1][0].append(Word(token[0], key, *token.span()))
    return [
        WordGroup(tuple(words), separator)
        for words, separator in groups
        if not all(word.key.isdigit() for word in words)
    ]


def split_initials(words: Words, all_caps: bool) -> Words:
    """Make a word of each initial in "Smith JA" or "J-P Sartre"."""
    spelled: list[Word] = []
    for word in words:
        if (not all_caps and _INITIALS.fullmatch(word.text.rstrip("."))) or word.text[1:-1] == "-":
            spelled += [word._replace(text=letter, key=letter) for letter in word.key]
        else:
            spelled.append(word)
    return tuple(spelled)


def camel_case_splits(word: Word) -> Iterator[tuple[Word, Word]]:
    """Cut a word in two before each inner capital in turn, where a space may have been lost."""
    text, _, start, end = word
    for cut in range(2, min(len(text) - 1, _MAX_WORD_LENGTH)):
        if text[cut].isupper() and text[cut - 1].isalpha():
            head, tail = text[:cut], text[cut:]
            yield Word(head, fold(head), start, start + cut), Word(tail, fold(tail), start + cut, end)


def is_initial(key: str) -> bool:
    return len(key) == 1 and "a" <= key < "\u0530"  # beyond Cyrillic, one character can be a whole name


def is_surname(words: Words) -> bool:
    """Whether these words are one name, with or without particles: "De la Cruz" is, but not "Di van Dam"."""
    if len(words) > 3 or words[-1].is_initial:
        return False
    return len(words) == 1 or (words[0].key in PARTICLES and (len(words) == 2 or words[1].key in ARTICLES))


def semicolons(found: re.Match[str]) -> str:
    """A replacement for `re.sub` that marks a separator, and keeps the offsets of the text after it."""
    return ";" * len(found[0])


def joined(words: Sequence[Word]) -> str:
    return "".join(word.key for word in words)


@lru_cache(maxsize=1 << 16)
def plain(word: str) -> str:
    """Remove a word's case and punctuation."""
    return re.sub(r"[ .!'`\u2019\u2010-]", "", unicodedata.normalize("NFKC", word.replace("\u00b4", "")).casefold())


@lru_cache(maxsize=1 << 16)
def fold(word: str) -> str:
    """Remove case, punctuation and accents. Other scripts are not made Latin, as different names would collide."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", plain(word)))
    latin = re.sub("[\u0080-\u02ff]", lambda letter: plain(anyascii(letter[0])), letters)
    return unicodedata.normalize("NFC", latin)
