"""The paper's accuracy metrics, Eq. 17 to 22."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, ratio
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.gold import Gold, warn_that_no_value_matches
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

log = logging.getLogger(__name__)

METRICS = {
    "P": "precision",
    "R": "recall",
    "F1": "f1",
    "WP": "weighted_precision",
    "WR": "weighted_recall",
    "WF1": "weighted_f1",
}


@dataclass(frozen=True)
class Scores:
    """What `evaluate` returns for the result of a fit. Printing it gives the six metrics under the paper's names.

    Attributes:
        precision, recall, f1: Precision and recall are per object, then averaged. F1 is their harmonic mean.
        weighted_precision, weighted_recall, weighted_f1: The same, with each object weighted by its popularity.
        calibration_error: The mean gap between confidence and the share of values that are true, in ten bands.
        objects: How many gold objects were scored.
        unclaimed_objects: Gold objects left out because no claim is about them.
        known_objects: Gold objects left out because the fit was given their truths as known.
        by_object: A pandas table of object, popularity, precision, recall, missed and wrong, most popular first.
        calibration: For each of ten bands that holds an accepted value: their mean confidence, accuracy and count.
    """

    precision: float
    recall: float
    f1: float
    weighted_precision: float
    weighted_recall: float
    weighted_f1: float
    calibration_error: float
    objects: int
    unclaimed_objects: int
    known_objects: int
    by_object: pd.DataFrame = field(repr=False, compare=False)
    calibration: list[dict[str, float]] = field(default_factory=list, repr=False, compare=False)

    @property
    def mistakes(self) -> pd.DataFrame:
        """The rows of `by_object` with a true value missed or a wrong one accepted."""
        rows = self.by_object
        return rows[(rows["precision"] < 1) | (rows["recall"] < 1)].reset_index(drop=True)

    def as_dict(self) -> dict[str, Any]:
        """The numbers, by attribute name."""
        return {number.name: getattr(self, number.name) for number in fields(self) if number.name != "by_object"}

    def __str__(self) -> str:
        return metrics_line(self.as_dict())


def metrics_line(scores: dict[str, Any]) -> str:
    """The six metrics under the paper's names."""
    return "  ".join(f"{short} {scores[name]:.3f}" for short, name in METRICS.items())


def harmonic_mean(precision: Array, recall: Array) -> Array:
    """The F1 of a precision and a recall (Eq. 19)."""
    return ratio(2 * precision * recall, precision + recall)


def evaluate(result: ResultData, gold: Table | Gold) -> Scores:
    """Score a result against gold, which is normalised as the claims were."""
    settings = result.run["settings"]
    truths = Gold.of(gold, settings["object_column"], settings["value_column"])
    scores = score(result[schema.VALUES], result[schema.OBJECTS], truths, settings["normalize"])
    warn_if_few_match(scores)
    return scores


