"""Fitting the correction by logistic loss, with a Gaussian prior around no correction."""

from __future__ import annotations

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import Array, Columns, sum_by
from smartmtd_spark.methods.calibrated.decision import CERTAIN
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, UNCHECKED
from smartmtd_spark.methods.calibrated.learning.examples import Examples
from smartmtd_spark.methods.calibrated.learning.features import OMITTING, SOURCE_WEIGHTS, TRAITS, Lesson, bounded

INTERCEPT_VARIANCE, TRAIT_VARIANCE, SOURCE_VARIANCE, VALUE_VARIANCE = 0.4, 0.1, 0.7, 0.5
MAX_STEPS = 50


class Regression:
    """The weights are one vector: the intercept, the traits, the sources claiming and omitting, and the values."""

    def __init__(self, examples: Examples) -> None:
        self._examples, self._start = examples, bounded(examples.score, examples.choice)
        self._claimers, self._coverers = examples.claims.T.tocsr(), examples.covers.T.tocsr()
        sizes = [1, len(TRAITS), len(examples.source_ids), len(examples.source_ids), len(examples.values)]
        variances = [INTERCEPT_VARIANCE, TRAIT_VARIANCE, SOURCE_VARIANCE, SOURCE_VARIANCE * OMITTING**2, VALUE_VARIANCE]
        self._variances, ends = np.repeat(variances, sizes), np.cumsum(sizes)
        self._parts = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]

    def fit(self, objects: Array, precision: float = 1e-8) -> Array:
        """The likeliest weights, given the verdicts on the objects that are marked, by Newton's method."""
        counted, weights = objects[self._examples.choice.object], np.zeros(len(self._variances))
        loss, gradient, chance = self._objective(weights, counted)
        for _ in range(MAX_STEPS):
            step = self._newton_step(gradient, chance)
            while (tried := self._objective(weights + step, counted))[0] > loss * (1 + 1e-12):
                step /= 2
            weights, (loss, gradient, chance) = weights + step, tried
            if np.abs(step).max() < precision:
                break
        return weights

    def scores(self, weights: Array) -> Array:
        """Each example's score, as `lesson.corrected` would give it."""
        examples = self._examples
        intercept, traits, claiming, omitting, values = (weights[part] for part in self._parts)
        from_sources = examples.claims @ (claiming - omitting) + (examples.covers @ omitting)[examples.choice.object]
        return self._start + intercept + examples.traits @ traits + from_sources + values[examples.value]

    def lesson(self, weights: Array) -> tuple[Lesson, Columns]:
        """The weights in the form that blocks apply: those that all share, and the sources'."""
        examples = self._examples
        intercept, traits, claiming, omitting, values = (weights[part] for part in self._parts)
        raw = traits / examples.spread
        shared = {"intercept": float(intercept[0] - raw @ examples.mean)} | dict(zip(TRAITS, raw.tolist(), strict=True))
        by_source = dict(zip(SOURCE_WEIGHTS, (claiming, omitting), strict=True))
        return Lesson(shared, pd.DataFrame({"value": examples.values, "weight": values})), by_source

    def _objective(self, weights: Array, counted: Array) -> tuple[float, Array, Array]:
        """Minus the log-posterior under the counted verdicts, its gradient, and the chances of the facts that count."""
        choice, verdict, score = self._examples.choice, self._examples.verdict, self.scores(weights)
        chance, pull = choice.probability(score), weights / self._variances
        if choice.single_truth:
            possible = verdict != FALSE
            counted = counted & (choice.total(possible) > 0)[choice.object]  # else the truth is none of the candidates
            given = choice.probability(np.where(possible, score, -CERTAIN))
            loss = -np.dot(counted * given, np.log(np.maximum(choice.total(chance * possible)[choice.object], 1e-300)))
        else:
            counted, given = counted & (verdict != UNCHECKED), verdict == TRUE
            loss = counted @ np.logaddexp(0, -verdict * score)
        return loss + pull @ weights / 2, self._gradient(counted * (chance - given)) + pull, counted * chance

    def _newton_step(self, gradient: Array, chance: Array) -> Array:
        """Solved roughly, by conjugate gradients, so that no matrix of weights x weights is made."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and every command loads this module

        choice, shape = self._examples.choice, (len(gradient),) * 2

        def curvature(direction: Array) -> Array:
            moved = self.scores(direction) - self._start
            mean = choice.total(chance * moved)[choice.object] if choice.single_truth else chance * moved
            return self._gradient(chance * (moved - mean)) + direction / self._variances

        diagonal = np.abs(self._gradient(chance * (1 - chance)))
        diagonal[self._parts[1]] = diagonal[0]
        scaling = LinearOperator(shape, lambda residual: residual / (diagonal + 1 / self._variances), dtype=float)
        hessian = LinearOperator(shape, curvature, dtype=float)
        return cg(hessian, -gradient, M=scaling, atol=0.05 * np.linalg.norm(gradient), maxiter=100)[0]

    def _gradient(self, slope: Array) -> Array:
        examples, claimed = self._examples, self._claimers @ slope
        omitted = self._coverers @ examples.choice.total(slope) - claimed
        by_value = sum_by(examples.value, slope, len(examples.values))
        return np.concatenate([[slope.sum()], slope @ examples.traits, claimed, omitted, by_value])
