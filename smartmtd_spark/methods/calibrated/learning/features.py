"""The correction: what it looks at, and how it is applied to a block. It is linear in all of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit

from smartmtd_spark.base.arrays import TIE, Array, Columns
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.votes import Votes

MAX_SCORE = 6
TRAITS = (
    *("score", "share", "share_of_leader", "leads", "few_sources", "candidates"),
    *("answer_size", "alone", "score_less_leader"),
)
SOURCE_WEIGHTS = ("learnt_claiming", "learnt_omitting")
OMITTING = 0.5
"""Leaving a value out says this much beside claiming it."""


@dataclass(frozen=True)
class Lesson:
    """The weights that all blocks share. Those of the sources are with their ratings."""

    traits: dict[str, float]  # TRAITS and the intercept
    values: pd.DataFrame  # value, weight


def bounded(score: Array, choice: Decider) -> Array:
    """Scores that evidence can still overturn. What lies past the bound counts a little, which keeps their order."""
    if np.any(choice.single_truth):
        score = np.where(choice.is_single, score - choice.largest(score) + MAX_SCORE, score)
    near = np.clip(score, -MAX_SCORE, MAX_SCORE)
    return near + (score - near) / 1000


def traits(votes: Votes, score: Array) -> Array:
    """A row of TRAITS for each fact, from its bounded score."""
    block, choice, share = votes.block, votes.choice, votes.share
    leading = choice.largest(share)
    return np.column_stack(
        [
            score,
            logit(np.clip(share, 0.02, 0.98)),
            share / leading,
            share > leading - TIE,
            1 / np.maximum(votes.total, 1),
            np.log(block.candidates[choice.object]),
            np.log(choice.total(share)[choice.object]),
            share * votes.total < 1 + TIE,
            score - choice.largest(score),
        ]
    )


def voice(weight: Array, total: Array | float) -> Array:
    """How loudly a statement speaks, among its object's total weight. Mirrors then learn as fast as one source."""
    return np.sqrt(weight) * np.maximum(total, 1) ** -0.25


def corrected(votes: Votes, score: Array, shared: dict[str, float], sources: Columns, by_value: Array) -> Array:
    """Each fact's score after learning."""
    block, score = votes.block, bounded(score, votes.choice)
    loudness = voice(votes.weight, block.per_object(votes.weight)[block.object])
    claiming, omitting = (loudness * sources[name][block.source] for name in SOURCE_WEIGHTS)
    from_traits = shared["intercept"] + traits(votes, score) @ [shared[name] for name in TRAITS]
    return score + from_traits + block.over_claimers(claiming) + block.over_disclaimers(omitting) + by_value
