"""Fusing records: the answers, the ratings, what is learnt, and the engines' agreement."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from cases import FILMS, ROOT

from smartmtd_spark import CalibratedSmartMTD, FusedResult, SmartMTDError, evaluate, fuse, read_claims
from smartmtd_spark.base import tables
from smartmtd_spark.methods.calibrated.solver import CalibratedSolver

SHOPS = ROOT / "examples/shops/records"


def one_cell(kind, *written, **settings):
    records = pd.DataFrame({"source": [f"s{n}" for n in range(len(written))], "object": "o", "x": written})
    return fuse(records, {"x": kind}, **settings)


def answer(result):
    return result.records["x"][0]


def simulated(errors, objects=200, seed=0):
    """`errors` has each source's error rate on each field. Gives the records, and the gold."""
    random, rows = np.random.default_rng(seed), []
    for source, rates in errors.items():
        cells = {
            field: np.where(random.random(objects) < rate, random.integers(1, 4, objects), 0) + 10 * np.arange(objects)
            for field, rate in rates.items()
        }
        rows.append(pd.DataFrame({"source": source, "object": range(objects)} | cells))
    records = pd.concat(rows, ignore_index=True)
    return records, pd.DataFrame(
        {"object": range(objects)} | dict.fromkeys(records.columns[2:], 10 * np.arange(objects))
    )


def test_the_shops_come_out_typed_with_the_origin_of_each_cell():
    result = fuse(SHOPS, object_column="shop")
    first = result.records.iloc[0].to_dict()
    assert list(first.pop("sells")) == ["books", "maps"]
    founded = dt.date(1998, 3, 14)
    assert first == {"shop": "001", "name": "Alder & Finch", "opens": "09:00", "founded": founded, "floor_m2": 1200}
    cell = result.cells.set_index(["object", "field"]).sort_index().loc[[("005", "founded")]].iloc[0]
    assert list(cell[["value", "sources", "runner_up"]]) == ["1987-01-19", "directory; maps", "1978-01-19"]
    assert result.unparsed.values.tolist() == [["maps", "006", "opens", "unknown"]]
    assert result.sources.set_index(["source", "field"])["unparsed"]["maps", "opens"] == 1


@pytest.mark.parametrize("kind", ["set", "text"])
def test_one_field_is_the_calibrated_model(kind):
    claims = read_claims(FILMS)
    claims = claims if kind == "set" else claims.drop_duplicates(["source", "object"])
    plain = CalibratedSmartMTD(single_truth=kind == "text").fit(claims).values.set_index(["object", "value"])
    ours = fuse(claims, {"value": kind}).candidates.set_index(["object", "value"]).loc[plain.index]
    assert list(ours["is_true"]) == list(plain["is_true"])
    assert np.allclose(ours["confidence"], plain["confidence"])


@pytest.mark.parametrize(
    ("kind", "written", "expected"),
    [
        ("text", ["ACME LTD", " Acme  Ltd", "acme ltd", "Apex", "Apex"], "Acme  Ltd"),
        ("text", ["ACME", "ACME", "Acme"], "ACME"),
        ("clock", ["2:06 PM", "14:06", "2:07 PM"], "14:06"),
        (
            "datetime",
            ["2024-01-31T12:00:00+01:00", "2024-01-31 11:00 UTC", "2024-01-31T12:00:00Z"],
            pd.Timestamp("2024-01-31T11:00Z"),
        ),
        ("number", ["1", "1", "7", "8", "900"], 7),
        ("number", ["0.1", "0.2"], 0.15),
        ({"type": "clock", "within": "5min"}, ["23:58", "00:00", "00:02", "00:04", "12:00", "12:00"], "00:00"),
        ({"type": "clock", "within": "5min"}, ["10:00", "10:01", "10:01"], "10:01"),
    ],
)
def test_the_answer(kind, written, expected):
    assert answer(one_cell(kind, *written)) == expected


def test_a_source_on_another_scale_is_heard_only_where_it_is_alone():
    rows = [(s, n, 10 + n + shift) for n in range(40) for s, shift in zip("abc", (0, 1, 2), strict=True)]
    rows += [("far", n, 1000.0 * (10 + n)) for n in range(41)]
    result = fuse(pd.DataFrame(rows, columns=["source", "object", "x"]), {"x": "number"})
    assert list(result.records["x"]) == [*range(11, 51), 50_000]


def test_a_tolerance_adds_near_numbers_to_the_confidence_but_not_to_the_sources():
    cell = one_cell({"type": "number", "within": "2%"}, "99", "100", "101", "50", "200").cells.iloc[0]
    assert (cell["value"], cell["sources"], cell["confidence"]) == ("100", "s1", pytest.approx(0.6))


