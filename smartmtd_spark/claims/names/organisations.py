"""Telling organisations, whose names may hold commas and conjunctions, from the people listed beside them."""

from itertools import groupby

from smartmtd_spark.claims.names import affixes
from smartmtd_spark.claims.names.evidence import Evidence
from smartmtd_spark.claims.names.vocabulary import (
    ORG_ENDINGS,
    ORG_NOUNS,
    ORG_NOUNS_OR_NAMES,
    ORG_WORDS,
    ROLE_QUALIFIERS,
    is_given_name,
    may_be_given_name,
)
from smartmtd_spark.claims.names.words import WordGroup, Words

_SURE = ORG_NOUNS | ORG_WORDS | (ORG_ENDINGS - {"co", "brothers"})
_HEADS = ORG_NOUNS | ORG_NOUNS_OR_NAMES | ORG_ENDINGS
_PREPOSITIONS = frozenset({"of", "for", "on", "fur"})


def split_runs(groups: list[WordGroup], evidence: Evidence) -> list[tuple[list[WordGroup], bool]]:
    """Cut the groups into runs, each with whether it is one organisation or else some people."""
    if len(groups) == 1:
        return [(groups, _is_surely_an_org(groups[0].words))]
    is_org = [_looks_like_an_org(group, evidence) for group in groups]
    if not any(is_org):
        return [(groups, _is_partnership(groups, evidence))]
    if is_org.index(True) > 0 and _is_job_title(groups[is_org.index(True)]):  # "Tom Hale, Professor of Law"
        return split_runs(_without_job_title(groups, is_org.index(True), evidence), evidence)
    personal = _personal(groups, is_org, evidence)
    runs: list[tuple[list[WordGroup], bool]] = []
    for people, run in groupby(zip(groups, personal, strict=True), key=lambda pair: pair[1]):
        found = [group for group, _ in run]
        runs += [(found, False)] if people else [(organisation, True) for organisation in _split_organisations(found)]
    return runs


def _looks_like_an_org(group: WordGroup, evidence: Evidence) -> bool:
    words = group.words
    if _is_surely_an_org(words):
        return True
    if words[0].key in ORG_ENDINGS and len(words) == 1:
        return group.separator == "conjunction" or words[0].text.endswith(".")
    named_so = len(words) > 1 and words[-1].key in _HEADS
    return named_so and not _is_surely_a_person(words, evidence)


def _is_surely_an_org(words: Words) -> bool:
    return any(word.key in _SURE for word in words)


def _is_surely_a_person(words: Words, evidence: Evidence) -> bool:
    words = affixes.without_titles(words)
    if not 1 < len(words) < 5:
        return False
    first, last = words[0].key, words[-1].key
    if any(word.is_initial for word in words) or is_given_name(first) or evidence.person(first, last):
        return True
    return len(words) == 2 and may_be_given_name(words[0].text)


def _is_partnership(groups: list[WordGroup], evidence: Evidence) -> bool:
    """Whether these are single words, as in "Earth, Wind & Fire", that nothing shows to be people."""
    if len(groups) < 3 or groups[-1].separator != "conjunction" or any(len(group.words) > 1 for group in groups):
        return False
    first, second = groups[0].words, groups[1].words
    return not (second[0].is_initial or evidence.surname(first) or may_be_given_name(second[0].text))


def _is_job_title(group: WordGroup) -> bool:
    """Whether a group is a job title after a name, such as "Professor of Law"."""
    first = next((word for word in group.words if word.key not in ROLE_QUALIFIERS), group.words[0])
    return group.separator == "comma" and affixes.is_title(first) and _may_continue(group.words)


def _without_job_title(groups: list[WordGroup], place: int, evidence: Evidence) -> list[WordGroup]:
    end = place + 1
    while (
        end < len(groups) and groups[end].separator != "comma" and not _is_surely_a_person(groups[end].words, evidence)
    ):
        end += 1
    return groups[:place] + groups[end:]


def _may_continue(words: Words) -> bool:
    """Whether a name may go on after a comma or conjunction, as "Department of Health" may."""
    return any(word.key in _PREPOSITIONS for word in words)


def _personal(groups: list[WordGroup], is_org: list[bool], evidence: Evidence) -> list[bool]:
    """Mark the groups that belong to people, given those that look like organisations."""
    personal = [False] * len(groups)
    may_continue = False
    for place, (words, _) in enumerate(groups):
        following = groups[place + 1] if place + 1 < len(groups) else None
        if is_org[place]:
            may_continue = _may_continue(words) or (may_continue and words[-1].key not in _HEADS)
        elif personal[place] or (following and _is_ending(following.words)):  # "John Wiley & Sons"
            continue
        elif len(words) > 1:
            set_off = not following or following.separator == "comma" or following.words[0].key == "the"
            in_a_list = place > 0 and personal[place - 1]
            personal[place] = _is_surely_a_person(words, evidence) or (not may_continue and (set_off or in_a_list))
        elif following and following.separator == "comma" and not is_org[place + 1]:  # "Hale, Tom"
            personal[place] = personal[place + 1] = _is_surely_a_person(following.words + words, evidence)
        if place and personal[place - 1] and not is_org[place] and affixes.is_suffix(words):
            personal[place] = True
    return personal


def _is_ending(words: Words) -> bool:
    return words[0].key in ORG_ENDINGS


def _split_organisations(groups: list[WordGroup]) -> list[list[WordGroup]]:
    """Cut a run of groups wherever one organisation's name is complete and another's begins."""
    organisations = [[groups[0]]]
    for group in groups[1:]:
        before = tuple(word for earlier in organisations[-1] for word in earlier.words)
        words = group.words
        named = len(words) > 1 and not _is_ending(words) and any(word.key in _HEADS for word in words)
        if _may_continue(before):
            begins = named and (_may_continue(words) or words[0].key == "the")
        else:
            begins = named and len(before) > 1 and before[-1].key in _HEADS
        if begins:
            organisations.append([])
        organisations[-1].append(group)
    return organisations
