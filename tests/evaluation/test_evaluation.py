"""Metrics, comparison and generated data."""

import numpy as np
import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD, frame, rows, said

from smartmtd_spark import SmartMTD, SmartMTDError, compare, evaluate, fuse, generate, read_claims, read_gold
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.baselines import Majority
from smartmtd_spark.estimators import catalogue

pytestmark = pytest.mark.oldest


def gold(*pairs):
    return pd.DataFrame(pairs, columns=["object", "value"])


def test_metrics_are_averaged_over_objects_and_weighted_by_popularity():
    claims = said(1, s1="x y") + said(2, s1="p", s2="q") + said(3, s1="m", s2="m") + said(4, s3="z")
    scores = evaluate(Majority().fit(frame(claims)), gold(("1", "x"), ("2", "p"), ("3", ["m", "n", "o"]), ("9", "k")))
    # Precisions 1/2, 0 (nothing accepted), 1. Recalls 1, 0, 1/3. Popularities as 1/3, 1/3 + 1/2, 1/3 + 1/2.
    assert (scores.precision, scores.recall, scores.f1) == pytest.approx((1 / 2, 4 / 9, 8 / 17))
    assert (scores.weighted_precision, scores.weighted_recall, scores.weighted_f1) == pytest.approx(
        (1 / 2, 11 / 36, 11 / 29)
    )
    assert (scores.objects, scores.unclaimed_objects) == (3, 1)
    assert scores.mistakes[["object", "missed", "wrong"]].to_numpy().tolist() == [
        ["2", ["p"], []],
        ["3", ["n", "o"], []],
        ["1", [], ["y"]],
    ]


@pytest.mark.parametrize(("claimed", "written"), [(7, 7.0), (7, "007"), (False, "false"), (np.float32(0.1), "0.1")])
def test_gold_is_compared_in_the_claims_type(claimed, written):
    assert evaluate(Majority().fit(frame([("s", "o", claimed)])), gold(("o", written), ("other", None))).f1 == 1


def test_the_calibration_error_is_the_gap_between_confidence_and_truth():
    result = Majority().fit(frame(said("o", a="x", b="x", c="x", d="y")))
    assert evaluate(result, gold(("o", "x"))).calibration_error == pytest.approx(0.25)


def test_mismatched_ids_are_pointed_out(caplog):
    result = Majority().fit(frame(said("007", s="x") + said("10", s="x")))
    evaluate(result, gold(("7", "x"), ("8", "x"), ("10", "x")))
    assert "Only 1 of 3 gold objects match" in caplog.text
    with pytest.raises(SmartMTDError, match=r"ids like '7', and the claims '007'"):
        evaluate(result, gold(("7", "x")))


def test_a_comparison_has_each_methods_own_scores_and_paired_intervals():
    claims, truths = read_claims(FILMS), read_gold(FILMS_GOLD)
    comparison = compare(claims, truths, repeat=2, by_round=True, beta=0.2)
    table = comparison.table.set_index("method")
    for name in catalogue.METHODS:
        result = catalogue.make(name, {"beta": 0.2}).fit(claims)
        scores = evaluate(result, truths)
        assert table.loc[name, ["F1", "WF1", "rounds"]].tolist() == [scores.f1, scores.weighted_f1, len(result.history)]
    assert ((table["F1_low"] <= table["F1"]) & (table["F1"] <= table["F1_high"])).all()
    assert table.loc[table["F1"].idxmax(), ["gap", "gap_low", "gap_high"]].tolist() == [0, 0, 0]
    assert table.loc["voting", "gap_high"] < 0
    assert comparison.table.drop(columns="seconds").equals(
        compare(claims, truths, beta=0.2).table.drop(columns="seconds")
    )

    by_round = comparison.figures["rounds"].set_index(["method", "round"])
    assert by_round.loc[("smartmtd", 1), "R"] == evaluate(SmartMTD(beta=0.2, max_rounds=1).fit(claims), truths).recall
    assert (
        comparison.figures["sources-per-object"]["objects"].sum()
        == comparison.figures["popularity"]["rank"].max()
        == 24
    )


def test_without_gold_a_comparison_shows_agreement():
    comparison = compare(frame(said("o", a="x y", b="x y", c="z", d="w")), methods=["voting", "majority", "smartmtd"])
    assert comparison.agreement.to_numpy().tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 1]]
    assert "the share that both accept" in str(comparison)


def test_a_comparison_on_spark_is_the_same(spark):
    claims, truths, names = read_claims(FILMS), read_gold(FILMS_GOLD), ["voting", "sums"]
    actual = compare(to_spark(claims, spark), to_spark(truths, spark), names, engine="dataframe", max_rounds=2)
    expected = compare(claims, truths, names, max_rounds=2)
    pd.testing.assert_frame_equal(actual.table.drop(columns="seconds"), expected.table.drop(columns="seconds"))
    pd.testing.assert_frame_equal(actual.agreement, expected.agreement)
    assert rows(actual.figures["sources-per-object"]) == rows(expected.figures["sources-per-object"])


def test_generated_claims_follow_the_seed_and_the_shape():
    claims, truths, _ = generate("parent-children")
    heat = claims.groupby("object")["source"].nunique()
    assert (claims["source"].nunique(), len(heat), truths["object"].nunique()) == (54_764, 2579, 2579)
    assert (len(claims), heat.max()) == pytest.approx((227_583, 4500), rel=0.03)
    assert not claims.duplicated().any()
    assert generate(seed=1)[0].equals(generate(seed=1)[0])
    assert not generate(seed=1)[0].equals(generate(seed=2)[0])


def test_generated_sources_are_as_good_as_stated():
    claims, truths, sources = generate(claims=60_000, sources=20, objects=3000, hottest=10, false_values=500)
    judged = claims.merge(truths.assign(true=1), how="left").fillna(0).groupby("source")["true"].mean()
    assert np.abs(judged - sources.set_index("source")["precision"]).max() < 0.04


def test_generated_customers_are_as_right_as_stated_and_fusing_improves_on_them():
    records, gold, sources = generate("customers", objects=2000)
    assert (len(records), sources["precision"].tolist()) == (6000, [0.9] * 3)
    true = gold.set_index("object").loc[records["object"]].reset_index(drop=True)
    assert (records["name"] == true["name"]).mean() == pytest.approx(0.9, abs=0.02)
    assert evaluate(fuse(records), gold).accuracy > 0.97
    with pytest.raises(SmartMTDError, match="does not apply to the preset 'customers'"):
        generate("customers", copiers=0.5)
