"""The words of a list of names, in groups between commas and conjunctions."""

from __future__ import annotations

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
    """A word as written, the same without case, accents or punctuation, and where it stands in its text."""

    text: str
    key: str
    start: int
    end: int

    @property
    def is_initial(self) -> bool:
        return is_initial(self.key)


Words = tuple[Word, ...]


class WordGroup(NamedTuple):
    """Words with nothing between them, and what joins them to those before: a comma, a conjunction or a slash."""

    words: Words
    separator: str


def groups_in(text: str) -> list[WordGroup]:
    """The groups in a stretch of text. Those without a letter are left out."""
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
    """The same words, with a word for each initial in "Smith JA" or "J-P Sartre"."""
    spelled: list[Word] = []
    for word in words:
        if (not all_caps and _INITIALS.fullmatch(word.text.rstrip("."))) or word.text[1:-1] == "-":
            spelled += [word._replace(text=letter, key=letter) for letter in word.key]
        else:
            spelled.append(word)
    return tuple(spelled)


def camel_case_splits(word: Word) -> Iterator[tuple[Word, Word]]:
    """The ways in which a word could be two that lost the space between them: before any inner capital."""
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


def joined(words: Sequence[Word]) -> str:
    return "".join(word.key for word in words)


@lru_cache(maxsize=1 << 16)
def plain(word: str) -> str:
    """A word without case or punctuation."""
    return re.sub(r"[ .!'`\u2019\u2010-]", "", unicodedata.normalize("NFKC", word.replace("\u00b4", "")).casefold())


@lru_cache(maxsize=1 << 16)
def fold(word: str) -> str:
    """A plain word without accents. Other scripts are not made Latin, as different names would come out the same."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", plain(word)))
    latin = re.sub("[\u0080-\u02ff]", lambda letter: plain(anyascii(letter[0])), letters)
    return unicodedata.normalize("NFC", latin)
