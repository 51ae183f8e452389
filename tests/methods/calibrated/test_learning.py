"""Learning from known objects."""

import numpy as np
import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD, assert_same, frame, keyed, rows, said
from scipy.optimize import check_grad

from smartmtd_spark import CalibratedSmartMTD, Result, evaluate, generate, read_claims, read_gold
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.learning import learn, regression

FACT = ["object", "value"]


@pytest.fixture(scope="module")
def misled():
    """One source is nearly always right. Six others are poor, and are drawn to the same wrong value."""
    random, claims = np.random.default_rng(0), []
    for obj in range(300):
        for source, chances in [("oracle", [0.97, 0.01, 0.02]), *((f"s{n}", [0.35, 0.45, 0.2]) for n in range(6))]:
            if random.random() < 0.9:
                claims.append((source, f"o{obj}", f"v{(obj + random.choice(3, p=chances)) % 7}"))
    return frame(claims), pd.DataFrame([(f"o{obj}", f"v{obj % 7}") for obj in range(300)], columns=FACT)


def fit(claims, known=None, **settings):
    return CalibratedSmartMTD(**settings).fit(claims, known)


@pytest.mark.oldest
@pytest.mark.parametrize("single_truth", [False, True])
def test_thirty_known_objects_outrank_the_crowd_and_the_estimate_says_so(misled, single_truth):
    claims, gold = misled
    result = fit(claims, gold[:30], single_truth=single_truth)
    before, after = evaluate(fit(claims, single_truth=single_truth), gold[30:]), evaluate(result, gold)
    assert (after.objects, after.known_objects) == (270, 30)
    assert after.f1 > before.f1 + 0.15
    assert result.sources.set_index("source")["precision"].idxmax() == "oracle"
    estimate = result.run["model"]["learning"]
    assert estimate["before"]["f1"] == pytest.approx(evaluate(fit(claims, single_truth=single_truth), gold[:30]).f1)
    assert estimate["after"]["low"] < estimate["after"]["f1"] < estimate["after"]["high"]
    assert estimate["after"]["f1"] > estimate["before"]["high"]
    assert "objects that were picked for doubt make it pessimistic" in repr(result)


@pytest.mark.parametrize("single_truth", [False, True])
def test_the_slope_is_that_of_the_loss_and_blocks_apply_what_was_fitted(misled, monkeypatch, single_truth):
    trained = []
    monkeypatch.setattr(learn, "Regression", lambda *given: trained.append(regression.Regression(*given)) or trained[0])
    result = fit(misled[0], misled[1][:12], single_truth=single_truth, partitions=3)
    [fitted] = trained
    weights = fitted.fit(np.ones(12, dtype=bool))
    applied = result.values.query("known and supporters > 0")["score"]
    assert np.sort(fitted.scores(weights)) == pytest.approx(np.sort(applied))

    def objective(at):
        return fitted._objective(at, np.ones(len(applied), dtype=bool))

    assert objective(weights)[1] == pytest.approx(0, abs=1e-7)
    assert check_grad(lambda at: objective(at)[0], lambda at: objective(at)[1], weights / 2) < 1e-4


@pytest.mark.parametrize("known", ["two objects", "all true", "only the right values marked"])
def test_too_little_is_held_but_changes_no_other_object(misled, known):
    claims, gold = misled
    told = {
        "two objects": gold[:2],
        "all true": claims[claims["object"].isin(gold["object"][:20])],
        "only the right values marked": Gold(Gold.of(gold[:40]).cells, {obj: set() for obj in gold["object"][:40]}),
    }[known]
    others = [
        result.values[result.values["object"].isin(gold["object"][40:])] for result in (fit(claims, told), fit(claims))
    ]
    assert rows(others[0]) == rows(others[1])


def test_a_value_that_was_not_checked_is_not_taken_for_false():
    claims = frame(said("o", a="x y", b="x y", c="x y z", d="x y"))
    result = fit(claims, Gold({"o": {"z"}}, {"o": {"x"}}))
    decided = keyed(result.values, "value", ["is_true", "known"])
    assert decided == {"x": [False, True], "y": [True, False], "z": [True, True]}
    assert rows(fit(claims, Gold({"o": set()}, {"o": {"x"}}), single_truth=True).truths, "value") == [("y",)]


