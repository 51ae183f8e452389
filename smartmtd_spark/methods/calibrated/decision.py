"""From the scores of an object's values to their probabilities, and to the values that are accepted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from smartmtd_spark.base.arrays import TIE, Array, is_argmax_by, max_by, sum_by
from smartmtd_spark.engines.blocks.block import Block

CERTAIN = 1e9
"""The log-odds of a value that is known to be true."""


class Decision(NamedTuple):
    """What was decided of each fact."""

    confidence: Array
    is_true: Array
    threshold: Array


@dataclass(frozen=True)
class Decider:
    """Facts grouped by object. It decides one truth by softmax, and several by the highest expected F1."""

    object: Array  # per fact
    single_truth: bool | Array  # for all objects, or per object
    may_be_empty: Array  # per object: some source says that it has no value

    @classmethod
    def of(cls, block: Block, single_truth: Array) -> Decider:
        """The decider of a block's facts. `single_truth` has an entry for each object."""
        found_nothing = np.isin(np.arange(len(block.object_ids)), block.answer_object[block.answer_sizes == 0])
        is_mixed = single_truth.any() and not single_truth.all()
        return cls(block.fact_object, single_truth if is_mixed else bool(single_truth[0]), found_nothing)

    @property
    def is_single(self) -> bool | Array:
        """Whether each fact's object has a single truth."""
        return self.single_truth[self.object] if isinstance(self.single_truth, np.ndarray) else self.single_truth

    def total(self, by_fact: Array) -> Array:
        """For each object, the sum over its facts."""
        return sum_by(self.object, by_fact, len(self.may_be_empty))

    def largest(self, by_fact: Array) -> Array:
        """For each fact, the largest among its object's."""
        return max_by(self.object, by_fact, len(self.may_be_empty))[self.object]

    def probability(self, score: Array) -> Array:
        """Each fact's probability, from its log-odds. With a single truth, those of an object sum to 1."""
        if isinstance(self.single_truth, np.ndarray):
            return np.where(self.is_single, *(kind.probability(score) for kind in self._kinds()))
        if not self.single_truth:
            return expit(score)
        odds = np.exp(score - self.largest(score))
        return odds / self.total(odds)[self.object]

    def scores_of(self, probability: Array) -> Array:
        """Undo `probability`, as far as doubles allow."""
        probability = np.clip(probability, 1e-300, 1 - 1e-15)
        return np.where(self.is_single, np.log(probability), logit(probability))

    def decide(self, score: Array) -> Decision:
        """Accept each object's best value, or its best set of values."""
        if isinstance(self.single_truth, np.ndarray):
            single, several = (kind.decide(score) for kind in self._kinds())
            return Decision(*(np.where(self.is_single, *both) for both in zip(single, several, strict=True)))
        confidence = self.probability(score)
        return Decision(confidence, *(self._single if self.single_truth else self._best_f1)(score, confidence))

    def _kinds(self) -> list[Decider]:
        return [replace(self, single_truth=single) for single in (True, False)]

    def _single(self, score: Array, confidence: Array) -> tuple[Array, Array]:
        """Accept the likeliest value. The threshold lies midway between the best value and the runner-up."""
        best = is_argmax_by(self.object, score, len(self.may_be_empty))
        return best, (self.largest(confidence) + self.largest(confidence * ~best)) / 2

    def _best_f1(self, score: Array, confidence: Array) -> tuple[Array, Array]:
        """The set with the highest expected F1 is that of the values above half that F1: iterate to it."""
        obj, expected_truths = self.object, self.total(confidence)
        top = score >= self.largest(score) - TIE
        chosen, best = top, np.zeros(len(self.may_be_empty))
        while True:
            f1 = 2 * self.total(confidence * chosen) / (np.maximum(self.total(chosen), 1) + expected_truths)
            if (f1 <= best).all():
                break
            best = np.maximum(best, f1)
            chosen = top | (confidence > best[obj] / 2 + TIE)
        nothing = np.exp(self.total(-np.logaddexp(0, score)))
        empty = (self.may_be_empty & (nothing > best + TIE))[obj]
        return chosen & ~empty, np.where(empty, 0.5, best[obj] / 2)
