"""The logistic regression behind the correction, with a Gaussian prior around no correction."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from smartmtd_spark.base.arrays import Array, sum_by
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.correction import FEATURES, clipped
from smartmtd_spark.methods.calibrated.decision import CERTAIN
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, UNCHECKED
from smartmtd_spark.methods.calibrated.learning.examples import Examples


class Regression:
    """Its coefficients are one vector: the intercept, the features, the sources claiming and omitting, the values."""

    def __init__(self, examples: Examples, by_field: bool) -> None:
        """With `by_field`, a source's coefficient on a field is the sum of its own and one for that field alone."""
        self.examples, self.objects = examples, len(examples.unclaimed)
        self._offset = clipped(examples.score, examples.decider)
        sources, pairs = len(examples.source_ids), examples.claims.shape[1]
        self._sharing = sparse.kron(sparse.identity(sources), np.ones((pairs // sources, 1)), format="csr")
        source_variances = np.full(sources, constants.SOURCE_VARIANCE)
        if by_field:
            self._sharing = sparse.hstack([self._sharing, sparse.identity(pairs)], format="csr")
            source_variances = np.append(source_variances, np.full(pairs, constants.FIELD_VARIANCE))
        self._claims, self._covers = examples.claims @ self._sharing, examples.covers @ self._sharing
        self._claimers, self._coverers = self._claims.T.tocsr(), self._covers.T.tocsr()
        variances = [
            np.full(1, constants.INTERCEPT_VARIANCE),
            np.full(len(FEATURES), constants.FEATURE_VARIANCE),
            source_variances,
            source_variances * constants.OMISSION_SCALE**2,
            np.full(len(examples.values), constants.VALUE_VARIANCE),
        ]
        self._variances, self._ends = np.concatenate(variances), np.cumsum(list(map(len, variances)))[:-1]

    def fit(self, objects: Array) -> Array:
        """The likeliest coefficients, given the verdicts on the marked objects.

        Newton-CG needs only products with the Hessian. The coefficients are scaled so that its diagonal is near 1.
        """
        from scipy.optimize import minimize  # slow to import, and every command loads this module

        counted, start = objects[self.examples.decider.object], np.zeros(len(self._variances))
        chance = self._objective(start, counted)[2]
        diagonal = np.abs(self._gradient(chance * (1 - chance)))
        diagonal[1 : self._ends[1]] = diagonal[0]  # the features are standardised
        scale = (diagonal + 1 / self._variances) ** -0.5

        @lru_cache(maxsize=2)
        def objective_at(point: bytes) -> tuple[float, Array, Array]:
            return self._objective(np.frombuffer(point) * scale, counted)

        found = minimize(
            lambda x: objective_at(x.tobytes())[0],
            start,
            jac=lambda x: objective_at(x.tobytes())[1] * scale,
            hessp=lambda x, direction: self._curvature(objective_at(x.tobytes())[2], direction * scale) * scale,
            method="Newton-CG",
            options={"xtol": 1e-10},
        )
        return found.x * scale

    def held_out_scores(self) -> Array:
        """Each example's score by k-fold cross-validation, from coefficients that were fitted without its object."""
        fold, scores = np.arange(self.objects) % constants.FOLDS, np.empty(len(self._offset))
        for held_out in range(constants.FOLDS):
            facts = fold[self.examples.decider.object] == held_out
            scores[facts] = self.scores(self.fit(fold != held_out))[facts]
        return scores

    def scores(self, weights: Array) -> Array:
        """Each example's score, as `Correction.apply` would give it."""
        examples = self.examples
        intercept, features, claiming, omitting, values = np.split(weights, self._ends)
        from_sources = self._claims @ (claiming - omitting) + (self._covers @ omitting)[examples.decider.object]
        return self._offset + intercept + examples.features @ features + from_sources + values[examples.value]

    def unpack(self, weights: Array) -> tuple[dict[str, float], Array, pd.DataFrame]:
        """The coefficients that all values share, by name; the sources', as (2, sources, fields); and the values'."""
        examples = self.examples
        intercept, features, claiming, omitting, values = np.split(weights, self._ends)
        unscaled = features / examples.deviation
        shared = {"intercept": float(intercept[0] - unscaled @ examples.mean)} | dict(
            zip(FEATURES, unscaled.tolist(), strict=True)
        )
        by_source = np.array([self._sharing @ claiming, self._sharing @ omitting])
        return shared, by_source.reshape(2, len(examples.source_ids), -1), examples.values.assign(weight=values)

    def _objective(self, weights: Array, counted: Array) -> tuple[float, Array, Array]:
        """Minus the log-posterior under the counted verdicts, its gradient, and the chances of the facts that count."""
        decider, verdict, score = self.examples.decider, self.examples.verdict, self.scores(weights)
        chance, penalty = decider.probability(score), weights / self._variances
        if decider.single_truth:
            possible = verdict != FALSE
            counted = (
                counted & (decider.total(possible) > 0)[decider.object]
            )  # else the truth is none of the candidates
            given = decider.probability(np.where(possible, score, -CERTAIN))
            loss = -np.dot(
                counted * given, np.log(np.maximum(decider.total(chance * possible)[decider.object], 1e-300))
            )
        else:
            counted, given = counted & (verdict != UNCHECKED), verdict == TRUE
            loss = counted @ np.logaddexp(0, -verdict * score)
        return loss + penalty @ weights / 2, self._gradient(counted * (chance - given)) + penalty, counted * chance

    def _curvature(self, chance: Array, direction: Array) -> Array:
        """The Hessian, where the facts that count have these chances, times a direction."""
        decider, moved = self.examples.decider, self.scores(direction) - self._offset
        mean = decider.total(chance * moved)[decider.object] if decider.single_truth else chance * moved
        return self._gradient(chance * (moved - mean)) + direction / self._variances

    def _gradient(self, slope: Array) -> Array:
        """From the slope of the loss in each fact's score to that in each coefficient."""
        examples, claimed = self.examples, self._claimers @ slope
        omitted = self._coverers @ examples.decider.total(slope) - claimed
        by_value = sum_by(examples.value, slope, len(examples.values))
        return np.concatenate([[slope.sum()], slope @ examples.features, claimed, omitted, by_value])
