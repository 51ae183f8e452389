"""Estimating the result's accuracy by k-fold cross-validation on the known objects."""

import numpy as np

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.evaluation.scores import harmonic_mean
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.known import TRUE, UNCHECKED
from smartmtd_spark.methods.calibrated.learning.regression import Regression

Z_95 = 1.96


def cross_validate(regression: Regression) -> dict[str, object]:
    """F1 before and after learning, each with a 95% interval. Nothing, if too few objects are wholly known."""
    examples = regression.examples
    decider, verdict = examples.decider, examples.verdict
    truths = decider.total(verdict == TRUE) + examples.unclaimed
    scored = (decider.total(verdict == UNCHECKED) == 0) & (truths > 0)
    if scored.sum() < constants.MIN_KNOWN_OBJECTS:
        return {}
    fold, held_out = np.arange(len(truths)) % constants.FOLDS, np.empty(len(verdict))
    for held in range(constants.FOLDS):
        facts = fold[decider.object] == held
        held_out[facts] = regression.scores(regression.fit(fold != held, tolerance=1e-3))[facts]

    def f1(score: Array) -> dict[str, float]:
        accepted = decider.decide(score).is_true
        right = decider.total(accepted & (verdict == TRUE))[scored]
        return _with_interval(right / np.maximum(decider.total(accepted)[scored], 1), right / truths[scored])

    return {"scored_objects": int(scored.sum()), "before": f1(examples.score), "after": f1(held_out)}


def _with_interval(precision: Array, recall: Array) -> dict[str, float]:
    """Agresti and Coull's interval, for scores between 0 and 1: a few perfect objects do not make it a point."""
    f1, each = float(harmonic_mean(precision.mean(), recall.mean())), harmonic_mean(precision, recall)
    padded = np.append(each - each.mean() + f1, [0, 0, 1, 1])
    reach = Z_95 * padded.std() / np.sqrt(len(padded))
    low, high = np.clip([min(padded.mean() - reach, f1), max(padded.mean() + reach, f1)], 0, 1).tolist()
    return {"f1": f1, "low": low, "high": high}
