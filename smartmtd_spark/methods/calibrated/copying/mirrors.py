"""Finding mirrors: groups of sources with nearly the same claims. This is near-duplicate detection, and needs no truth.

Accurate sources have nearly the same claims too. So each group of similar sources is given one vote in a trial ballot.
Mirrors keep to their common answer where it is outvoted, whereas accurate sources are seldom outvoted together.
"""

from collections.abc import Callable, Sequence

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, concat, factorize, max_by, ratio, sum_by, take, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.copying.pairs import collect_bounded

PairFilter = Callable[[Array, Columns], Array]
"""Given the keys and measures of the candidate pairs, it marks further pairs to try as near mirrors."""


def are_similar(pairs: Columns) -> Array:
    """Whether the two sources of each pair differ, in answer or in coverage, on few of their objects."""
    return pairs["same_answers"] >= (1 - constants.MAX_MIRROR_DIFFERENCE) * pairs["covered_objects"]


def are_near_mirrors(pairs: Columns, objects: int) -> Array:
    """Whether two sources are similar, and differ on fewer objects than both lack. Accurate ones share no such gaps."""
    covered = pairs["covered_objects"]
    allowed = objects - covered + constants.MIRROR_GAP_SLACK * covered
    return are_similar(pairs) & (covered - pairs["same_answers"] <= allowed)


def find_mirrors(
    blocks: Partitions[Block], pairs: ShardedTable, duplicates: Groups, objects: int, also_alike: PairFilter | None
) -> Groups:
    """Try groups of exact duplicates, of near mirrors and of similar sources, and keep those that act as mirrors do.

    The tighter groups are tried by themselves, so that accurate sources that resemble them cannot hide them.
    """

    def similar_pairs(measured: Columns) -> Columns:
        keys = measured["key"]
        also = also_alike(keys, measured) if also_alike else False
        linked = are_similar(measured) | also
        return {"key": keys[linked], "near": (are_near_mirrors(measured, objects) | also)[linked]}

    links = collect_bounded(pairs.rows().map(similar_pairs))
    near_groups = duplicates.joined(*unpack(links["key"][links["near"]]))
    loose_groups = duplicates.joined(*unpack(links["key"]))
    if not len(loose_groups.members):
        return duplicates
    trials = (duplicates, near_groups, loose_groups)
    by_block = blocks.map(lambda block: [_vote_statistics(block, groups) for groups in trials]).collect()
    exact, near, loose = map(_sum_by_group, zip(*by_block, strict=True))
    mirrors = duplicates.only(exact["representative"][_is_outvoted_together(exact)])
    for groups in (
        near_groups.only(near["representative"][_is_outvoted_together(near) & ~_is_corroborated(near)]),
        loose_groups.only(loose["representative"][_is_outvoted_together(loose) & _follows_a_feed(loose)]),
    ):
        mirrors = mirrors.joined(groups.members, groups.representatives)
    return mirrors


def _is_outvoted_together(groups: Columns) -> Array:
    """Whether each group is often outvoted as one."""
    return groups["outvoted_pairs"] >= constants.MIN_OUTVOTED_PAIRS


def _is_corroborated(groups: Columns) -> Array:
    """Whether the other sources agree with a group clearly more than with each other, as they do with accurate ones."""
    return groups["corroboration"] > constants.MAX_CORROBORATION * np.sqrt(groups["corroboration_squared"]) + TIE


def _follows_a_feed(groups: Columns) -> Array:
    """Whether a group outnumbers the others, and its members deviate mostly where it is outvoted, and to the winner."""
    to_winner = ratio(groups["deviations_to_winner"], groups["outvoted"])
    elsewhere = ratio(groups["deviations_elsewhere"], groups["statements"] - groups["outvoted"])
    return (groups["outnumbers"] > 0) & (to_winner > constants.MIN_CORRECTION_RATIO * elsewhere)


def _vote_statistics(block: Block, groups: Groups) -> Columns:
    """Count how each group's statements fare in a ballot in which it casts one vote, for its majority's answer.

    That answer is outvoted if another has more votes, or if none of two or more other votes is for it.
    A statement deviates if it is not its group's answer.
    """
    obj, object_count = block.object, len(block.object_ids)
    group_on_object = groups.group_codes(block, obj)
    present = np.bincount(group_on_object)[group_on_object]
    agreeing = groups.count_in_group(block, block.answer)
    conforms = 2 * agreeing > present

    answer_votes = np.rint(block.per_answer(conforms / agreeing))
    turnout = np.rint(block.per_object(conforms / agreeing))[obj]
    votes = answer_votes[block.answer]
    top_votes = max_by(block.answer_object, answer_votes, object_count)[obj]
    outvoted_together = conforms & (agreeing > 1) & ((votes < top_votes) | ((votes == 1) & (turnout > 2)))
    outvoted = np.bincount(group_on_object, outvoted_together)[group_on_object] > 0

    # How many more of the other voters agree with the group than with a typical one of themselves.
    others = np.maximum(turnout - 1, 2)
    agreeing_pairs = sum_by(block.answer_object, answer_votes * (answer_votes - 1), object_count)[obj]
    excess = votes - 1 - (agreeing_pairs - 2 * (votes - 1)) / (others - 1)
    corroboration = (conforms & (turnout > 2)) * excess / np.sqrt(others) / agreeing
    by_statement = {
        "statements": np.ones(len(obj)),
        "corroboration": corroboration,
        "corroboration_squared": corroboration**2 * agreeing,
        "outnumbers": np.sign(2 * present - block.coverage[obj]),
        "outvoted": outvoted,
        "outvoted_pairs": outvoted_together * (agreeing - 1) / 2,
        "deviations_to_winner": ~conforms & outvoted & (votes == top_votes),
        "deviations_elsewhere": ~conforms & ~outvoted,
    }
    by_statement = {name: block.repeated(column) for name, column in by_statement.items()}
    by_statement["representative"] = groups.representative_of(block.source_ids)[block.source]
    return _sum_by_group([take(by_statement, groups.contains(block.source_ids)[block.source])])


def _sum_by_group(pieces: Sequence[Columns]) -> Columns:
    """Add up the rows that have the same representative."""
    rows = concat(pieces)
    representatives, group = factorize(rows.pop("representative"))
    return {name: sum_by(group, column, len(representatives)) for name, column in rows.items()} | {
        "representative": representatives
    }
