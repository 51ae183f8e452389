"""The last word on a block of cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, concat, index_in, take
from smartmtd_spark.methods.calibrated.judging import decide
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, UNCHECKED
from smartmtd_spark.methods.fusion import medians
from smartmtd_spark.methods.fusion.known_cells import Held
from smartmtd_spark.methods.fusion.teaching import BY_FIELD, Lesson
from smartmtd_spark.methods.fusion.votes import FieldVotes
from smartmtd_spark.result_data.schema import USER_TYPE, ColumnSpec, Schema

MIN_CODE = 1000
"""Whole numbers from here on may be years, postcodes or ids, unless the user said that they are numbers."""

JUDGED = Schema(
    "judged",
    (
        *(ColumnSpec(name, USER_TYPE) for name in ("object", "value")),
        *(ColumnSpec(name, "double") for name in ("confidence", "midpoint")),
        *(ColumnSpec(name, "boolean") for name in ("is_true", "known", "backs")),
    ),
)
"""A row for each fact; `backs` says that its sources are for the answer. A row with a `midpoint` is a further value."""


@dataclass(frozen=True)
class Judge:
    """What every block is sent."""

    held: Held | None
    lessons: list[Lesson]
    averaged: Array  # per field: two of its numbers may be averaged, as they are of one unit
    guessed: Array  # per field

    def judged(self, votes: FieldVotes, voters: Columns) -> tuple[Columns, Columns]:
        """Rows of JUDGED, and the voters' counts under them."""
        block, score = votes.exact, votes.score(voters, BY_FIELD)
        for lesson in self.lessons:
            score = lesson.applied(votes, score, voters)
        verdict = near = np.full(len(score), UNCHECKED)
        answer = np.full(len(block.object_ids), np.nan)
        if self.held:
            verdict, near = self.held.exact.on(block), self.held.near.on(block)
            answer = self.held.truths(block.object_ids)
        decided = decide(votes, score, verdict)
        known, is_true = decided["known"], decided["is_true"]
        confidence = np.minimum(votes.nearby(decided["confidence"]), 1)
        by_median = votes.of_type("number") & (votes.choice.total(~known) > 0)
        is_number, midpoints = by_median[block.fact_object], []
        chosen, rows = is_true & ~is_number, block.fact_keys()
        if by_median.any():
            share = medians.shares(votes, voters["trust"], verdict != FALSE)
            confidence = np.where(is_number, np.minimum(votes.nearby(share), 1), confidence)
            low, high = medians.middles(votes, share, by_median)
            likelier, averaged = np.where(score[high] > score[low] + TIE, high, low), self.averaged[votes.field[low]]
            middles = votes.number[np.array([low, high])]
            averaged &= ~(self.guessed[votes.field[low]] & ((middles % 1 == 0) & (middles >= MIN_CODE)).all(axis=0))
            if self.held:  # the midpoint may be what was ruled out
                averaged &= index_in(self.held.object_ids, block.object_ids[by_median]) < 0
            low, high = np.where(averaged, low, likelier), np.where(averaged, high, likelier)
            answer[by_median], even = votes.number[low] / 2 + votes.number[high] / 2, low != high
            is_true = chosen.copy()
            is_true[low[~even]] = chosen[low] = chosen[high] = True
            yes = np.ones(even.sum(), bool)
            between = {
                "midpoint": answer[by_median][even],
                "confidence": (confidence[low] + confidence[high])[even] / 2,
            }
            midpoints = [take(rows, low[even]) | between | {"is_true": yes, "known": ~yes, "backs": ~yes}]
        answer[block.fact_object[is_true]] = votes.number[is_true]
        backs = (near == TRUE) | ((votes.nearby(chosen * 1.0) > 0) & ~known)
        rows |= {"confidence": np.where(known, is_true, confidence), "midpoint": np.full(len(score), np.nan)}
        rows |= {"is_true": is_true, "known": known, "backs": backs}
        return concat([rows, *midpoints]), _counts(votes, np.where(is_number | known, backs, confidence), answer)


def _counts(votes: FieldVotes, right: Array, answer: Array) -> Columns:
    """With one truth to a cell, a source omits it just when its own value is wrong."""
    block, error = votes.exact, medians.errors(votes, answer)
    counts = block.expected_counts(right)
    single = np.array(votes.choice.single_truth & np.ones(len(answer), bool))[block.object]
    wrong = np.maximum(1 - block.over_claims(right), 0)
    counts["omitted"][:, 0] = block.per_source(np.where(single, wrong, np.maximum(block.over_disclaims(right), 0)))
    measured = ~np.isnan(error)
    return counts | {
        "error": block.per_source(np.where(measured, error, 0)),
        "measured": block.per_source(measured * 1.0),
        "mirror_share": block.per_source(votes.mirror_share),
    }
