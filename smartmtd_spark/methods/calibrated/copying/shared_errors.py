"""Partial copiers: poor sources that share more errors than those errors' popularity explains."""

from __future__ import annotations

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, factorize, pack, ratio, sum_by, unpack
from smartmtd_spark.methods.calibrated.copying.cooccurrences import Cooccurrences
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.kernels import Votes

MIN_AGREEMENT = 0.15
PLAIN_AGREEMENT = 0.8
MIN_GATHERING = 1.1
MIN_EXCESS = 0.3
MIN_EVIDENCE = 3.5
MIN_ERROR_RATE = 0.2
MIN_POORNESS = (1.3, 1.0)
"""For each pass. The first judges by a vote that is unfair to every suspect, so it asks for more."""


def suspect(pairs: Columns, objects: int) -> Array:
    """Whether two sources agree more than they do with others and gather on the same objects, or agree far more.

    This needs no truth. The first vote counts suspects once, so a ring cannot pass its errors off as true by numbers.
    """
    common, usual = pairs["common_objects"], pairs["usual_agreement"]
    agreement = (pairs["same_answers"] - usual) / (common - usual + 1)
    gathered = common > MIN_GATHERING * pairs["objects"].prod(axis=1) / objects + TIE
    return agreement > np.where(gathered, MIN_AGREEMENT, PLAIN_AGREEMENT) + TIE


def vote(met: Cooccurrences, strength: Array, duplicates: Groups, mirrors: Groups, single_truth: bool) -> Votes:
    """The weights of `Copying.weights`, from the strengths of pairs in which a representative stands for its duplicates."""
    share, voice, same = mirrors.shares(met.block), duplicates.group_codes(met.block, met.block.answer), met.same
    left, right, strength = met.left[same], met.right[same], strength[met.pair[same]]
    heard = sum_by(voice, share, len(voice))[voice]
    within = left == right
    echoes = sum_by(voice[left], strength * (heard[right] - within * share[right]), len(voice))
    echoes += sum_by(voice[right], strength * heard[left] * ~within, len(voice))
    return Votes(met.block, share / (1 + echoes[voice]), single_truth)


def count_errors(met: Cooccurrences, votes: Votes) -> Columns:
    """For each pair: errors shared, each one's errors and how many another source repeats, and the average source's."""
    block, wrong = met.block, _wrongness(votes)
    support = block.over_claimers(votes.weight)
    own = np.minimum(support, 1)  # one whole vote, however many copiers it is split among
    repeat_chance = (support - own) / np.maximum(votes.total - own, TIE**0.5)
    errors = block.over_claims(wrong)
    usual = block.per_object(errors * votes.weight) / block.per_object(votes.weight)

    answers, place = factorize(pack(block.answer[met.left], block.answer[met.right]))
    left, right = unpack(answers)
    return {
        "shared_errors": met.per_pair((block.incidence[left].multiply(block.incidence[right]) @ wrong)[place]),
        "errors": met.per_side(errors),
        "repeated_errors": met.per_side(block.over_claims(wrong * repeat_chance)),
        "usual_errors": met.per_pair(usual[block.object][met.left]),
    }


def judge(pairs: Columns, min_relative_error_rate: float) -> Columns:
    """Strength is the share of a pair's shared errors that chance does not explain, or 0 if it is not flagged.

    Sources that err no more than the others do no harm by agreeing, and their "errors" are often the vote's own.
    """
    shared, errors = pairs["shared_errors"], pairs["errors"].mean(axis=1)
    relative_error_rate = (pairs["errors"] + 1) / (pairs["usual_errors"][:, None] + 1)
    expected = np.minimum(pairs["repeated_errors"] * relative_error_rate[:, ::-1], pairs["errors"]).mean(axis=1)
    evidence = (shared - expected) / np.sqrt(expected * np.maximum(1 - ratio(expected, errors), 0) + 1)
    flagged = (
        (shared - expected > MIN_EXCESS * (errors - expected + 1))
        & (evidence > MIN_EVIDENCE)
        & (shared > MIN_ERROR_RATE * pairs["common_objects"] + TIE)
        & (relative_error_rate.mean(axis=1) > min_relative_error_rate + TIE)
    )
    return {"strength": flagged * ratio(shared - expected, shared), "evidence": evidence, "expected_errors": expected}


def _wrongness(votes: Votes) -> Array:
    """How much of an error each fact is: 1 - the opening confidence, with its odds squared.

    Otherwise the slight doubt about each of many truths adds up, and two good sources seem to share errors.
    """
    wrong, right = (1 - votes.opening) ** 2, votes.opening**2
    return wrong / (wrong + right)
