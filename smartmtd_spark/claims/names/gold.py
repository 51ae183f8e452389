"""Matching gold names to values, more strictly than claims are matched to each other."""

from collections import defaultdict

from smartmtd_spark.claims.names.commas import people_in
from smartmtd_spark.claims.names.evidence import Evidence
from smartmtd_spark.claims.names.matching import blocking_keys, compatible
from smartmtd_spark.claims.names.name import Name
from smartmtd_spark.claims.names.parsing import names_in, parse_cells
from smartmtd_spark.claims.names.segments import segments_of


def align(cells: list[str], values: list[str]) -> set[str]:
    """List the people in some gold cells, each spelled as the value that is the same person, if just one is."""
    candidates = {value: name for value in sorted(values) if (name := _one_name(value))}
    truths = _truths(cells, candidates)
    by_key = defaultdict(list)
    for value, name in candidates.items():
        for key in blocking_keys(name):
            by_key[key].append(value)

    wanted_by = defaultdict(list)
    aligned = set()
    for truth in truths:
        nearby = {value: candidates[value] for key in blocking_keys(truth) for value in by_key[key]}
        wanted_by[_match(truth, nearby)].append(truth)
    for match, rivals in wanted_by.items():
        for truth in rivals:
            if match is not None and (len(rivals) == 1 or truth.identity == candidates[match].identity):
                aligned.add(match)
            else:
                aligned.add(truth.spelling)
    return aligned


def _one_name(value: str) -> Name | None:
    """Parse text that is known to be one name, whatever commas and conjunctions it has."""
    segments = segments_of(value)
    groups = [group.words for segment in segments for group in segment.groups]
    names = names_in(segments, Evidence())
    if len(names) > 1 and len(groups) == 2 and segments[0].groups[-1].separator == "comma":
        names = people_in(segments[0], groups, Evidence(), surnames_first=True)
    if len(names) > 1:
        return Name.kept_whole(value, tuple(word for words in groups for word in words))
    return names[0] if names else None


def _truths(cells: list[str], candidates: dict[str, Name]) -> list[Name]:
    """List the different names in the gold. A cell that is a value, or that value written otherwise, is one name."""
    identities = {name.identity for name in candidates.values()}
    truths = {}
    for cell, names in sorted(parse_cells(dict.fromkeys(cells, 1)).items()):
        single = _one_name(cell) if len(names) > 1 else None
        for name in [single] if single and single.identity in identities else names:
            truths[name.identity] = name
    return list(truths.values())


def _match(truth: Name, candidates: dict[str, Name]) -> str | None:
    """Find the closest value that agrees with a gold name, unless the name would fit a different person as well."""

    def distance(value: str) -> tuple[object, ...]:
        name = candidates[value]
        shared = len(set(name.given) & set(truth.given))
        return value != truth.spelling, name.identity != truth.identity, not name.full_given, -shared, value

    agreeing = [
        value for value, name in candidates.items() if bool(name.given) == bool(truth.given) and compatible(truth, name)
    ]
    if not agreeing:
        return None
    best = min(agreeing, key=distance)
    closest = candidates[best]
    rivals = [candidates[value] for value in agreeing if candidates[value].full_given or not closest.full_given]
    sure = closest.identity == truth.identity or all(compatible(closest, rival) for rival in rivals)
    return best if sure else None
