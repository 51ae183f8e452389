"""What the summaries and the reports say of how far to trust a confidence."""

import numpy as np
import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD

from smartmtd_spark import CalibratedSmartMTD, FusedResult, SmartMTD, evaluate, fuse, read_claims, read_gold
from smartmtd_spark.evaluation.scores import calibration_bands

CHART, UNCHECKED = 'alt="Confidence against accuracy"', "confidences are unchecked"
RECORDS = pd.DataFrame({"source": list("abcabc"), "object": list("xxxyyy"), "size": [1, 1, 9, 5, 5, 5]})


def test_only_probabilities_with_nothing_known_are_called_unchecked():
    claims, known = read_claims(FILMS), read_gold(FILMS_GOLD)
    for result in (CalibratedSmartMTD().fit(claims), fuse(RECORDS)):
        page = result.report()
        assert (repr(result).count(UNCHECKED), page.count(UNCHECKED), page.count(CHART)) == (1, 1, 0)
    taught = CalibratedSmartMTD().fit(claims, known=known)
    for result in (SmartMTD().fit(claims), taught, taught.score(claims), fuse(RECORDS, known=RECORDS.iloc[:1, 1:])):
        assert UNCHECKED not in repr(result)


def test_bands_are_tenths_and_empty_ones_are_left_out():
    assert calibration_bands(np.array([0.3 - 1e-12, 0.38, 0.9, 1.0]), np.array([0, 1, 1, 1])) == [
        {"confidence": 0.34, "accuracy": 0.5, "count": 2},
        {"confidence": 0.95, "accuracy": 1.0, "count": 2},
    ]


def test_the_bands_hold_the_accepted_values_of_gold_objects():
    result, gold = CalibratedSmartMTD().fit(read_claims(FILMS)), read_gold(FILMS_GOLD)
    bands = pd.DataFrame(evaluate(result, gold).calibration)
    assert bands["count"].sum() == len(result.truths)
    assert bands["count"] @ bands["accuracy"] == pytest.approx(len(result.truths.merge(gold, on=["object", "value"])))


def test_a_fused_number_within_its_tolerance_counts_as_right():
    result = fuse(RECORDS, {"size": {"type": "number", "within": 1}})
    bands = evaluate(result, pd.DataFrame({"object": ["x", "y"], "size": [2, 7]})).calibration
    assert [(band["accuracy"], band["count"]) for band in bands] == [(1, 1), (0, 1)]


def test_the_chart_is_of_gold_given_at_the_run_or_now_and_otherwise_of_known_objects(smartmtd):
    RECORDS.to_csv("records.csv", index=False)
    RECORDS.iloc[[0, 3], 1:].to_csv("gold.csv", index=False)
    smartmtd("fuse", "records.csv", "--gold", "gold.csv", "--out", "out")
    assert "2 accepted values of the gold objects" in FusedResult.load("out").report()
    result = fuse(RECORDS)
    result.run["model"]["learning"] = {"calibration": [{"confidence": 0.9, "accuracy": 0.5, "count": 8}]}
    page = result.report()
    assert all(part in page for part in (CHART, "8 accepted values of the known objects", "<b>0.400</b>"))
    assert "2 accepted values of the gold objects" in result.report(gold="gold.csv")
