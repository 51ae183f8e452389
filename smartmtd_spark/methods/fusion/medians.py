"""The weighted median of a cell's numbers. Mirrors share a vote, and only known cells make other weights unequal.

Sources that agree with each other are not thereby right, so agreement earns no weight.
"""

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, offsets_of, ratio
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.rates import other_fields
from smartmtd_spark.methods.calibrated.votes import Votes

_ROUNDING = 1e-7


def is_median_cell(votes: Votes) -> Array:
    """Which of a block's objects are cells of a field that takes the median."""
    return np.array([field.takes_median for field in votes.fields])[votes.object_field]


def shares(votes: Votes, mirror_share: Array, trust: Array, allowed: Array) -> Array:
    """Each allowed fact's share of its cell's weight. A source that gives several numbers splits its own among them.

    Sources with no trust count only in the cells that no other source fills.
    """
    block = votes.exact

    def shares_by(weight: Array) -> Array:
        by_fact = block.over_claimers(weight / block.answer_sizes[block.answer]) * allowed
        return ratio(by_fact, votes.decider.total(by_fact)[block.fact_object])

    share = shares_by(mirror_share * votes.of_statements(trust))
    return np.where(votes.decider.total(share)[block.fact_object] > 0, share, shares_by(mirror_share))


def middles(votes: Votes, share: Array, cells: Array) -> tuple[Array, Array]:
    """For each marked cell, the facts just below and above half the weight. They differ only in an even split."""
    obj = votes.exact.fact_object
    facts = np.flatnonzero(cells[obj])
    facts = facts[np.lexsort((votes.number[facts], obj[facts]))]
    cumulative = np.cumsum(share[facts])
    half = np.append(0, cumulative)[offsets_of(votes.exact.candidates[cells])] + 0.5
    return facts[np.searchsorted(cumulative, half - _ROUNDING)], facts[np.searchsorted(cumulative, half + _ROUNDING)]


def errors(votes: Votes, target: Array) -> Array:
    """How far each statement is from a number that is given for each of its facts. It is NaN where that is."""
    block, distance = votes.exact, np.full(len(votes.number), np.nan)
    for place, field in enumerate(votes.fields):
        facts = votes.field == place
        distance[facts] = field.distance(votes.number[facts], target[facts])
    return block.over_claims(distance) / block.answer_sizes[block.answer]


def relative_errors(votes: Votes, mirror_share: Array, true_number: Array) -> Columns:
    """Sum the sources' errors on known numbers, each over its cell's mean error, so that no cell's scale dominates."""
    block = votes.exact
    error = np.nan_to_num(errors(votes, np.where(is_median_cell(votes)[block.fact_object], true_number, np.nan)))
    total = block.per_object(mirror_share)[block.object]
    mean_error = block.per_object(mirror_share * error)[block.object] / total
    counted = (mean_error > 0) & (total > 1 + _ROUNDING)
    return {
        "errors": votes.per_source_and_field(ratio(error, mean_error) * counted),
        "trials": votes.per_source_and_field(counted.astype(float)),
    }


def trust(counts: Columns) -> Array:
    """Inverse-variance weights from `relative_errors`. An error is shrunk to that on the source's other fields."""
    error, trials, pseudo_cells = counts["errors"], counts["trials"], constants.ERROR_PSEUDO_CELLS
    elsewhere = (other_fields(error) + pseudo_cells) / (other_fields(trials) + pseudo_cells)
    return ((error + pseudo_cells * elsewhere) / (trials + pseudo_cells)) ** -2
