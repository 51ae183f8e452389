"""How accurate the result is, judged by known objects that were held out in turn."""

from __future__ import annotations

import numpy as np

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.evaluation.scores import harmonic_mean
from smartmtd_spark.methods.calibrated.known import TRUE, UNCHECKED
from smartmtd_spark.methods.calibrated.learning.examples import Examples
from smartmtd_spark.methods.calibrated.learning.regression import Regression

FOLDS = 5
MIN_OBJECTS = 5
Z_95 = 1.96


def cross_validate(examples: Examples, training: Regression) -> dict[str, object]:
    """F1 before and after learning, each with a 95% interval. Nothing, if too few objects are wholly known."""
    choice, verdict = examples.choice, examples.verdict
    truths = choice.total(verdict == TRUE) + examples.unclaimed
    scored = (choice.total(verdict == UNCHECKED) == 0) & (truths > 0)
    if scored.sum() < MIN_OBJECTS:
        return {}
    fold, held_out = np.arange(len(truths)) % FOLDS, np.empty(len(verdict))
    for own in range(FOLDS):
        facts = fold[choice.object] == own
        held_out[facts] = training.scores(training.fit(fold != own, precision=0.03))[facts]

    def f1(score: Array) -> dict[str, float]:
        accepted = choice.decide(score).is_true
        right = choice.total(accepted & (verdict == TRUE))[scored]
        return _with_interval(right / np.maximum(choice.total(accepted)[scored], 1), right / truths[scored])

    return {"scored_objects": int(scored.sum()), "before": f1(examples.score), "after": f1(held_out)}


def _with_interval(precision: Array, recall: Array) -> dict[str, float]:
    """Agresti and Coull's interval, for scores between 0 and 1: a few perfect objects do not make it a point."""
    f1, each = float(harmonic_mean(precision.mean(), recall.mean())), harmonic_mean(precision, recall)
    padded = np.append(each - each.mean() + f1, [0, 0, 1, 1])
    reach = Z_95 * padded.std() / np.sqrt(len(padded))
    low, high = np.clip([min(padded.mean() - reach, f1), max(padded.mean() + reach, f1)], 0, 1).tolist()
    return {"f1": f1, "low": low, "high": high}
