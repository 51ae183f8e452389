"""Cutting apart names with nothing between them, where other cells show who they are."""

from collections.abc import Mapping

from smartmtd_spark.claims.names.commas import name_without_comma
from smartmtd_spark.claims.names.evidence import Evidence
from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.words import Word, Words, camel_case_splits

_MAX_NAME_WORDS = 5


def split_run_together(named: Mapping[str, list[Name]], sources: Mapping[str, int]) -> dict[str, list[Name]]:
    """Replace each name that is really several people by their names."""
    evidence = Evidence.for_each(named, sources)
    return {cell: [part for name in names for part in _cut(name, evidence[cell])] for cell, names in named.items()}


def _cut(name: Name, evidence: Evidence) -> list[Name]:
    """Cut a name into several by word segmentation, if no word is left over and no part is rarer than the whole."""
    if len(name.full_given) < 2 or name.whole or name.generation:
        return [name]
    words = tuple(part for word in name.as_written for part in _split_camel_case(word, evidence))
    min_sources = max(1, evidence.person(name.given[0], name.words[-1].key))
    readings: dict[int, list[Words]] = {0: []}
    for start in range(len(words)):
        if start in readings:
            for end in range(start + 2, min(start + _MAX_NAME_WORDS, len(words)) + 1):
                if end - start < len(words) and _attested(words[start:end], evidence) >= min_sources:
                    readings.setdefault(end, [*readings[start], words[start:end]])
    offset = words[0].start
    return [
        name_without_comma(name.spelling[part[0].start - offset : part[-1].end - offset], part)
        for part in readings.get(len(words), [])
    ] or [name]


def _split_camel_case(word: Word, evidence: Evidence) -> Words:
    """Cut a word such as "HaleAnn" in two, if it begins with a surname that other cells have."""
    return next((halves for halves in camel_case_splits(word) if evidence.surname(halves[:1])), (word,))


def _attested(words: Words, evidence: Evidence) -> int:
    """How many sources name someone whom these words could be, in either order."""
    surname_first = evidence.person(words[1].key, words[0].key) if all(word.is_initial for word in words[2:]) else 0
    return max(evidence.person(words[0].key, words[-1].key), surname_first)
