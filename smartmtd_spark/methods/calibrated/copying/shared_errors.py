"""Finding partial copiers by the false values that they share, which is the usual test of source dependence.

Independent sources agree on true values, and on a false one only as often as its popularity explains. A trial vote
says which values are probably false, and a z-test compares each pair's shared errors with that expectation.
"""

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, factorize, pack, ratio, sum_by, unpack
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.cooccurrences import Cooccurrences
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.votes import Votes


def are_suspects(pairs: Columns, objects: int) -> Array:
    """Whether two sources agree more than they do with others and cover the same objects, or agree far more.

    This needs no truth. The first vote counts suspects once, so a ring cannot pass its errors off as true by numbers.
    """
    common, usual = pairs["common_objects"], pairs["usual_agreement"]
    agreement = (pairs["same_answers"] - usual) / (common - usual + 1)
    overlap = common > constants.MIN_OVERLAP_RATIO * pairs["objects"].prod(axis=1) / objects + TIE
    needed = np.where(overlap, constants.MIN_AGREEMENT_WITH_OVERLAP, constants.MIN_AGREEMENT_WITHOUT_OVERLAP)
    return agreement > needed + TIE


def trial_weights(found: Cooccurrences, strength: Array, duplicates: Groups, mirrors: Groups) -> Array:
    """Weigh each statement as `Copying.weights` does, from pairs in which one source represents its duplicates."""
    share = mirrors.shares(found.block)
    group = duplicates.group_codes(found.block, found.block.answer)
    group_share = sum_by(group, share, len(group))[group]
    same = found.same_answer
    left, right, strength = found.left[same], found.right[same], strength[found.pair[same]]
    with_itself = left == right
    discount = sum_by(group[left], strength * (group_share[right] - with_itself * share[right]), len(group))
    discount += sum_by(group[right], strength * group_share[left] * ~with_itself, len(group))
    return share / (1 + discount[group])


def count_errors(found: Cooccurrences, votes: Votes) -> Columns:
    """Count four kinds of error over each pair's common objects.

    They are those that the pair shares, each source's own, those of them that a random other source would repeat,
    and those of the average source.
    """
    block, wrong = found.block, _error_weight(votes)
    support = block.over_claimers(votes.weight)
    one_vote = np.minimum(support, 1)  # however many copiers it is split among
    repeat_chance = (support - one_vote) / np.maximum(votes.total - one_vote, TIE**0.5)
    errors = block.over_claims(wrong)
    usual = block.per_object(errors * votes.weight) / block.per_object(votes.weight)

    answer_pairs, answer_pair = factorize(pack(block.answer[found.left], block.answer[found.right]))
    left, right = unpack(answer_pairs)
    shared = block.incidence[left].multiply(block.incidence[right]) @ wrong
    return {
        "shared_errors": found.per_pair(shared[answer_pair]),
        "errors": found.per_side(errors),
        "repeated_errors": found.per_side(block.over_claims(wrong * repeat_chance)),
        "usual_errors": found.per_pair(usual[block.object][found.left]),
    }


def flag_pairs(pairs: Columns, min_relative_error_rate: float) -> Columns:
    """Test each pair, whose strength is the share of its shared errors that chance does not explain, or 0 if unflagged.

    Sources that err no more than the others do no harm by agreeing, and their "errors" are often the vote's own.
    """
    shared, errors = pairs["shared_errors"], pairs["errors"].mean(axis=1)
    relative_error_rate = (pairs["errors"] + 1) / (pairs["usual_errors"][:, None] + 1)
    expected = np.minimum(pairs["repeated_errors"] * relative_error_rate[:, ::-1], pairs["errors"]).mean(axis=1)
    evidence = (shared - expected) / np.sqrt(expected * np.maximum(1 - ratio(expected, errors), 0) + 1)
    flagged = (
        (shared - expected > constants.MIN_EXCESS_SHARED_ERRORS * (errors - expected + 1))
        & (evidence > constants.MIN_SHARED_ERROR_EVIDENCE)
        & (shared > constants.MIN_SHARED_ERROR_RATE * pairs["common_objects"] + TIE)
        & (relative_error_rate.mean(axis=1) > min_relative_error_rate + TIE)
    )
    return {"strength": flagged * ratio(shared - expected, shared), "evidence": evidence, "expected_errors": expected}


def _error_weight(votes: Votes) -> Array:
    """How much of an error each fact is: 1 - its initial confidence, with the odds squared.

    Otherwise the slight doubt about each of many truths adds up, and two good sources seem to share errors.
    """
    wrong, right = (1 - votes.initial) ** 2, votes.initial**2
    return wrong / (wrong + right)
