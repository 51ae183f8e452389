"""The calibrated model's equations on one block. docs/calibrated.md gives them by the same names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from smartmtd_spark.base.arrays import TIE, Array, Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.methods.calibrated.decision import Decider

PAPERS_THRESHOLD = 4 / 9  # the vote share above which the paper's model, in effect, accepts a value
STEEPNESS = 10
PSEUDO_COUNTS = 10
PRIOR_PSEUDO_COUNTS = 2
ANCHOR = 0.5
MAX_CORRELATION = 0.3

STATE = ("recall", "false_positive_rate")
"""The ratings that a score depends on."""


@dataclass(frozen=True)
class Pooled:
    """The numbers that all sources and objects share."""

    prior: float  # log-odds that a claimed value is true
    correlation: float  # between two sources' votes on one value


class Votes:
    """A block whose statements are weighted: a copier's counts for less than 1."""

    def __init__(self, block: Block, weight: Array, single_truth: bool | Array) -> None:
        self.block, self.weight, self.choice = block, weight, Decider.of(block, single_truth)
        self.total = block.per_object(weight)[block.fact_object]
        self.share = block.over_claimers(weight) / self.total
        self.initial = self.choice.probability(STEEPNESS * (self.share - PAPERS_THRESHOLD))

    def score(self, sources: Columns, pooled: Pooled) -> Array:
        """Each fact's log-odds."""
        return pooled.prior + self.log_odds(sources) / design_effect(self.total, pooled.correlation)

    def log_odds(self, sources: Columns) -> Array:
        """What each fact's sources would add to it, were they independent."""
        block = self.block
        claiming, omitting = evidence(sources["recall"], sources["false_positive_rate"])
        votes = block.over_claimers(self.weight * claiming[block.source])
        votes += block.over_disclaimers(self.weight * omitting[block.source])
        return votes

    def expected_counts(self, confidence: Array) -> Columns:
        """The block's."""
        return self.block.expected_counts(confidence)

    def opening_counts(self) -> Columns:
        """Expected counts under the opening confidence, and each source's statements with their total weight."""
        weights = {"weight": self.block.per_source(self.weight), "statements": np.bincount(self.block.source)}
        return self.expected_counts(self.initial) | weights

    def counts(self, sources: Columns, pooled: Pooled) -> Columns:
        """Expected counts under the mean of the present and the opening confidence, which stops EM running away."""
        confidence = self.choice.probability(self.score(sources, pooled))
        return self.expected_counts(ANCHOR * self.initial + (1 - ANCHOR) * confidence)

    def moments(self, sources: Columns) -> list[float]:
        """Sums for the prior and the correlation: (true facts, facts) plain and weighted, excess variance, its most.

        With one or two sources every candidate passes the opening vote, so such objects say nothing of the prior.
        The correlation is that of votes on true values: how much more their total varies than independence allows.
        Copiers who share a vote vary as one source does, so variances add by weight and not by its square.
        """
        telling, importance, excess, most = self.variation(sources)
        facts: list[Any] = [self.initial.sum(), len(self.initial), telling @ self.initial, telling.sum()]
        return [*facts, float(importance @ excess), float(importance @ most)]

    def variation(self, sources: Columns) -> tuple[Array, Array, Array, Array]:
        """For each fact: its say in the prior and in the correlation, its excess variance, and the most of that."""
        block, recall = self.block, sources["recall"][self.block.source]
        spread = np.sqrt(recall * (1 - recall))
        expected, variance, most = (
            block.per_object(self.weight * term)[block.fact_object] for term in (recall, spread**2, spread)
        )
        excess = (block.over_claimers(self.weight) - expected) ** 2 - variance
        return np.maximum(1 - 2 / self.total, 0), self.initial / self.total, excess, most**2 - variance


def evidence(recall: Array, false_positive_rate: Array) -> tuple[Array, Array]:
    """The log-odds that a source adds to a value by claiming it, and by leaving it out."""
    return np.log(recall / false_positive_rate), np.log((1 - recall) / (1 - false_positive_rate))


def design_effect(total_weight: Array | float, correlation: Array | float) -> Array:
    """How many correlated votes are worth one independent vote."""
    return 1 + correlation * (np.maximum(total_weight, 1) - 1)


def pool(moments: Array) -> Pooled:
    """From the sums of `Votes.moments`. Both are fixed before the rounds, as re-estimating them feeds on itself."""
    true, facts, telling_true, telling, excess, most = moments
    share = (telling_true + PRIOR_PSEUDO_COUNTS * (true + 1) / (facts + 2)) / (telling + PRIOR_PSEUDO_COUNTS)
    correlation = min(max(excess / most, 0), MAX_CORRELATION) if most > TIE else 0
    return Pooled(float(logit(share)), float(correlation))


RATES = {
    "recall": (("claimed", 0), ("omitted", 0)),
    "false_positive_rate": (("claimed", 1), ("omitted", 1)),
    "precision": (("claimed", 0), ("claimed", 1)),
    "negative_precision": (("omitted", 1), ("omitted", 0)),
}
"""Each rate of a source is hits / (hits + misses), of these expected counts: column 0 true values, 1 false."""


def mean_weight(counts: Columns) -> Array:
    """How much of a source each one is. A group of mirrors adds up to 1."""
    return counts["weight"] / counts["statements"]


def totals(counts: Columns) -> list[list[Any]]:
    """The hits and misses of each rate, over these sources."""
    return [[mean_weight(counts) @ counts[name][:, truth] for name, truth in pair] for pair in RATES.values()]


def pooled_rates(all_totals: Array) -> dict[str, float]:
    """The rates of a source of which nothing is known."""
    return {
        name: float((hits + 1) / (hits + misses + 2)) for name, (hits, misses) in zip(RATES, all_totals, strict=True)
    }


def rates(counts: Columns, pooled: dict[str, float]) -> Columns:
    """Each source's rates, shrunk to the pooled ones, and the counts behind its precision and its recall."""
    found = {}
    for rate, pair in RATES.items():
        hits, misses = (counts[name][:, truth] for name, truth in pair)
        found[rate] = (hits + PSEUDO_COUNTS * pooled[rate]) / (hits + misses + PSEUDO_COUNTS)
        found[f"{rate}_evidence"] = hits + misses
    return found
