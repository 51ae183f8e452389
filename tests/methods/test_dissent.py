"""Naming the fields on which one source nearly always differs from the rest."""

import shlex

import numpy as np
import pandas as pd
import pytest

from smartmtd_spark import FusedResult, fuse
from smartmtd_spark.base import tables

N = np.arange(30)
SAME, OTHER = [f"v{n}" for n in N], [f"w{n}" for n in N]
DAYS = [f"{1980 + n}-05-17" for n in N]


def records(**values):
    """Each source's values of x, beside a name on which all agree."""
    parts = [pd.DataFrame({"source": source, "object": N, "name": SAME, "x": x}) for source, x in values.items()]
    return pd.concat(parts, ignore_index=True)


def named(table, kind="text", **settings):
    result = fuse(table, {"name": "text", "x": kind}, **settings)
    return {row["field"]: row["sources"] for row in result.run["dissent"]}


def noisy(seed, offset=0):
    return (100 + N + offset + np.random.default_rng(seed).normal(0, 0.1, len(N))).round(4)


def lists(*items):
    return [[f"{item}{n}" for item in items] for n in N]


@pytest.mark.parametrize(
    ("kind", "values", "sources"),
    [
        ("text", {"a": SAME, "b": OTHER, "c": SAME}, ["b"]),
        ("text", {"a": SAME, "b": OTHER[:27] + SAME[27:], "c": SAME[:15] + [None] * 15}, ["b"]),
        ("text", {"a": SAME, "b": OTHER[:15] + SAME[15:], "c": SAME}, None),
        ("text", {"a": SAME, "b": OTHER[:4] + [None] * 26, "c": SAME}, None),
        ("text", {"a": SAME, "b": OTHER}, ["a", "b"]),
        ("text", {"a": SAME, "b": OTHER, "c": N.astype(str)}, None),
        ("text", {"a": SAME, "b": OTHER, "c": SAME, "d": OTHER}, None),
        ("set", {"a": lists("p", "q"), "b": lists("p"), "c": lists("p", "q")}, ["b"]),
        ("set", {"a": lists("p", "q"), "b": lists("z"), "c": lists("p", "r")}, ["b"]),
        ("set", {"a": lists("p", "q"), "b": lists("p", "r"), "c": lists("p")}, None),
        ("date", {"a": DAYS, "b": [day[:4] for day in DAYS], "c": DAYS}, None),
        ("number", {"a": noisy(0), "b": noisy(1), "c": noisy(2)}, None),
        ("number", {"a": noisy(0), "b": noisy(1, -5), "c": noisy(2)}, ["b"]),
        ("number", {"a": noisy(0), "b": noisy(1)}, None),
        ("number", {"a": noisy(0), "b": noisy(1, 5)}, ["a", "b"]),
        ({"type": "number", "within": 2}, {"a": N, "b": N + 1, "c": N}, None),
        ({"type": "number", "within": 2}, {"a": N, "b": N + 5, "c": N + 1}, ["b"]),
    ],
)
def test_a_source_is_named_only_if_it_nearly_always_differs_from_others_who_agree(kind, values, sources):
    assert named(records(**values), kind) == ({"x": sources} if sources else {})


def test_a_source_that_is_poor_on_every_field_is_not_named():
    table = records(a=SAME, b=OTHER, c=SAME)
    table.loc[(table["source"] == "b") & (table["object"] < 20), "name"] = "wrong"
    assert named(table) == {}


def test_a_rule_or_a_few_known_cells_settle_a_field():
    table, known = records(a=SAME, b=OTHER, c=SAME), pd.DataFrame({"object": N, "name": SAME, "x": OTHER})
    assert named(table, rule={"x": "vote"}) == named(table, known=known[:3]) == {}
    assert named(table, known=known[:1]) == named(table, known=known[["object", "name"]]) == {"x": ["b"]}


def test_the_summary_has_one_line_whose_rules_can_be_pasted(smartmtd):
    table = records(**{"a": SAME, "b's shop": OTHER, "c": SAME})
    table.assign(**{"list price": np.where(table["source"] == "c", "high", "low")}).to_csv("records.csv", index=False)
    [line] = [line for line in smartmtd("fuse", "records.csv", "--out", "one").splitlines() if "differs" in line]
    assert "on x (b's shop), list price (c);" in line
    assert "list price (c)" in FusedResult.load("one").report()
    rules = shlex.split(line[line.index("--rule") :])
    assert "differs" not in smartmtd("fuse", "records.csv", *rules, "--out", "two")
    assert FusedResult.load("two").records.iloc[0].tolist() == ["0", "v0", "w0", "high"]


def test_spark_names_the_same_source_and_writes_the_same_sheet(spark, as_if_large):
    table = records(a=SAME, b=OTHER, c=SAME[:20] + ["typo"] * 10)
    local = fuse(table, max_rounds=1)
    with fuse(tables.to_spark(table, spark), engine="dataframe", partitions=2, max_rounds=1) as result:
        assert result.run["dissent"] == [{"field": "x", "sources": ["b"], "cells": 30, "differing": 30}]
        assert result.review(40).values.tolist() == local.review(40).values.tolist()


def test_the_dates_of_the_real_films_are_named(data):
    result = fuse(data / "films-records/records.csv", object_column="entity")
    assert [(row["field"], row["sources"]) for row in result.run["dissent"]] == [("date", ["academy_awards"])]
