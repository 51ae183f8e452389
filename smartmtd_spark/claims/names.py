"""Reading the people out of one cell, by general rules of how names and lists are written."""

from __future__ import annotations

import html
import re
import unicodedata
from dataclasses import dataclass

_ROLES = (
    r"editors?|edited|edt|eds|authors?|co-?authors?|translators?|translated|trn|illustrators?|illustrated|ilt|"
    r"compilers?|compiled|contributors?|foreword|frw|preface|introduction|narrator|photographer|director|directed"
)
_MARKER = re.compile(
    r"\W*(?:not (?:available|applicable|stated|listed|specified)|unknown|various|anonymous|no|none|null)\W*",
    re.IGNORECASE,
)
_TITLES = r"dr|prof|professor|mr|mrs|ph\.? ?d|mba|esq"
_SEPARATOR = re.compile(
    rf"\([^()]*\b(?:{_ROLES}|ed|con|com)\b[^()]*(?:\)|$)|\b(?:{_ROLES})(?: by)?\b:?|\bed\.(?=\s*(?:$|[;/]))|^by\b|"
    r"\bet\.? ?al\b\.?|\b(?:and|&) others\b|\bn/a\b|"
    r"[;/|&\n\uff1b\u3001]|\s(?:and|with)\s",
    re.IGNORECASE,
)
_IGNORED = re.compile(rf"\([^()]*(?:\)|$)|\[[^\[\]]*\]|\b(?:{_TITLES})\b\.?", re.IGNORECASE)
_LETTER = r"(?:[^\W\d_]|[\u0300-\u036f\u0900-\u0dff\u0e00-\u0eff])"  # Python's \w leaves out combining marks
_WORD = re.compile(rf"{_LETTER}+(?:['\u2019-]{_LETTER}+)*\.?|,|-(?=\s)")
_PARTICLES = frozenset(
    {"de", "del", "della", "der", "den", "di", "da", "du", "dos", "el", "la", "le", "ten", "ter", "van", "von"}
)
_GENERATIONS = frozenset({"jr", "sr", "ii", "iii", "iv"})


@dataclass(frozen=True)
class Word:
    """A word of a cell: its letters without case or accents, and where it stands."""

    key: str
    start: int
    end: int

    @property
    def is_initial(self) -> bool:
        return len(self.key) == 1 and self.key < "\u0530"  # beyond Cyrillic, one character can be a whole name


@dataclass(frozen=True)
class Name:
    """A person as one cell wrote them."""

    surname: str
    given: tuple[str, ...]
    generation: str
    spelling: str

    @property
    def full_given(self) -> list[str]:
        """The given names that are more than initials."""
        return [name for name in self.given if len(name) > 1]


@dataclass(frozen=True)
class Phrase:
    """What stands between two sure separators: one name, or several with only commas or nothing between."""

    cell: str
    groups: tuple[tuple[Word, ...], ...]  # split at commas
    suffixes: tuple[Word, ...]

    def names(self) -> list[Name]:
        """The most likely reading, knowing nothing else."""
        groups = list(self.groups)
        if _is_chain(groups):  # "Last, First Last, First"
            halves = [half for group in groups[1:-1] for half in (group[:-1], group[-1:])]
            groups = [groups[0], *halves, groups[-1]]
        names = []
        while groups:
            group = groups.pop(0)
            surname_first = group[-1].is_initial and not group[0].is_initial  # "Smith J., Doe A."
            if groups and not surname_first and (_is_one_name(group) or _is_given(groups[0])):
                names.append(self.name(group[-1], (*group, *groups[0]), given=groups.pop(0)))
            else:
                names.append(self.in_order(group))
        return names

    def in_order(self, words: tuple[Word, ...]) -> Name:
        """A name without a comma: "First Last", or "Last F."."""
        surname = next((word for word in reversed(words) if not word.is_initial), words[-1])
        return self.name(surname, words)

    def name(self, surname: Word, words: tuple[Word, ...], given: tuple[Word, ...] | None = None) -> Name:
        """The name that these words make. Unless stated, all but the surname are given names."""
        given = given or tuple(word for word in words if word != surname)
        alone = len(given) == 1 and given[0].start > surname.start  # "Morrison, Van"
        keys = [word.key for word in given if alone or word.key not in _PARTICLES]
        start, end = words[0].start, words[-1].end
        suffix = next((word for word in self.suffixes if start < word.start <= end + 2), None)
        spelling = self.cell[start : max(end, suffix.end if suffix else 0)]
        return Name(surname.key, tuple(keys), suffix.key if suffix else "", spelling)


def phrases(cell: str) -> list[Phrase]:
    """Split a cell at separators, roles and markers."""
    cell = html.unescape(html.unescape(cell))
    marked = _SEPARATOR.sub(lambda found: ";" * len(found[0]), cell)  # equal lengths keep the places true
    marked = _IGNORED.sub(lambda found: " " * len(found[0]), marked)
    found = []
    for piece in re.finditer("[^;]+", marked):
        groups: list[list[Word]] = [[]]
        suffixes, has_lower_case = [], piece[0] != piece[0].upper()
        for match in _WORD.finditer(marked, piece.start(), piece.end()):
            word = Word(_key(match[0]), match.start(), match.end())
            if match[0] in ",-":
                groups.append([])
            elif word.key in _GENERATIONS and any(groups):
                suffixes.append(word)
            elif has_lower_case and re.fullmatch("[A-Z]{2}", match[0]):  # "Smith JA"
                groups[-1] += [Word(key, word.start + n, word.start + n + 1) for n, key in enumerate(word.key)]
            elif word.key:
                groups[-1].append(word)
        if any(groups) and not _MARKER.fullmatch(piece[0]):
            found.append(Phrase(cell, tuple(tuple(group) for group in groups if group), tuple(suffixes)))
    return found


def _key(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f.'\u2019]", "", letters))


def _is_one_name(words: tuple[Word, ...]) -> bool:
    return all(word.key in _PARTICLES for word in words[:-1]) and not words[-1].is_initial


def _is_given(words: tuple[Word, ...]) -> bool:
    return len(words) == 1 or words[-1].is_initial


def _is_chain(groups: list[tuple[Word, ...]]) -> bool:
    return (
        len(groups) > 2
        and _is_one_name(groups[0])
        and all(not _is_given(group) and not _is_one_name(group) for group in groups[1:-1])
        and (_is_given(groups[-1]) or groups[1][-2].is_initial)
    )
