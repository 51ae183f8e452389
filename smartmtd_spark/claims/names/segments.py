"""Cutting a cell into segments at its unambiguous separators, and masking what is no part of any name."""

import html
import re
from dataclasses import dataclass
from functools import lru_cache

from smartmtd_spark.claims.names import east_asian
from smartmtd_spark.claims.names.vocabulary import CREDITS, PLACEHOLDERS, ROLE_QUALIFIERS, ROLES, ROLES_OR_NAMES
from smartmtd_spark.claims.names.words import Word, WordGroup, Words, groups_in, semicolons


def _any_of(words: frozenset[str]) -> str:
    return f"(?:{'|'.join(sorted(words))})"


_ROLE = _any_of(ROLES | CREDITS)
_ADDRESS = re.compile(r"(?<![\w.+'-])(?:mailto:)?[\w.+'-]+@[\w-]+(?:\.[\w-]+)*|\b(?:https?://|www\.)[^\s;,|<>()]+")
_OPEN, _CLOSE = r"(\[<\uff08\u3010\u3014", r")\]>\uff09\u3011\u3015"
_BRACKETS = re.compile(rf"[{_OPEN}][^{_OPEN}{_CLOSE}]*[{_CLOSE}]")
_UNCLOSED = re.compile(rf"[{_OPEN}][^;]*")
_BRACKETED_ROLE = re.compile(rf"\b{_ROLE}\b|^.(?!(?-i:Ed|Con)\W$){_any_of(ROLES_OR_NAMES)}\W+$|^<br\b", re.IGNORECASE)
_ASIDE = re.compile(
    r"(?<=[\w.] )[\"\u201c]\w+[\"\u201d](?= \w)|"  # a nickname
    r"(?:\b(?:b|d|ca|fl)\. ?)?\b\d{4}\??[-\u2013](?:\d{4}\b|(?!\w))|\b(?:b|d|ca|fl)\. ?\d{4}\b|"  # years of life
    r"[\u00b9\u00b2\u00b3\u2070-\u2079]+|\b(?i:e-?mail):"
)
_CREDIT = re.compile(
    rf"\b(?:(?:with|and) (?:an? )?)?(?:{_any_of(ROLE_QUALIFIERS)} )?{_ROLE}(?:(?: [a-z]+){{0,4}}? by\b:?|\s?:)|"
    r"(?:^|(?<=[;,] ))by\b(?=[ :])",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(
    r"\bet\.? ?al(?:ii)?\b\.?|(?:\band|&) (?:others|\d+ (?:more|others))\b|\bn/a\b|\betc\b\.?|"
    r"(?:^|(?<=\s))\d\d?[.)](?= \w)|[|~\n\t\u2022\uff1b\u061b\u3001\uff0f]|/(?=\s)|(?<=\s)/",
    re.IGNORECASE,
)
_PLACEHOLDER = re.compile(
    rf"\W*(?:(?:{_any_of(ROLES | PLACEHOLDERS)}|not (?:available|applicable|stated|listed|specified)|"
    r"no|none|null)\b\W*)+",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Segment:
    """The text between two unambiguous separators: one name, or several with commas or conjunctions between them."""

    text: str
    groups: list[WordGroup]

    def spelling(self, words: Words) -> str:
        """The text from the first of these words to the last."""
        return self.text[min(word.start for word in words) : max(word.end for word in words)]


def segments_of(cell: str) -> list[Segment]:
    """Cut a cell into its segments, leaving out those that name nobody."""
    text = html.unescape(html.unescape(cell))
    stretches = re.finditer(r"[^;\s](?:[^;]*[^;\s])?", _masked(text))
    return [segment for found in stretches for segment in _segments(text[found.start() : found.end()], found[0])]


def _masked(text: str) -> str:
    """Replace separators by semicolons and asides by spaces. The length stays, so offsets hold in the original."""
    if _BRACKETS.fullmatch(text.strip()):
        text = re.sub(f"[{_OPEN}{_CLOSE}]", " ", text)
    text = re.sub(r"(?i)\bby \(\w+\)", semicolons, text)
    for _ in range(2):  # brackets within brackets
        text = _BRACKETS.sub(_without_brackets, text)
    text = _ASIDE.sub(_blanked, _UNCLOSED.sub(_blanked, text))
    if ":" in text or "by" in text.lower():
        text = _CREDIT.sub(semicolons, text)
    return east_asian.separate(_SEPARATOR.sub(semicolons, text))


def _without_brackets(found: re.Match[str]) -> str:
    ends_a_name = _BRACKETED_ROLE.search(found[0]) and not found.string.startswith(",", found.end())
    return semicolons(found) if ends_a_name else _blanked(found)


@lru_cache(maxsize=4096)  # many cells of an object have a name in common
def _segments(text: str, masked: str) -> list[Segment]:
    """Make a segment of some text, without its email and web addresses. If it has nothing else, each is a name."""
    if _PLACEHOLDER.fullmatch(masked):
        return []
    if groups := groups_in(_ADDRESS.sub(_blanked, masked)):
        return [Segment(text, groups)]
    addresses = [Word(found[0], found[0].casefold(), *found.span()) for found in _ADDRESS.finditer(masked)]
    return [Segment(text, [WordGroup((address,), "")]) for address in addresses]


def _blanked(found: re.Match[str]) -> str:
    return " " * len(found[0])
