"""The features of a value that the correction looks at, and applying a fitted correction to a block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from smartmtd_spark.base.arrays import TIE, Array, Columns
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.votes import Votes

FEATURES = (
    *("score", "share", "share_of_leader", "leads", "few_sources", "candidates"),
    *("answer_size", "alone", "score_less_leader"),
)
SOURCE_COEFFICIENTS = ("learnt_claiming", "learnt_omitting")


@dataclass(frozen=True)
class Correction:
    """The coefficients that all the values of some fields share. Those of the sources are kept with their ratings."""

    fields: Sequence[int]
    coefficients: dict[str, float]  # of the FEATURES and the intercept

    def apply(self, votes: Votes, score: Array, sources: Columns, by_value: Array) -> Array:
        """Each fact's score, corrected if it is of one of these fields. `by_value` has its value's coefficient."""
        block, start = votes.block, clipped(score, votes.decider)
        scale = vote_scale(votes.weight, block.per_object(votes.weight)[block.object])
        claiming, omitting = (scale * votes.of_statements(sources[name]) for name in SOURCE_COEFFICIENTS)
        shared = self.coefficients["intercept"] + features(votes, start) @ [
            self.coefficients[name] for name in FEATURES
        ]
        corrected = start + shared + block.over_claimers(claiming) + block.over_disclaimers(omitting) + by_value
        return np.where(np.isin(votes.field, self.fields), corrected, score)


def clipped(score: Array, decider: Decider) -> Array:
    """Scores that evidence can still overturn. What lies past the bound counts a little, which keeps their order."""
    if np.any(decider.single_truth):
        score = np.where(decider.is_single, score - decider.largest(score) + constants.MAX_SCORE, score)
    within = np.clip(score, -constants.MAX_SCORE, constants.MAX_SCORE)
    return within + (score - within) / 1000


def features(votes: Votes, score: Array) -> Array:
    """A row of FEATURES for each fact, given its clipped score."""
    block, decider, share = votes.block, votes.decider, votes.share
    leading = decider.largest(share)
    return np.column_stack(
        [
            score,
            logit(np.clip(share, 0.02, 0.98)),
            share / leading,
            share > leading - TIE,
            1 / np.maximum(votes.total, 1),
            np.log(block.candidates[decider.object]),
            np.log(decider.total(share)[decider.object]),
            share * votes.total < 1 + TIE,
            score - decider.largest(score),
        ]
    )


def vote_scale(weight: Array, total: Array | float) -> Array:
    """What a source's coefficient is multiplied by in one statement. With it, mirrors learn as fast as one source."""
    return np.sqrt(weight) * np.maximum(total, 1) ** -0.25
