"""Confidences that mean what they say, and a few known objects that overturn the majority."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from cases import assert_same, frame, keyed, rows, said

from smartmtd_spark import CalibratedSmartMTD, Result, evaluate, fuse, read_claims, read_gold
from smartmtd_spark.base.tables import to_spark

FACT = ["object", "value"]
ONE_ROUND = {"tolerance": 0, "max_rounds": 1, "detect_copying": False}


def fit(claims, known=None, **settings):
    return CalibratedSmartMTD(single_truth=True, **settings).fit(claims, known)


def follows(result):
    return {row["field"]: row["rival"] for row in result.run["model"].get("learning", {}).get("follows", [])}


def labelled(chances, objects=300):
    """Claims and gold. `chances` has each source's confusion matrix."""
    random, size = np.random.default_rng(0), len(next(iter(chances.values())))
    true = random.integers(size, size=objects)
    claims = [
        (source, f"o{obj}", f"label {random.choice(size, p=matrix[label])}")
        for obj, label in enumerate(true)
        for source, matrix in chances.items()
    ]
    return frame(claims), pd.DataFrame([(f"o{obj}", f"label {label}") for obj, label in enumerate(true)], columns=FACT)


@pytest.fixture(scope="module")
def one_good_judge():
    """Eight judges are all misled on the same half of the objects."""
    random, claims, gold = np.random.default_rng(0), [], []
    for obj in range(200):
        true, misleads = int(random.integers(2)), random.random() < 0.5
        wrong = {"careful": 0.03} | {f"s{n}": 0.85 if misleads else 0.15 for n in range(8)}
        claims += [(source, f"o{obj}", "ab"[true ^ (random.random() < rate)]) for source, rate in wrong.items()]
        gold.append((f"o{obj}", "ab"[true]))
    return frame(claims), pd.DataFrame(gold, columns=FACT)


def films(right):
    """Records and gold. `right` says which of the three sources has the true year of each film."""
    records = [
        (source, f"film {n}", f"Title {n}", 1950 + n + (0 if source == right(n) else 1))
        for n in range(40)
        for source in "abc"
    ]
    records = pd.DataFrame(records, columns=["source", "object", "title", "year"])
    return records, records.groupby("object", sort=False)[["title", "year"]].min().reset_index()


@pytest.mark.parametrize("lone", [0, 100])
def test_two_sources_in_dispute_get_about_a_half_whatever_one_claims_alone(lone):
    claims = [claim for n in range(30) for claim in said(f"o{n}", crm=f"x{n}", erp=f"y{n}" if n < 12 else f"x{n}")]
    result = fit(frame(claims + [("crm", f"lone {n}", f"z{n}") for n in range(lone)]))
    assert result.values.query("object == 'o0'")["confidence"].tolist() == pytest.approx([0.5, 0.5], abs=0.05)
    precision = keyed(result.sources, "source", "precision")
    assert precision["crm"] == pytest.approx(precision["erp"])


def test_a_crowd_that_errs_together_is_not_sure(one_good_judge):
    assert fit(one_good_judge[0]).truths["confidence"].mean() < 0.85


def test_thirty_known_objects_find_the_one_good_judge_and_say_so(one_good_judge):
    claims, gold = one_good_judge
    result = fit(claims, gold[:30])
    assert evaluate(fit(claims), gold).f1 < 0.6
    assert evaluate(result, gold).f1 > 0.93
    assert evaluate(result, gold).calibration_error < 0.08
    assert re.search(r"follows careful, right on \d+ of 30 known \(the model: \d+\)", repr(result))
    assert "simpler rivals" in result.explain("o50").text()


def test_thin_evidence_leaves_the_model_in_charge():
    claims, gold = labelled({f"s{n}": [[0.75, 0.25], [0.25, 0.75]] for n in range(7)})
    unaided = evaluate(fit(claims), gold[5:]).f1
    result = fit(claims, gold[:5])
    assert not follows(result)
    assert evaluate(result, gold).f1 > unaided - 0.02


def test_confusion_matrices_win_where_sources_swap_labels():
    fair, careful = 0.4 * np.eye(3) + 0.2, 0.94 * np.eye(3) + 0.02
    swapping = {"up": np.roll(careful, 1, axis=1), "down": np.roll(careful, -1, axis=1)}
    claims, gold = labelled({f"s{n}": fair for n in range(4)} | swapping, 600)
    result = fit(claims, gold[:20])
    assert result.run["model"]["rivals"]["confusion"] > 0.2
    assert evaluate(result, gold).f1 > 0.93


