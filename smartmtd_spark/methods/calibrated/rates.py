"""The M-step: from expected counts to each source's rates, and the numbers that a field's sources share.

Rates are shrunk in two levels (empirical Bayes). A source's rate on a field is pulled to the field's usual rate, and
that target is first moved by how the source does on its other fields. Columns have the shape (sources, fields).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from smartmtd_spark.base.arrays import TIE, Array, Columns, ratio
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.calibrated import constants

RATES = {
    "recall": (("claimed", 0), ("omitted", 0)),
    "false_positive_rate": (("claimed", 1), ("omitted", 1)),
    "precision": (("claimed", 0), ("claimed", 1)),
    "negative_precision": (("omitted", 1), ("omitted", 0)),
}
"""Each rate is hits / (hits + misses) of these expected counts, in which 0 counts true values and 1 false ones."""

STATE = ("recall", "false_positive_rate")
"""The rates that a score depends on."""

_EPSILON = 1e-9


@dataclass(frozen=True)
class Pooled:
    """The numbers that all the sources and objects of a field share. Each has an entry for each field."""

    prior: Array  # log-odds that a claimed value is true
    correlation: Array  # between two sources' votes on one value


def pool(moments: Array) -> Pooled:
    """Estimate the prior and the correlation from the sums of `Votes.moments` over all blocks."""
    true, facts, informative_true, informative, excess, max_excess = moments
    pseudo_counts = constants.PRIOR_PSEUDO_COUNTS
    share = (informative_true + pseudo_counts * (true + 1) / (facts + 2)) / (informative + pseudo_counts)
    correlation = np.where(max_excess > TIE, ratio(excess, max_excess), 0)
    return Pooled(logit(share), np.clip(correlation, 0, constants.MAX_CORRELATION))


def mean_weight(counts: Columns) -> Array:
    """The mean weight of each source's votes on each field. Those of a group of mirrors add up to 1."""
    return ratio(counts["weight"], counts["statements"])


def usual_rates(counts: ShardedTable) -> Columns:
    """The rates of all of each field's sources together, with mirrors counted once. A new source gets these."""

    def totals(shard: Columns) -> list[list[Array]]:
        weight = mean_weight(shard)
        return [[(weight * count).sum(axis=0) for count in _hits_and_misses(shard, name)] for name in RATES]

    sums = counts.summarize(totals).sum(axis=0)
    return {name: (hits + 1) / (hits + misses + 2) for name, (hits, misses) in zip(RATES, sums, strict=True)}


def source_rates(counts: Columns, usual: Columns, names: Iterable[str]) -> Columns:
    """The named rates of each source on each field."""
    return {name: _shrunk(*_hits_and_misses(counts, name), usual[name]) for name in names}


def evidence_counts(counts: Columns) -> Columns:
    """The counts behind each source's precision and recall."""
    return {f"{name}_evidence": np.add(*_hits_and_misses(counts, name)) for name in ("precision", "recall")}


def overall_precision(counts: Columns) -> Array:
    """Each source's precision over all its fields. `counts` must hold every source."""
    hits, trials, weight = counts["claimed"][..., 0], counts["claimed"].sum(axis=-1), mean_weight(counts)
    usual = ((weight * hits).sum() + 1) / ((weight * trials).sum() + 2)
    return _with_pseudo_counts(hits.sum(axis=1), trials.sum(axis=1), usual)


def other_fields(by_field: Array) -> Array:
    """For each source and field, the sum over the source's other fields."""
    return by_field.sum(axis=1, keepdims=True) - by_field


def _hits_and_misses(counts: Columns, name: str) -> tuple[Array, Array]:
    hits, misses = (counts[kind][..., truth] for kind, truth in RATES[name])
    return hits, misses


def _shrunk(hits: Array, misses: Array, usual: Array) -> Array:
    trials, target = hits + misses, usual
    if len(usual) > 1:
        found = _with_pseudo_counts(other_fields(hits), other_fields(trials), usual)
        expected = _with_pseudo_counts(other_fields(usual * trials), other_fields(trials), usual)
        target = expit(logit(usual) + logit(found) - logit(expected))
    return _with_pseudo_counts(hits, trials, target)


def _with_pseudo_counts(hits: Array, trials: Array, target: Array) -> Array:
    pseudo_counts = constants.RATE_PSEUDO_COUNTS
    return np.clip((hits + pseudo_counts * target) / (trials + pseudo_counts), _EPSILON, 1 - _EPSILON)
