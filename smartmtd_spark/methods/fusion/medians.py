"""Numbers. The answer is a median in which mirrors share a vote, and only known cells make other weights unequal.

Sources that agree with each other are not thereby right, so agreement earns no weight.
"""

from __future__ import annotations

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, offsets_of, ratio
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.methods.fusion.ratings import Voters
from smartmtd_spark.methods.fusion.votes import FieldVotes

PSEUDO_CELLS = 3
"""A source's error starts as the usual one, as if so many known cells had shown that."""

STEEPNESS = 2
"""A weight is the error to minus this power: the inverse of a variance."""

_HAIR = 1e-7


def shares(votes: FieldVotes, trust: Array, allowed: Array) -> Array:
    """Each fact's share of its cell's weight. A source that gives several numbers splits its own among them.

    Sources with no trust are heard only where no others are.
    """
    block = votes.exact

    def among(weight: Array) -> Array:
        own = block.over_claimers(weight * votes.mirror_share / block.answer_sizes[block.answer]) * allowed
        return ratio(own, votes.choice.total(own)[block.fact_object])

    share = among(trust[block.source])
    is_heard = votes.choice.total(share) > 0
    return share if trust.all() else np.where(is_heard[block.fact_object], share, among(np.ones(len(block.source))))


def middles(votes: FieldVotes, share: Array, cells: Array) -> tuple[Array, Array]:
    """For each of some cells, the facts just below and above half the weight. They are one, but for an even split."""
    obj = votes.exact.fact_object
    facts = np.flatnonzero(cells[obj])
    facts = facts[np.lexsort((votes.number[facts], obj[facts]))]
    reached = np.cumsum(share[facts])
    half = np.append(0, reached)[offsets_of(votes.exact.candidates[cells])] + 0.5
    return facts[np.searchsorted(reached, half - _HAIR)], facts[np.searchsorted(reached, half + _HAIR)]


def errors(votes: FieldVotes, answer: Array) -> Array:
    """How far each statement is from its cell's answer. NaN where that is."""
    block, apart = votes.exact, np.full(len(votes.number), np.nan)
    for place, field in enumerate(votes.fields):
        own = votes.field == place
        apart[own] = cell_ids.distance(votes.number[own], answer[block.fact_object[own]], field)
    return block.over_claims(apart) / block.answer_sizes[block.answer]


def relative_errors(votes: FieldVotes, truth: Array) -> Columns:
    """Each voter's errors on known numbers, over the mean error on the same cell, so no cell's scale dominates."""
    block = votes.exact
    error = np.nan_to_num(errors(votes, np.where(votes.of_type("number"), truth, np.nan)))
    voices = block.per_object(votes.mirror_share)
    usual = (block.per_object(votes.mirror_share * error) / voices)[block.object]
    telling = (usual > 0) & (voices[block.object] > 1 + _HAIR)
    return {"errors": block.per_source(ratio(error, usual) * telling), "trials": block.per_source(telling * 1.0)}


def trust(voters: Voters, counts: Columns) -> Array:
    """Each voter's weight, from `relative_errors`. Its error is shrunk to that of its source's other fields."""
    own, trials = counts["errors"], counts["trials"]
    elsewhere = (voters.over_source(own) - own + PSEUDO_CELLS) / (voters.over_source(trials) - trials + PSEUDO_CELLS)
    return ((own + PSEUDO_CELLS * elsewhere) / (trials + PSEUDO_CELLS)) ** -STEEPNESS
