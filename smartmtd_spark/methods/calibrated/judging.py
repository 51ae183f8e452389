"""The last word on a block's facts: their scores, corrected by what was learnt, under the known truths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, pack, sum_by
from smartmtd_spark.methods.calibrated.decision import CERTAIN
from smartmtd_spark.methods.calibrated.known import TRUE, UNCHECKED, Verdicts
from smartmtd_spark.methods.calibrated.learning.features import corrected
from smartmtd_spark.methods.calibrated.votes import Pooled, Votes


@dataclass(frozen=True)
class Judge:
    """What every block is sent."""

    pooled: Pooled
    verdicts: Verdicts | None
    learnt: dict[str, float] | None  # Lesson.traits

    def values(self, votes: Votes, value_weights: Columns | None, sources: Columns) -> Columns:
        """The values table. `value_weights` has object_id, value_id and weight for some of the facts."""
        block, unlearnt = votes.block, votes.score(sources, self.pooled)
        verdict = self.verdicts.on(block) if self.verdicts else np.zeros(len(unlearnt))
        score, changes = unlearnt, {}
        if self.learnt:
            score = corrected(votes, unlearnt, self.learnt, sources, _by_fact(votes, value_weights))
            was = decide(votes, unlearnt, verdict)
            changes = {"confidence_before": was["confidence"], "is_true_before": was["is_true"]}
        return block.fact_keys() | decide(votes, score, verdict) | changes


def decide(votes: Votes, score: Array, verdict: Array) -> Columns:
    """The columns of the values table. A verdict outranks any score."""
    known = verdict != UNCHECKED
    decision = votes.choice.decide(np.where(known, verdict * CERTAIN, score))
    return {
        "confidence": np.where(known, verdict == TRUE, decision.confidence),
        "is_true": np.where(known, verdict == TRUE, decision.is_true),
        "score": score,
        "threshold": np.where(known, 0.5, decision.threshold),
        "known": known,
    }


def _by_fact(votes: Votes, rows: Columns | None) -> Array:
    facts = pack(*votes.block.fact_keys().values())
    if rows is None:
        return np.zeros(len(facts))
    return sum_by(np.searchsorted(facts, pack(rows["object_id"], rows["value_id"])), rows["weight"], len(facts))