def test_a_source_is_rated_for_each_field_and_shrunk_to_its_overall_rating():
    usual = {"a": 0.25, "b": 0.25, "c": 0.25}
    errors = {
        "split": {"a": 0.02, "b": 0.7, "c": 0.3},
        "good": dict.fromkeys("abc", 0.02),
        "poor": dict.fromkeys("abc", 0.7),
    }
    records, _ = simulated(errors | dict.fromkeys("uvw", usual))
    rare = records["source"].isin(["good", "poor"])
    records["c"] = records["c"].mask(rare, 0).where(~rare | (records["object"] == 0))
    rated = fuse(records, dict.fromkeys("abc", "text")).sources.set_index(["source", "field"])["precision"]
    assert rated["split", "a"] > 0.9 > 0.45 > rated["split", "b"]
    assert rated["good", "c"] > rated["poor", "c"] + 0.3  # both said the same, once


def test_mirrors_count_once_in_votes_and_medians_even_one_that_leaves_out_a_field():
    records, gold = simulated({"feed": dict.fromkeys("abc", 0.6)} | dict.fromkeys("uvwx", dict.fromkeys("abc", 0.1)))
    feed = records[records["source"] == "feed"]
    records = pd.concat([records, *(feed.assign(source=f"m{n}") for n in range(4)), feed.assign(source="part", c=None)])
    result = fuse(records, {"a": "text", "b": "number", "c": "text"})
    mirrors = result.copying[result.copying["reason"] == "same claims"]
    assert {*mirrors["source"], *mirrors["other"]} == {"feed", "m0", "m1", "m2", "m3", "part"}
    assert evaluate(result, gold).by_field["accuracy"].min() > 0.9


@pytest.mark.parametrize("kind", ["text", "set", "number"])
def test_known_records_teach_whom_to_trust_on_which_field(kind):
    records, gold = simulated({source: {"a": 0, "b": 0} for source in "pqr"}, objects=60)
    for field, right in {"a": "p", "b": "q"}.items():
        records[field] += records["source"] != right
    fields = dict.fromkeys("ab", kind)
    assert evaluate(fuse(records, fields, detect_copying=False), gold).accuracy == 0
    scores = evaluate(fuse(records, fields, known=gold[:30], detect_copying=False), gold)
    assert (scores.accuracy, scores.cells, scores.known_cells) == (1, 60, 60)


def test_known_cells_hold_even_unclaimed_and_a_blank_is_not_known():
    records = pd.DataFrame({"source": ["a", "b"], "object": 1, "n": 5, "t": "x", "empty": None, "kept": "k"})
    known = pd.DataFrame({"object": [1], "n": [7], "t": ["Why"], "empty": ["Filled"], "kept": [None]})
    result = fuse(records, {"n": "number", "t": "text", "empty": "text", "kept": "text"}, known=known)
    assert result.records.values.tolist() == [[1, 7, "Why", "Filled", "k"]]
    assert result.cells.set_index("field")["known"].to_dict() == {"n": True, "t": True, "empty": True, "kept": False}


def test_a_number_that_was_ruled_out_has_no_weight():
    sheet = pd.DataFrame({"object": ["o"], "field": "x", "value": "2", "verdict": "no"})
    assert answer(one_cell("number", "1", "2", "2", "2", "5", "6", known=sheet)) == 5


def test_a_midpoint_that_was_ruled_out_is_not_given_again():
    sheet = one_cell("number", "1", "2").review().query("decision == 'accepted'").assign(verdict="no")
    assert list(sheet["value"]) == ["1.5"]
    assert answer(one_cell("number", "1", "2", known=sheet)) in (1, 2)


def test_gold_names_are_aligned_with_the_claims():
    result = one_cell("person-names", "Knuth, Donald E.; Ann Lee", "Donald E. Knuth and Ann Lee")
    assert evaluate(result, pd.DataFrame({"object": ["o"], "x": ["knuth, donald; lee, ann"]})).accuracy == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"single_truth": True}, "no setting 'single_truth'"),
        ({"known": pd.DataFrame({"object": ["other"], "x": [1]})}, "No known object"),
        (
            {"known": pd.DataFrame({"object": "o", "field": "x", "value": ["1", "2"], "verdict": "yes"})},
            "takes one value",
        ),
        (
            {"known": pd.DataFrame({"object": "o", "field": "x", "value": ["1,200"], "verdict": "yes"})},
            "not plainly one",
        ),
        (
            {"known": pd.DataFrame({"object": "o", "field": "y", "value": ["1"], "verdict": "yes"})},
            "none of the fields",
        ),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(SmartMTDError, match=message):
        one_cell("number", "1", "2", **settings)


def of_every_kind():
    records, gold = simulated({s: dict.fromkeys("abcd", 0.1 * n) for n, s in enumerate("uvwxyz", 1)}, objects=40)
    for table in (records, gold):
        table["d"] = [f"2024-01-01T{n // 60:02}:{n % 60:02}:00Z" for n in table["d"]]
        table.rename(columns={"c": "c.x, y"}, inplace=True)
    records = pd.concat([records, records[records["source"] == "z"].assign(source="mirror")], ignore_index=True)
    gold.loc[0, "a"] = 999
    fields = {"a": "text", "b": "number", "c.x, y": "set", "d": {"type": "datetime", "within": "1min"}}
    return records, fields, gold


