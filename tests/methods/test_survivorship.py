"""Survivorship rules, groups of fields, and records with no source column."""

import numpy as np
import pandas as pd
import pytest
from cases import rows

from smartmtd_spark import FusedResult, SmartMTDError, evaluate, fuse
from smartmtd_spark.base import tables
from smartmtd_spark.claims.survivorship.rules import RULES

ONE_CUSTOMER = pd.DataFrame(
    [
        ("crm", 1, "2019-01-01", "Ann Lee", "10", "2001-05-05", "a;b"),
        ("erp", 1, "2015-01-01", "Ann Lee", "10", "2001-05-05", "a;b"),
        ("web", 1, "2024-01-01", "Ann B. Lee", "40", "2003-01-01", "c"),
        ("old", 1, "2010-01-01", "A Lee", "8", "1999-01-01", "a;d;e"),
        ("app", 1, None, None, None, None, None),
    ],
    columns=["source", "object", "changed", "name", "limit", "since", "tags"],
)
ADDRESSES = pd.DataFrame(
    [
        ("a", 1, "2020-01-01", "1 Mill Rd", "Leeds", "LS1 4AB"),
        ("b", 1, "2021-01-01", "9 Park Ave", "York", "YO1 7HH"),
        ("c", 1, "2024-01-01", None, "York", None),
        ("d", 1, "2022-01-01", "1 Mill Rd", None, None),
    ],
    columns=["source", "object", "changed", "street", "city", "postcode"],
)
MILL, PARK = ["1 Mill Rd", "Leeds", "LS1 4AB"], ["9 Park Ave", "York", "YO1 7HH"]
CASES = [
    ("name=source:web", "Ann B. Lee", "source:web"),
    ("name=source:app,source:old,longest", "A Lee", "source:old"),
    ("name=source:web,shortest", "Ann B. Lee", "source:web"),
    ("name=vote,shortest", "Ann Lee", "vote"),
    ("name=source:app", "Ann Lee", "model"),
    ("name=latest", "Ann B. Lee", "latest"),
    ("name=earliest", "A Lee", "earliest"),
    ("name=vote", "Ann Lee", "vote"),
    ("name=longest", "Ann B. Lee", "longest"),
    ("name=shortest", "A Lee", "shortest"),
    ("limit=max", "40", "max"),
    ("limit=min", "8", "min"),
    ("limit=mean", "17", "mean"),
    ("limit=median", "10", "median"),
    ("limit=vote,mean", "10", "vote"),
    ("since=min", "1999-01-01", "min"),
    ("tags=union", "a b c d e", "union"),
    ("tags=source:web,union", "c", "source:web"),
]


def decided(result, field):
    cells = result.cells[result.cells["field"] == field]
    return " ".join(cells["value"]), " ".join(cells["decided_by"].unique())


def address(records=ADDRESSES, **settings):
    result = fuse(records, time_column="changed", together="street,city,postcode", **settings)
    return result.records.iloc[0, 1:].tolist()


@pytest.mark.parametrize(("rule", "value", "decided_by"), CASES)
def test_each_rule_decides_and_is_named(rule, value, decided_by):
    assert decided(fuse(ONE_CUSTOMER, time_column="changed", rule=rule), rule.partition("=")[0]) == (value, decided_by)


def test_every_rule_is_among_the_cases():
    assert {decided_by.partition(":")[0] for *_, decided_by in CASES} >= RULES.keys()


@pytest.mark.parametrize(("rule", "items"), [("latest", "c"), ("vote", "a b"), ("longest", "a d e"), ("shortest", "c")])
def test_a_rule_on_a_set_takes_a_whole_set(rule, items):
    result = fuse(ONE_CUSTOMER, {"tags": {"type": "set", "rule": rule}}, time_column="changed")
    assert decided(result, "tags") == (items, rule)


def test_the_model_chooses_among_what_the_rules_leave():
    records = pd.DataFrame({"source": list("abcdef"), "object": 1, "x": ["w", "w", "w", "zz", "zz", "yy"]})
    assert decided(fuse(records, rule={"x": ["longest"]}), "x") == ("zz", "longest")
    assert decided(fuse(records[2:], rule={"x": "longest"}), "x") == ("zz", "model")


def test_a_median_stands_where_its_rule_is_silent_and_goes_where_it_is_not():
    records = pd.DataFrame({"source": list("abbc"), "object": [1, 1, 2, 2], "x": [10, 20, 10, 20]})
    result = fuse(records, {"x": "number"}, rule="x=source:a")
    assert rows(result.cells, "value", "decided_by", "computed") == [("10", "source:a", False), ("15", "model", True)]
    assert rows(result.candidates.query("object == '1'"), "value") == [("10",), ("20",)]


