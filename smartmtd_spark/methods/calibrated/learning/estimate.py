"""Estimating the result's accuracy and calibration from known objects that were held out in turn."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, concat
from smartmtd_spark.evaluation.scores import harmonic_mean
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.known import TRUE
from smartmtd_spark.methods.calibrated.learning.examples import Examples

Z_95 = 1.96


def outcomes(examples: Examples, accepted: Array, confidence: Array) -> tuple[Columns, Columns]:
    """The precision and recall of each scored object, before and after learning; and each of their accepted values."""
    decider, is_true = examples.decider, examples.verdict == TRUE
    truths = decider.total(is_true) + examples.unclaimed
    scored, by_object = examples.is_wholly_known & (truths > 0), {}
    for when, chosen in (("before", decider.decide(examples.score).is_true), ("after", accepted)):
        right = decider.total(chosen & is_true)[scored]
        by_object[when] = np.column_stack(
            [right / np.maximum(decider.total(chosen)[scored], 1), right / truths[scored]]
        )
    counted = accepted & scored[decider.object]
    return by_object, {"confidence": confidence[counted], "is_right": is_true[counted]}


def summarize(found: Sequence[tuple[Columns, Columns]]) -> dict[str, Any]:
    """F1 before and after, with 95% intervals, and accuracy by band of confidence. Nothing, if too few were scored."""
    by_object, values = (concat(alike) for alike in zip(*found, strict=True))
    if len(by_object["after"]) < constants.MIN_KNOWN_OBJECTS:
        return {}
    band = np.minimum(values["confidence"] * 10, 9).astype(int)
    calibration = [
        {
            "confidence": float(values["confidence"][rows].mean()),
            "accuracy": float(values["is_right"][rows].mean()),
            "count": int(rows.sum()),
        }
        for rows in (band == n for n in np.unique(band))
    ]
    scores = {when: _with_interval(*shares.T) for when, shares in by_object.items()}
    return {"scored_objects": len(by_object["after"]), **scores, "calibration": calibration}


def _with_interval(precision: Array, recall: Array) -> dict[str, float]:
    """Agresti and Coull's interval, for scores between 0 and 1: a few perfect objects do not make it a point."""
    f1, each = float(harmonic_mean(precision.mean(), recall.mean())), harmonic_mean(precision, recall)
    padded = np.append(each - each.mean() + f1, [0, 0, 1, 1])
    reach = Z_95 * padded.std() / np.sqrt(len(padded))
    low, high = np.clip([min(padded.mean() - reach, f1), max(padded.mean() + reach, f1)], 0, 1).tolist()
    return {"f1": f1, "low": low, "high": high}
