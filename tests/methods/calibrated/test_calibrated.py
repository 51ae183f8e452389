"""The calibrated model."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD, assert_same, frame, keyed, rows, said
from scipy.stats import spearmanr

from smartmtd_spark import (
    CalibratedSmartMTD,
    Result,
    SmartMTD,
    SmartMTDError,
    evaluate,
    generate,
    read_claims,
    read_gold,
)
from smartmtd_spark.base.tables import to_spark

KNOWN = pd.DataFrame({"object": "Gremlins", "value": ["Steven Spielberg", "Nobody Claims This"]})


def gain(claims, gold, result):
    return evaluate(result, gold).f1 - evaluate(SmartMTD().fit(claims), gold).f1


def test_rings_are_found_and_outvoted():
    claims, gold, sources = generate("copiers", seed=7)
    result = CalibratedSmartMTD().fit(claims)
    rings = [sorted(members) for _, members in sources.groupby("ring")["source"]]
    true, found = (
        {pair for ring in rings for pair in combinations(ring, 2)},
        set(rows(result.copying, "source", "other")),
    )
    assert len(true & found) >= 0.9 * max(len(true), len(found))
    assert result.copying["group"].nunique() == 2
    assert gain(claims, gold, result) > 0.1


@pytest.mark.parametrize("rings", [{}, {"ring_quality": 0.15, "false_values": 3, "ring_reach": 0.6}])
def test_neither_two_good_sources_nor_two_poor_rings_are_taken_for_copiers(rings):
    claims, _, sources = generate("copiers", sources=84, objects=800, hottest=40, seed=1, **rings)
    pairs, ring = CalibratedSmartMTD().fit(claims).copying, sources.set_index("source")["ring"]
    assert (pairs["source"].map(ring) == pairs["other"].map(ring)).all()
    assert pairs["group"].nunique() == 2


def test_objects_with_one_or_two_sources_set_the_prior_only_if_there_are_no_others():
    claims = generate("small", seed=7)[0]
    lonely = frame([claim for o in range(3000) for claim in said(f"lonely {o}", s1="x", s2="x")])
    alone, beside = (CalibratedSmartMTD().fit(c).run["model"]["prior"] for c in (claims, pd.concat([claims, lonely])))
    assert beside == pytest.approx(alone, abs=0.01)
    assert CalibratedSmartMTD().fit(lonely).values["confidence"].min() > 0.95


@pytest.mark.parametrize("preset", ["small", "noisy", "long-tail"])
def test_independent_sources_are_rated_well_and_not_accused(preset):
    claims, gold, sources = generate(preset, seed=7)
    result = CalibratedSmartMTD().fit(claims)
    rated = result.sources.query("objects >= 50").merge(sources, on="source")
    assert result.copying.empty
    assert spearmanr(rated["precision_x"], rated["precision_y"])[0] >= 0.9
    assert gain(claims, gold, result) > -0.01


def test_confidences_and_ratings_read_as_probabilities():
    claims, gold, _ = generate("small", seed=7)
    result = CalibratedSmartMTD().fit(claims)
    values = result.values.merge(gold.assign(true=1), how="left").fillna(0)
    gaps = np.bincount((values["confidence"] * 9.99).astype(int), values["confidence"] - values["true"])
    assert np.abs(gaps).sum() / len(values) < 0.05
    measured = claims.merge(values).groupby("source")["true"].agg(["mean", "size"])
    sources = result.sources.set_index("source")
    assert (sources["precision"] - measured["mean"]).abs().mean() < 0.03
    assert sources["precision_evidence"].to_numpy() == pytest.approx(measured["size"].to_numpy())


def test_the_accepted_set_has_the_highest_expected_f1():
    for _, values in CalibratedSmartMTD().fit(generate("noisy", claims=600, objects=40)[0]).values.groupby("object"):
        p = np.sort(values["confidence"])[::-1]
        assert values["is_true"].sum() == 1 + np.argmax(2 * p.cumsum() / (np.arange(1, len(p) + 1) + p.sum()))


def test_known_truths_are_held_inform_the_ratings_and_are_not_scored():
    claims, gold = read_claims(FILMS), read_gold(FILMS_GOLD)
    result, free = CalibratedSmartMTD().fit(claims, KNOWN), CalibratedSmartMTD().fit(claims)
    assert rows(result.truths.query("object == 'Gremlins'"), "value", "confidence") == [
        ("Nobody Claims This", 1),
        ("Steven Spielberg", 1),
    ]
    [witness, *_] = claims.query("object == 'Gremlins' and value == 'Joe Dante' and source != 'rumours'")["source"]
    assert keyed(result.sources, "source", "precision")[witness] < keyed(free.sources, "source", "precision")[witness]
    scores = evaluate(result, gold)
    assert (scores.objects, scores.known_objects) == (gold["object"].nunique() - 1, 1)
    assert "as the known truths say" in result.explain("Gremlins").text()


def test_saved_ratings_score_new_claims_without_refitting(tmp_path):
    fitted = CalibratedSmartMTD().fit(read_claims(FILMS))
    fitted.save(tmp_path, "csv")
    saved = Result.load(tmp_path)
    pd.testing.assert_frame_equal(saved.score(read_claims(FILMS)).values, fitted.values)

    scored = saved.score(
        frame(said("new", **{"rumours": "x", "mirror-1": "x", "mirror-2": "x", "archive": "y", "stranger": "y"}))
    )
    assert rows(scored.truths, "value") == [("y",)]
    assert keyed(scored.dependence, "source", "positive_dependence")["mirror-1"] > 0.5
    stranger = keyed(scored.sources, "source", ["recall", "recall_evidence"])["stranger"]
    assert stranger == [fitted.run["model"]["unseen_source"]["recall"], 0]
    with pytest.raises(SmartMTDError, match="Only a smartmtd-calibrated result"):
        SmartMTD().fit(read_claims(FILMS)).score(read_claims(FILMS))


def test_a_single_truth_has_the_highest_confidence_and_leaves_room_for_a_value_that_nobody_claimed():
    values = CalibratedSmartMTD(single_truth=True).fit(frame(said("a", s="x", t="x", u="y") + said("b", s="z"))).values
    assert rows(values[values["is_true"]], "value") == [("x",), ("z",)]
    assert values.groupby("object")["confidence"].sum().between(0.7, 0.99).all()
    assert values.loc[values.groupby("object")["confidence"].idxmax(), "is_true"].all()


def test_an_object_that_most_found_nothing_for_has_no_truth():
    claims = [claim for o in "abc" for claim in said(o, **dict.fromkeys("stuvw", "x"), z="y")]
    claims += [(source, "empty", None) for source in "stuvw"] + said("empty", z="y")
    assert rows(CalibratedSmartMTD(blank="disclaim").fit(frame(claims)).truths, "object") == [("a",), ("b",), ("c",)]


@pytest.mark.oldest
def test_spark_fits_and_scores_as_the_driver_does(spark):
    claims, rounds = read_claims(FILMS), {"tolerance": 0, "max_rounds": 2}
    expected = CalibratedSmartMTD(**rounds).fit(claims, KNOWN)
    with CalibratedSmartMTD(engine="dataframe", partitions=2, **rounds).fit(to_spark(claims, spark), KNOWN) as result:
        assert_same(result, expected)
        assert len(expected.copying)
        new = claims.replace("archive", "stranger")
        with result.score(to_spark(new, spark), engine="dataframe") as scored:
            assert_same(scored, expected.score(new))