@pytest.mark.oldest
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_saved_result_scores_its_own_claims_as_it_decided_them(one_good_judge, tmp_path, format):
    claims, gold = one_good_judge
    fitted = fit(claims, gold[:10])
    fitted.save(tmp_path, format)
    saved = Result.load(tmp_path)
    pd.testing.assert_frame_equal(saved.score(claims).values, fitted.values)
    strangers = saved.score(frame(said("new", careful="a", stranger="b", other="never seen")))
    assert rows(strangers.truths, "value") == [("a",)]


def test_the_row_order_and_the_partitioning_change_nothing(one_good_judge):
    claims, gold = one_good_judge
    assert_same(fit(claims[::-1], gold[:10][::-1], partitions=3), fit(claims, gold[:10]))


@pytest.mark.oldest
@pytest.mark.parametrize(("right", "rival"), [(lambda n: "c", "source:c"), (lambda n: "abc"[n % 3], "min")])
def test_known_records_overturn_a_field_and_the_printed_rule_does_the_same(right, rival):
    records, gold = films(right)
    assert evaluate(fuse(records), gold).accuracy == 0.5
    result = fuse(records, known=gold[:6])
    assert (follows(result), evaluate(result, gold).accuracy) == ({"year": rival}, 1)
    assert "Estimate" in repr(result)
    assert "right on 6 of 6 known (the model: 0)" in result.report()
    [rule] = shlex.split(repr(result).partition("--rule ")[2].splitlines()[0])
    assert evaluate(fuse(records, rule=[rule]), gold).accuracy == 1


def moves():
    """Records and gold. One source, a different one each time, has seen that a customer moved."""
    records = [
        (source, f"c{n}", f"{'New' if place == n % 3 else 'Old'}ton {n}", f"202{int(place == n % 3)}-01-01")
        for n in range(30)
        for place, source in enumerate("abc")
    ]
    gold = pd.DataFrame([(f"c{n}", f"Newton {n}") for n in range(30)], columns=["object", "city"])
    return pd.DataFrame(records, columns=["source", "object", "city", "changed"]), gold


def test_known_records_can_show_that_the_latest_row_is_right():
    records, gold = moves()
    result = fuse(records, known=gold[:6], time_column="changed")
    assert (follows(result), evaluate(result, gold).accuracy) == ({"city": "latest"}, 1)


def test_spark_weighs_the_rivals_and_scores_as_the_driver_does(spark, one_good_judge, monkeypatch):
    monkeypatch.setattr("smartmtd_spark.methods.calibrated.constants.CONFUSION_ROUNDS", 2)
    claims, gold = one_good_judge
    expected, on_spark = fit(claims, gold[:10], **ONE_ROUND), to_spark(claims, spark)
    with fit(on_spark, gold[:10], engine="dataframe", partitions=2, **ONE_ROUND) as result:
        assert_same(result, expected)
        with result.score(on_spark, engine="dataframe") as scored:
            assert_same(scored, expected.score(claims))


def test_spark_finds_the_latest_row_as_the_driver_does(spark):
    (records, gold), settings = moves(), ONE_ROUND | {"time_column": "changed"}
    expected = keyed(fuse(records, known=gold[:6], **settings).cells, FACT, "confidence")
    with fuse(to_spark(records, spark), known=gold[:6], engine="dataframe", partitions=2, **settings) as result:
        assert keyed(result.cells, FACT, "confidence") == pytest.approx(expected)


def test_thirty_known_objects_find_a_good_judge_among_real_ones(data):
    claims, gold = read_claims(data / "llm-llmbar/claims.csv"), read_gold(data / "llm-llmbar/gold.csv")
    known = gold.sample(30, random_state=0)
    assert evaluate(fit(claims, known), gold).f1 > evaluate(fit(claims), gold).f1 + 0.3


def test_checks_that_overturn_one_field_leave_the_others_alone():
    def row(source, n):
        born = f"19{50 + n}-03-14" if source == "billing" else f"19{50 + n}-01-01"
        return source, n, born, f"name {n}" + ("x" if (source, n) == ("billing", 7) else "")

    rows = [row(source, n) for source in ("billing", "crm", "web") for n in range(12)]
    records = pd.DataFrame(rows, columns=["source", "object", "born", "name"])
    golden = fuse(records, known=records[:5][["object", "born"]]).records
    assert golden["born"].astype(str).str.endswith("03-14").all()
    assert golden["name"].tolist() == [f"name {n}" for n in range(12)]