def score(values: Table, objects: Table, gold: Gold, normalize: str) -> Scores:
    """Score the decisions in a values table. Only the rows of gold objects are collected."""
    popular = tables.to_pandas(ids.matching(objects, "object", gold.cells))
    if popular.empty:
        claimed = tables.top(objects, {"object": True}, 1)["object"][0]
        raise InputError(
            f"No gold object matches any claim. Gold has ids like {gold.example}, and the claims "
            f"{text(claimed)!r}. Check the object columns, and that no leading zeros were lost."
        )
    facts = tables.to_pandas(ids.matching(values, "object", gold.cells))
    gold, unclaimed = gold.about(facts, normalize)
    known = set(ids.cells(facts.loc[facts["known"], "object"])) if "known" in facts else set()
    truths = {obj: true for obj, true in gold.truths(facts, normalize).items() if true and obj not in known}
    if gold.denied:
        truths = _fully_checked(truths, gold.half_checked(facts, normalize) - known, gold.cells.keys() <= known)
    accepted, judged = defaultdict(set), []
    for obj, value, row in zip(ids.cells(facts["object"]), ids.cells(facts["value"]), facts.itertuples(), strict=True):
        if row.is_true:
            accepted[obj].add(value)
        if obj in truths:
            judged.append((row.confidence, value in truths[obj], row.is_true))

    rows = []
    for obj, popularity in zip(ids.cells(popular["object"]), popular["popularity"], strict=True):
        if true := truths.get(obj):
            found = accepted[obj]
            right = len(found & true)
            missed, wrong = sorted(map(text, true - found)), sorted(map(text, found - true))
            rows.append((text(obj), popularity, right / max(len(found), 1), right / len(true), missed, wrong))
    if judged and not any(is_right for _, is_right, _ in judged):
        warn_that_no_value_matches("gold")
    if not rows:
        raise InputError(
            "No gold object is left to score: the fit was told them all. Keep some out of the known truths."
        )
    rows.sort(key=lambda row: (-float(f"{row[1]:.10g}"), row[0]))  # rounded, so that engines order ties alike
    by_object = pd.DataFrame(rows, columns=["object", "popularity", "precision", "recall", "missed", "wrong"])

    metrics = []
    for weights in (None, by_object["popularity"]):
        precision, recall = np.average(by_object[["precision", "recall"]].to_numpy(), axis=0, weights=weights)
        metrics += [float(precision), float(recall), float(harmonic_mean(precision, recall))]
    counts = {"objects": len(rows), "unclaimed_objects": unclaimed, "known_objects": len(known)}
    numbers: dict[str, Any] = dict(zip(METRICS.values(), metrics, strict=True)) | counts
    confidence, is_right, is_accepted = np.array(judged, dtype=float).reshape(-1, 3).T
    numbers["calibration_error"] = _calibration_error(confidence, is_right)
    numbers["calibration"] = calibration_bands(confidence[is_accepted > 0], is_right[is_accepted > 0])
    return Scores(**numbers, by_object=by_object)


def _fully_checked(truths: dict[Any, set[Any]], half_checked: set[Any], all_known: bool) -> dict[Any, set[Any]]:
    """Leave out the objects for which a review sheet has an unchecked value, as that is not known to be false."""
    kept = {obj: true for obj, true in truths.items() if obj not in half_checked}
    if not kept and not all_known:
        raise InputError(
            "No object of the sheet can be scored: that takes a verdict on each of its claimed values, "
            "and at least one yes. Fill in the blank verdicts."
        )
    if half_checked:
        log.warning(
            "Left out %d gold object(s), such as %r, with a claimed value that has no verdict.",
            *(len(half_checked), min(map(text, half_checked))),
        )
    return kept


def _calibration_error(confidence: Array, is_right: Array) -> float:
    """The expected calibration error, in ten bins."""
    bands = np.minimum(confidence * 10, 9).astype(int)
    return float(np.abs(np.bincount(bands, confidence - is_right)).sum() / max(len(confidence), 1))


def calibration_bands(confidence: Array, is_right: Array) -> list[dict[str, float]]:
    """The points of a reliability diagram: the mean confidence, accuracy and count in each tenth that has a value."""
    bands = np.minimum(np.round(confidence * 10, 6), 9).astype(int)  # rounded, so that engines agree at an edge
    return [
        {
            "confidence": float(confidence[bands == band].mean().round(6)),
            "accuracy": float(is_right[bands == band].mean()),
            "count": int(np.sum(bands == band)),
        }
        for band in np.unique(bands)
    ]


def warn_if_few_match(scores: Scores) -> None:
    """Warn if most gold objects have no claims. Mismatched ids are by far the likeliest cause."""
    matched = scores.objects + scores.known_objects
    if scores.unclaimed_objects > matched:
        log.warning(
            "Only %d of %d gold objects match any claim. Check that both write ids alike (case, leading zeros).",
            *(matched, matched + scores.unclaimed_objects),
        )