def test_a_computed_value_says_so_and_names_no_source():
    [cell] = fuse(ONE_CUSTOMER, ["limit"], rule="limit=mean").cells.to_dict("records")
    assert (cell["computed"], cell["sources"], cell["runner_up"]) == (True, None, "10")
    assert 0 < cell["confidence"] < 1


def test_earliest_looks_at_a_sources_older_rows_too():
    records = pd.DataFrame({"source": list("aab"), "object": 1, "changed": [1, 5, 3], "x": ["first", "last", "middle"]})
    assert decided(fuse(records, time_column="changed", rule="x=earliest"), "x") == ("first", "earliest")


def test_known_cells_outrank_rules():
    known = pd.DataFrame({"object": [1], "name": ["A Lee"], "limit": [9]})
    result = fuse(ONE_CUSTOMER, rule=["name=longest", "limit=mean"], known=known)
    assert (decided(result, "name"), decided(result, "limit")) == (("A Lee", "known"), ("9", "known"))
    sheet = pd.DataFrame({"object": 1, "field": ["name", "tags"], "value": ["Ann B. Lee", "d"], "verdict": "no"})
    result = fuse(ONE_CUSTOMER, rule=["name=longest", "tags=union"], known=sheet)
    assert (decided(result, "name"), decided(result, "tags")) == (("Ann Lee", "longest"), ("a b c e", "union"))


def test_a_group_comes_from_one_record():
    assert fuse(ADDRESSES, time_column="changed").records.iloc[0, 1:3].tolist() == ["1 Mill Rd", "York"]
    assert address() in (MILL, PARK)
    assert address(rule="postcode=latest") == PARK
    assert address(rule="street=latest") == ["1 Mill Rd", None, None]
    assert address(rule=["city=vote", "postcode=earliest"]) == PARK
    assert address(rule="postcode=latest", known=pd.DataFrame({"object": [1], "city": ["Leeds"]})) == MILL


def test_a_group_is_never_pieced_together_from_one_sources_rows():
    assert address(ADDRESSES[:3].assign(source="a")) == [None, "York", None]
    assert address(ADDRESSES.assign(source="a", changed="2020-01-01")) in (MILL, PARK)


def test_the_summary_the_explanation_and_the_report_say_what_decided(tmp_path):
    settings = {"rule": ["postcode=latest"], "together": [["street", "city", "postcode"]], "time_column": "changed"}
    fuse(ADDRESSES.assign(country="UK"), **settings).save(tmp_path, "csv")
    result = FusedResult.load(tmp_path)
    assert "street: latest (postcode) decided 1 cell, and overruled the model in 1" in repr(result)
    assert "city: latest (postcode) decided 1 cell, and overruled the model in 0" in repr(result)
    assert "postcode (text): decided by the rule latest" in result.explain(1).text()
    assert "country (text): no dispute" in result.explain(1).text()
    assert "<td>latest (postcode)</td>" in result.report()
    assert "name: its rules decided no cell" in repr(fuse(ONE_CUSTOMER, rule="name=source:app"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "name=lastest"}, "Did you mean 'latest'"),
        ({"rule": "nmae=vote"}, "Did you mean 'name'"),
        ({"rule": "name=source:CRM"}, "Did you mean 'crm'"),
        ({"rule": "name=source"}, "source:NAME"),
        ({"rule": "name"}, "FIELD=RULE"),
        ({"rule": "name=latest"}, "--time-column"),
        ({"rule": "name=max"}, "max is for numbers, dates and times, and 'name' is guessed to be text"),
        ({"rule": "name=union"}, "union is for sets"),
        ({"rule": "limit=longest"}, "longest is for text"),
        ({"rule": "limit=mean,max"}, "put it last"),
        ({"rule": "limit=mean", "together": "limit,name"}, "mixes records"),
        ({"together": ["name", "limit"]}, "several fields at once"),
        ({"together": "name,limt"}, "Did you mean 'limit'"),
        ({"together": ["name,limit", "name,since"]}, "'name' twice"),
    ],
)
def test_a_mistake_stops_the_run_before_the_fit(settings, message, monkeypatch):
    monkeypatch.delattr("smartmtd_spark.methods.fusion.cell_model.make_solver")
    with pytest.raises(SmartMTDError, match=message):
        fuse(ONE_CUSTOMER, **settings)


