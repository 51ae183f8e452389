"""Mirrors: sources with nearly the same claims, which they keep to even when outvoted. No truth is guessed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, concat, factorize, index_in, max_by, ratio, sum_by, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.copying.pairs import collected

MAX_DIFFERENCE = 0.15
SLACK = 0.005
MIN_ECHOES = 30
MIN_LOYALTY = 0.5
MIN_DEFECTION = 2
MIN_BACKING = 2  # a z-score

Likeness = Callable[[Array, Columns], Array]
"""From the keys and measures of pairs, which to try as mirrors beside those that `alike` names."""


def close(pairs: Columns) -> Array:
    """Whether two sources differ, in answer or in coverage, on few of their objects."""
    return pairs["same_answers"] >= (1 - MAX_DIFFERENCE) * pairs["covered_objects"]


def alike(pairs: Columns, objects: int) -> Array:
    """Whether they are close, and differ on fewer objects than both lack. Accurate sources have no such shared gaps."""
    covered = pairs["covered_objects"]
    return close(pairs) & (covered - pairs["same_answers"] <= objects - covered + SLACK * covered)


def find_mirrors(
    blocks: Partitions[Block], pairs: ShardedTable, duplicates: Groups, objects: int, also_alike: Likeness | None = None
) -> Groups:
    """Try groups of duplicates, of sources that are alike, and of close ones, and keep those that act as mirrors do.

    The tighter groups are tried by themselves, lest accurate sources that resemble them hide them.
    """

    def links(keys: Array, measured: Columns) -> Columns:
        also = also_alike(keys, measured) if also_alike else False
        linked = close(measured) | also
        return {"key": keys[linked], "alike": (alike(measured, objects) | also)[linked]}

    found = collected(pairs.table({"key": "long", "alike": "boolean"}, links))
    proposals = [
        duplicates,
        *(duplicates.joined(*unpack(keys)) for keys in (found["key"][found["alike"]], found["key"])),
    ]
    if not len(proposals[-1].members):
        return duplicates
    by_block = blocks.map(lambda block: [_vote_statistics(block, groups) for groups in proposals]).collect()
    exact, near, loose = map(_sum_by_group, zip(*by_block, strict=True))
    mirrors = duplicates.only(exact["representative"][_is_outvoted_together(exact)])
    for groups in (
        proposals[1].only(near["representative"][_is_outvoted_together(near) & ~_is_corroborated(near)]),
        proposals[2].only(loose["representative"][_is_outvoted_together(loose) & _follows_a_feed(loose)]),
    ):
        mirrors = mirrors.joined(groups.members, groups.representatives)
    return mirrors


def _is_outvoted_together(groups: Columns) -> Array:
    """Independent sources that agree because they are right are seldom outvoted together, and often stray."""
    return (groups["echoes"] >= MIN_ECHOES) & (groups["outvoted_together"] >= MIN_LOYALTY * groups["deviations"])


def _is_corroborated(groups: Columns) -> Array:
    """Whether the other sources agree with a group clearly more than with each other, as they do with accurate ones."""
    return groups["corroboration"] > MIN_BACKING * np.sqrt(groups["corroboration_squared"]) + TIE


def _follows_a_feed(groups: Columns) -> Array:
    """Whether a group outnumbers the others, and its members stray mostly where it is outvoted, and to the winner.

    A copier's own answers correct its feed, whereas an accurate source deviations by mistake, and anywhere.
    """
    defection = ratio(groups["deviations_to_winner"], groups["outvoted"])
    straying = ratio(groups["deviations_elsewhere"], groups["statements"] - groups["outvoted"])
    return (groups["lead"] > 0) & (defection > MIN_DEFECTION * straying)


def _vote_statistics(block: Block, groups: Groups) -> Columns:
    """Count how each group's statements fare in a vote in which it has one say: the answer of most of its members.

    That answer is outvoted if another has more votes, or if none of two or more other votes is for it.
    """
    obj, party = block.object, groups.group_codes(block, block.object)
    together, present = groups.together(block, block.answer), np.bincount(party)[party]
    in_line = 2 * together > present
    votes, turnout = (np.rint(total(in_line / together)) for total in (block.per_answer, block.per_object))
    own, most = votes[block.answer], max_by(block.answer_object, votes, len(turnout))[obj]
    outvoted_together = in_line & (together > 1) & ((own < most) | ((own == 1) & (turnout[obj] > 2)))
    outvoted = np.bincount(party, outvoted_together)[party] > 0
    others = np.maximum(turnout[obj] - 1, 2)
    among_others = sum_by(block.answer_object, votes * (votes - 1), len(turnout))[obj] - 2 * (own - 1)
    corroboration = (
        (in_line & (turnout[obj] > 2)) * (own - 1 - among_others / (others - 1)) / np.sqrt(others) / together
    )
    by_statement = {
        "statements": np.ones(len(obj)),
        "corroboration": corroboration,
        "corroboration_squared": corroboration**2 * together,
        "lead": np.sign(2 * present - block.coverage[obj]),
        "outvoted": outvoted,
        "outvoted_together": outvoted_together,
        "echoes": outvoted_together * (together - 1) / 2,  # pairs of outvoted_together statements
        "deviations": ~in_line,
        "deviations_to_winner": ~in_line & outvoted & (own == most),
        "deviations_elsewhere": ~in_line & ~outvoted,
        "representative": groups.representative_of(block.source_ids)[block.source],
    }
    listed = (index_in(groups.members, block.source_ids) >= 0)[block.source]
    return _sum_by_group([{name: column[listed] for name, column in by_statement.items()}])


def _sum_by_group(pieces: Sequence[Columns]) -> Columns:
    """One row for each representative."""
    rows = concat(pieces)
    representatives, group = factorize(rows.pop("representative"))
    return {name: sum_by(group, column, len(representatives)) for name, column in rows.items()} | {
        "representative": representatives
    }
