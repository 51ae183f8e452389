"""Simple rival explanations of the truth, and mixing their answers with the model's.

A linear correction cannot say "this one source is right and the rest are wrong", though a few known objects can show
it. So the model competes with the vote, confusion matrices, each wide source and, in `fuse`, the survivorship rules.
`learning/weighing.py` gives each a weight from its record on the known objects, as in Bayesian model averaging.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, Columns, max_by, ratio
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.survivorship.rules import RULES, Entries, Preference, Union
from smartmtd_spark.methods.calibrated.votes import Votes
from smartmtd_spark.methods.confusion import LabelledBlock

UNLEARNT, VOTE, CONFUSION = "unlearnt", "vote", "confusion"
SOURCE_WEIGHT = "rival_weight"


@dataclass(frozen=True)
class Rivals:
    """The weight of each rival on each field. A source's is among its ratings, and the model has the rest."""

    weights: Mapping[str, Array]
    label_priors: Array | None = None  # fields x labels, if there are confusion matrices

    @property
    def reads(self) -> Sequence[str]:
        """The ratings that mixing needs."""
        return [SOURCE_WEIGHT] if self.label_priors is None else [SOURCE_WEIGHT, CONFUSION]

    def answer(self, name: str, votes: Votes, unlearnt: Array, sources: Columns, label: Array) -> Array:
        """The probability that one rival gives each fact of a block, or NaN where it has nothing to say."""
        if name == UNLEARNT:
            return unlearnt
        if name == CONFUSION:
            assert self.label_priors is not None
            labelled = labelled_block(votes, label, self.label_priors.shape[1])
            return labelled.of_facts(labelled.posterior(sources[CONFUSION], self.label_priors))
        rule = RULES[name]()
        if isinstance(rule, Union):
            return np.ones(len(unlearnt))
        assert isinstance(rule, Preference)
        return _preferred(rule, votes)

    def mix(self, votes: Votes, learnt: Array, unlearnt: Array, sources: Columns, label: Array) -> Array:
        """The weighted mean of all answers. A rival that has nothing to say of an object gives the model's answer."""
        mixed = learnt.copy()
        for name, weight in self.weights.items():
            if weight.any():
                mixed += weight[votes.field] * np.nan_to_num(
                    self.answer(name, votes, unlearnt, sources, label) - learnt
                )
        block, weight = votes.exact, votes.of_statements(sources[SOURCE_WEIGHT])
        mixed += (
            block.over_claimers(weight * claim_shares(votes)) - block.per_object(weight)[block.fact_object] * learnt
        )
        return np.clip(mixed, 0, 1)


def labelled_block(votes: Votes, label: Array, labels: int) -> LabelledBlock:
    """A block as the confusion matrices see it."""
    return LabelledBlock(votes.exact, votes.weight, votes.object_field, label, (len(votes.fields), labels))


def claim_shares(votes: Votes) -> Array:
    """For each statement, the probability that it gives each of its values. Several share it where only one is true."""
    block = votes.exact
    single_truth = np.broadcast_to(votes.decider.single_truth, len(block.object_ids))[block.object]
    return np.where(single_truth, ratio(1, block.answer_sizes[block.answer]), 1)


def _preferred(rule: Preference, votes: Votes) -> Array:
    """The mean answer of the statements that a rule likes best."""
    block, size = votes.exact, votes.exact.answer_sizes[votes.exact.answer]

    def mean_of(name: str) -> Array:
        """What is known of each fact, as the mean over each statement's. Only `fuse` knows any of it."""
        return ratio(block.over_claims(votes.facts[name]), size) if name in votes.facts else np.full(len(size), np.nan)

    single_truth = np.broadcast_to(votes.decider.single_truth, len(block.object_ids))[block.object]
    length = np.where(single_truth, mean_of("length"), size)
    sources = Categorical(block.source, pa.nulls(len(block.source_ids), pa.string()))
    entries = Entries(block.object, sources, mean_of(rule.name), block.answer, mean_of("number"), length)
    key = np.fmax(rule.key(entries), -np.inf)
    is_best = np.isfinite(key) & (key == max_by(block.object, key, len(block.object_ids))[block.object])
    return ratio(
        block.over_claimers(is_best * claim_shares(votes)), block.per_object(is_best)[block.fact_object], np.nan
    )