def test_a_known_truth_that_nobody_claimed_is_kept_and_counted(misled):
    result = fit(misled[0], pd.concat([misled[1][:10], pd.DataFrame([("o1", "new")], columns=FACT)]))
    assert ("o1", "new") in rows(result.truths, *FACT)
    assert "10 objects held fixed, with 1 true value that nobody claimed" in repr(result)


@pytest.mark.oldest
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_saved_ratings_apply_the_correction_and_keep_known_objects_out_of_the_scores(misled, tmp_path, format):
    claims, gold = misled
    fitted = fit(claims, gold[:30])
    fitted.save(tmp_path, format)
    saved = Result.load(tmp_path)
    pd.testing.assert_frame_equal(saved.score(claims).values, fitted.values)
    assert evaluate(saved.score(claims), gold).known_objects == 30
    new = saved.score(claims.assign(object="new " + claims["object"]))
    assert evaluate(new, gold[30:].assign(object="new " + gold["object"])).f1 == evaluate(fitted, gold).f1


def test_an_explanation_adds_up_and_shows_what_learning_changed(misled):
    result = fit(misled[0], misled[1][:30])
    explanation = result.explain(result.values.query("is_true and not is_true_before")["object"].iloc[0])
    values, added = (
        explanation.values.set_index("value"),
        explanation.contributions.groupby("value")["contribution"].sum(),
    )
    assert (values["prior"] + added - values["score"]).to_numpy() == pytest.approx(0)
    assert "(before learning: rejected with 0." in explanation.text()
    assert "before learning" in result.report()


def test_past_the_bound_whole_objects_are_sampled_whatever_the_order(misled, monkeypatch):
    monkeypatch.setattr(constants, "MAX_TRAINING_ROWS", 500)
    claims, gold = misled
    result = fit(claims, gold[:200])
    assert 35 <= result.run["model"]["learning"]["objects"] <= 45
    assert result.values.query("known")["object"].nunique() == 200
    assert_same(fit(claims[::-1], gold[:200][::-1], partitions=4), result)


def test_ten_thousand_known_objects_are_learnt_from():
    claims, gold, _ = generate("noisy", claims=120_000, objects=11_000, hottest=10, sources=300)
    known = gold[gold["object"].isin(gold["object"].unique()[:10_000])]
    result = fit(claims, known, detect_copying=False)
    assert result.run["model"]["learning"]["objects"] == 10_000
    assert evaluate(result, gold).calibration_error < 0.03


def test_known_chooses_the_calibrated_method(smartmtd):
    assert "smartmtd-calibrated on the" in smartmtd("run", FILMS, "--known", FILMS_GOLD, "--out", "result")
    assert "needs --method" in smartmtd(
        "run", FILMS, "--known", FILMS_GOLD, "--method", "ltm", "--out", "x", fails=True
    )


def test_spark_learns_and_scores_as_the_driver_does(spark, misled):
    (claims, gold), rounds = misled, {"tolerance": 0, "max_rounds": 1, "detect_copying": False}
    expected, on_spark = fit(claims, gold[:30], **rounds), to_spark(claims, spark)
    with fit(on_spark, gold[:30], engine="dataframe", partitions=2, **rounds) as result:
        assert_same(result, expected)
        with result.score(on_spark, engine="dataframe") as scored:
            assert_same(scored, expected.score(claims))


@pytest.mark.parametrize(("name", "gain"), [("news-events", 0.04), ("heritages", 0.02), ("product-match", -0.01)])
def test_real_sets_gain(data, name, gain):
    claims, gold = read_claims(data / name / "claims.csv"), read_gold(data / name / "gold.csv")
    told = gold["object"].isin(np.random.default_rng(0).permutation(gold["object"].unique())[:30])
    after, before = evaluate(fit(claims, gold[told]), gold), evaluate(fit(claims), gold[~told])
    assert after.f1 > before.f1 + gain
    assert after.calibration_error < max(before.calibration_error, 0.06)


def test_verdicts_that_cannot_be_meant_get_a_warning(caplog):
    sheet = pd.DataFrame([("o", "x", "yes"), ("o", "y", "yes"), ("o", "Z", "no")], columns=[*FACT, "verdict"])
    fit(frame(said("o", a="x", b="y", c="z")), sheet, single_truth=True)
    assert "not claimed as written, such as 'Z' of 'o'" in caplog.text
    assert "several known truths, such as 'o'" in caplog.text