def assert_alike(one, other):
    for name in ("records", "cells", "candidates", "sources"):
        left, right = (tables.to_pandas(getattr(own, name)) for own in (one, other))
        keys = [key for key in ("source", "object", "field", "value") if key in left]
        left, right = (own.sort_values(keys, ignore_index=True) for own in (left, right))
        pd.testing.assert_frame_equal(left, right, check_dtype=False)


def test_row_order_and_partitions_change_nothing():
    records, fields, gold = of_every_kind()
    shuffled = records.sample(frac=1, random_state=0)
    assert_alike(fuse(records, fields, known=gold[:12]), fuse(shuffled, fields, known=gold[:12], partitions=7))


def test_a_run_that_died_resumes(tmp_path, monkeypatch):
    records, fields, _ = of_every_kind()
    settings, step, steps = {"tolerance": 0, "max_rounds": 4, "checkpoint_dir": tmp_path}, CalibratedSolver.step, []

    def dying(solver):
        steps.append(None)
        if len(steps) == 3:
            raise KeyboardInterrupt
        return step(solver)

    whole = fuse(records, fields, **settings)
    monkeypatch.setattr(CalibratedSolver, "step", dying)
    with pytest.raises(KeyboardInterrupt):
        fuse(records, fields, **settings)
    assert_alike(fuse(records, fields, resume=True, **settings), whole)
    assert len(steps) == 5


def test_checkpoints_of_format_1_still_resume(tmp_path, caplog):
    """Never write these files again: they stand for what users have stored."""
    records, fields, gold = of_every_kind()
    records["a"] = records["a"].mask(records["source"] == "u")
    folder = shutil.copytree(ROOT / "tests/stored/checkpoint-1-fused", tmp_path / "state")
    settings = {"known": gold[:12], "tolerance": 0, "max_rounds": 4}
    with caplog.at_level("INFO"):
        resumed = fuse(records, fields, checkpoint_dir=folder, resume=True, **settings)
    assert "Resuming after round 2" in caplog.text
    assert_alike(resumed, fuse(records, fields, **settings))


def test_spark_gives_the_drivers_result_and_saves_it(spark, as_if_large, tmp_path):
    records, fields, gold = of_every_kind()
    settings = {"known": gold[:12], "max_rounds": 1}
    local = fuse(records, fields, **settings)
    with fuse(tables.to_spark(records, spark), fields, engine="dataframe", partitions=2, **settings) as result:
        assert result.run["engine"]["name"] == "dataframe"
        assert_alike(result, local)
        assert evaluate(result, gold) == evaluate(local, gold)
        assert result.explain(20).text() == local.explain(20).text()
        assert result.review(3).values.tolist() == local.review(3).values.tolist()
        assert result.report().partition("<footer>")[0].count("<tbody>") == local.report().count("<tbody>")
        result.save(tmp_path / "out", "csv")
    assert_alike(FusedResult.load(tmp_path / "out"), local)
    assert FusedResult.load(tmp_path / "out", spark).records.dtypes[3] == ("c.x, y", "array<string>")


def test_sparks_records_are_fused_on_the_driver_if_they_fit(spark, as_if_large):
    result = fuse(spark.createDataFrame([("a", 1, 1.0), ("b", 1, 2.0)], ["source", "object", "x"]), {"x": "number"})
    assert (result.run["engine"]["name"], result.records.collect()) == ("driver", [(1, 1.5)])


def test_a_source_that_gives_both_a_year_and_a_day_in_it_is_rated_alike_in_any_partitioning():
    given = [("a", n, "1970-04-12") for n in range(12)] + [("b", n, "1970-04-12") for n in range(12)]
    given += [("c", n, day) for n in range(12) for day in (["1970", "1970-04-12"] if n % 2 else ["1971-02-03"])]
    records = pd.DataFrame(given, columns=["source", "object", "born"])
    whole, split = (fuse(records, {"born": "date"}, partitions=partitions).sources for partitions in (1, 5))
    pd.testing.assert_frame_equal(whole, split)


def test_batches_give_the_same_tables_in_the_same_order():
    """Some batches hold only blank records, or only rejected rows. The key has two parts, and stray spaces."""
    rows = [(s, f" {n % 2}"[s == "a" :], n, f"v{n}{s == 'c'}" if n < 8 else None) for s in "abc" for n in range(12)]
    records = pd.DataFrame(
        [*rows, *[("a", None, 1, "x")] * 8, (None, "\0", 1, "x")], columns=["source", "shop", "n", "x"]
    )
    settings = {"object_column": ["shop", "n"], "trim": True, "known": pd.DataFrame({"shop": ["1"], "n": 11, "x": "K"})}
    whole, cut = fuse(records, **settings), fuse(records[::-1], partitions=15, **settings)
    pd.testing.assert_frame_equal(cut.records, whole.records)
    assert (len(cut.records), len(cut.rejected), cut.records["x"].iloc[-1]) == (12, 9, "K")
    assert_alike(cut, whole)
    assert cut.run["decisions"] == whole.run["decisions"]


def test_a_cell_that_a_task_refuses_gets_the_drivers_error(spark):
    records = spark.createDataFrame([("a", 1, "x\0")], ["source", "object", "x"])
    with pytest.raises(SmartMTDError, match="NUL"):
        fuse(records, engine="dataframe")
