"""From the scores of an object's values to their probabilities, and to the values that are accepted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smartmtd_spark.base.arrays import TIE, Array, is_argmax_by, max_by, sum_by
from smartmtd_spark.engines.blocks.block import Block

CERTAIN = 1e9
"""The log-odds of a value that is known to be true."""


class Decision(NamedTuple):
    """For each fact."""

    confidence: Array
    is_true: Array
    threshold: Array


@dataclass(frozen=True)
class Decider:
    """Facts, grouped by the object whose truths are chosen from them."""

    object: Array  # per fact
    single_truth: bool | Array  # for all objects, or per object
    may_be_empty: Array  # per object: some source says that it has no value

    @classmethod
    def of(cls, block: Block, single_truth: bool | Array) -> Decider:
        """The choices in a block."""
        found_nothing = np.isin(np.arange(len(block.object_ids)), block.answer_object[block.answer_sizes == 0])
        return cls(block.fact_object, single_truth, found_nothing)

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
        """From log-odds. With a single truth, an object's values share a probability of 1."""
        if isinstance(self.single_truth, np.ndarray):
            return np.where(self.is_single, *(kind.probability(score) for kind in self._kinds()))
        if not self.single_truth:
            return expit(score)
        odds = np.exp(score - self.largest(score))
        return odds / self.total(odds)[self.object]

    def decide(self, score: Array) -> Decision:
        """The best value, or the best set."""
        if isinstance(self.single_truth, np.ndarray):
            single, several = (kind.decide(score) for kind in self._kinds())
            return Decision(*(np.where(self.is_single, *own) for own in zip(single, several, strict=True)))
        confidence = self.probability(score)
        return Decision(confidence, *(self._single if self.single_truth else self._best_f1)(score, confidence))

    def _kinds(self) -> list[Decider]:
        return [replace(self, single_truth=single) for single in (True, False)]

    def _single(self, score: Array, confidence: Array) -> tuple[Array, Array]:
        """The threshold lies midway between the best value and the runner-up."""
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