def test_a_config_file_gives_rules_and_a_flag_overrides_those_of_its_field(smartmtd, saved):
    ONE_CUSTOMER.to_csv("in.csv", index=False)
    config = saved(
        "c.toml",
        'time_column = "changed"\ntogether = ["name,since"]\n[fields]\nname = { rule = ["source:app", "earliest"] }\n'
        'since = "date"\nlimit = { type = "number", rule = "max" }\n',
    )
    smartmtd("fuse", "in.csv", "--config", config, "--rule", "limit=min", "--out", "out")
    assert rows(FusedResult.load("out").cells, "value") == [("1999-01-01",), ("8",), ("A Lee",)]


CLUSTER = pd.DataFrame({"cluster": 0, "name": ["Zeta Inc"] * 3 + ["Zeta"], "city": ["York"] * 3 + ["Bath"]})


def test_with_no_source_column_each_row_has_one_vote(caplog):
    result = fuse(
        CLUSTER.assign(size=[1, 1, 2, 9], tags=["a;b", "a", "a", "a"]),
        object_column="cluster",
        split=";",
        field_type="size=number",
    )
    assert [*result.records.iloc[0, 1:4], *result.records["tags"][0]] == ["Zeta Inc", "York", 1.5, "a"]
    assert "--source-column" in caplog.text
    assert rows(result.sources.query("field == 'city'"), "source", "cells") == [("rows", 4)]
    assert "York: accepted" in result.explain(0).text()
    assert "rows" in result.report()
    with pytest.raises(SmartMTDError, match="'system'"):
        fuse(CLUSTER, object_column="cluster", source_column="system")


def test_within_one_source_the_value_in_most_rows_wins_a_tie():
    result = fuse(CLUSTER.assign(source="crm"), object_column="cluster")
    assert rows(result.cells, "value", "decided_by") == [("York", "most rows"), ("Zeta Inc", "model")]  # it is longer
    shorter = fuse(pd.DataFrame({"source": "crm", "object": 1, "name": ["Zeta", "Zeta", "Acme Holdings"]}))
    assert rows(shorter.cells, "value", "decided_by") == [("Zeta", "most rows")]


def random_records(size=400):
    random = np.random.default_rng(0)
    options = {
        "source": list("abcd"),
        "object": range(size // 5),
        "changed": ["2020-01-01", "2021-01-01", "2022-01-01", None],
        **{name: ["p", "qq", "rr", None] for name in ("street", "city", "name")},
        "limit": ["1", "2", "7.5", None],
        "tags": ["a;b", "b", "c;a", None],
    }
    settings = {
        "time_column": "changed",
        "together": "street,city",
        "rule": ["street=latest", "city=vote", "name=source:a,longest", "limit=vote,mean", "tags=latest,union"],
        "max_rounds": 1,
    }
    return pd.DataFrame(
        {name: random.choice(np.array(given, object), size) for name, given in options.items()}
    ), settings


def outcome(result):
    return rows(result.cells, "object", "field", "value", "decided_by"), result.run["decisions"]


@pytest.mark.parametrize("has_source", [True, False])
def test_row_order_changes_nothing_and_every_group_is_one_records(has_source):
    records, settings = random_records()
    if not has_source:
        records, settings = records.drop(columns="source"), settings | {"rule": ["name=longest"]}
    result = fuse(records, **settings)
    assert outcome(result) == outcome(fuse(records.sample(frac=1, random_state=1), partitions=3, **settings))
    assert set(rows(result.records, "object", "street", "city")) <= set(rows(records, "object", "street", "city"))


@pytest.mark.oldest
@pytest.mark.parametrize("has_source", [True, False])
def test_spark_applies_the_rules_alike(spark, has_source):
    records, settings = random_records()
    if not has_source:
        records, settings = records.drop(columns="source"), settings | {"rule": ["name=longest"]}
    expected = outcome(fuse(records, **settings))
    with fuse(tables.to_spark(records, spark), engine="dataframe", partitions=3, **settings) as result:
        assert outcome(result) == expected


def test_rules_mend_the_real_films(data):
    folder = data / "films-records"
    result = fuse(folder / "records.csv", object_column="entity", rule=["date=min", "actors=union"])
    assert evaluate(result, folder / "gold.csv").accuracy >= 0.947


def test_without_a_rule_the_newer_value_wins_a_close_dispute_but_not_against_a_majority():
    given = [("a", 1, 2015, "Leeds"), ("b", 1, 2016, "Leeds"), ("c", 1, 2024, "York")]
    given += [("a", 2, 2015, "Kingston upon Hull"), ("c", 2, 2024, "York")]
    records = pd.DataFrame(given, columns=["source", "object", "updated", "city"])
    assert fuse(records, time_column="updated").records["city"].tolist() == ["Leeds", "York"]
