"""Files as labelling tools write them."""

import csv
import io
import json

import pandas as pd
import pytest
from cases import AWKWARD_TEXTS, rows
from hypothesis import given
from hypothesis import strategies as st

from smartmtd_spark import SmartMTDError, read_claims, read_gold

pytestmark = pytest.mark.oldest


def claims_in(table):
    return rows(table.explode("value").dropna().query("value != ''"))


def one_column(cells):
    text = io.StringIO()
    csv.writer(text).writerows([("source", "object", "value"), *((n, "o", cell) for n, cell in enumerate(cells))])
    return text.getvalue()


def test_rows_may_all_lack_the_same_unwanted_columns(read, saved):
    batch = 'HITId,WorkerId,Tags,Approve,Reject\nh,a,"x\ny"\nh,b,x\nh,c,x\n'
    options = {"source_column": "WorkerId", "object_column": "HITId", "value_column": "Tags"}
    assert rows(read(saved("batch.csv", batch), **options)) == [("a", "h", "x\ny"), ("b", "h", "x"), ("c", "h", "x")]
    with pytest.raises(SmartMTDError, match=r"line 6: 4 cell\(s\) where the other rows have 3"):
        read(saved("shifted.csv", batch + "h,d,x,y\n"), **options)
    with pytest.raises(SmartMTDError, match=r"line 2: 3 cell\(s\) where the header has 5"):
        read(saved("batch.csv", batch), **options | {"value_column": "Approve"})


LISTS = {
    '["cat", "dog"]': ["cat", "dog"],
    """['a, b', "it's"]""": ["a, b", "it's"],
    "['cat' 'dog'\n 'eel']": ["cat", "dog", "eel"],
    "[np.str_('cat'), np.int64(3)]": ["cat", "3"],
    "{'cat'}": ["cat"],
    "('cat',)": ["cat"],
    '{"choices": ["cat", "dog"]}': ["cat", "dog"],
    "{'choices': ['cat']}": ["cat"],
    "[1.50, 007, None]": ["1.50", "007", None],
    "[]": [],
    "cat": ["cat"],
    "[untitled]": ["[untitled]"],
    "(1999)": ["(1999)"],
    "['cat'": ["['cat'"],
}


def test_lists_in_cells_are_read_when_asked_for(read, saved):
    found = read(saved("f.csv", one_column(LISTS)), lists=True)
    assert {int(n): list(cell) for n, cell in rows(found, "source", "value")} == dict(enumerate(LISTS.values()))


@given(st.lists(st.sampled_from(AWKWARD_TEXTS), max_size=4), st.sampled_from([repr, json.dumps]))
def test_any_list_of_texts_comes_back(tmp_path_factory, texts, write):
    path = tmp_path_factory.mktemp("any") / "claims.csv"
    path.write_bytes(one_column([write(texts)]).encode())
    assert list(read_claims(path, lists=True)["value"][0]) == texts


def annotation(who, *choices, **more):
    result = {"from_name": "animal", "to_name": "image", "type": "choices", "value": {"choices": list(choices)}}
    return {"id": 99, "completed_by": who, "result": [result]} | more


def test_label_studios_exports(read, saved, caplog):
    flat = [
        {"annotator": 1, "id": 7, "animal": {"choices": ["cat", "dog"]}},
        {"annotator": 2, "id": 7, "animal": "cat"},
    ]
    rated = annotation({"id": 2, "email": "2"}, "cat")
    tasks = [
        {"id": 6, "data": {"image": "a.png"}, "annotations": []},
        {
            "id": 7,
            "data": {"id": 0},
            "annotations": [annotation(1, "cat", "dog"), rated, annotation(3, was_cancelled=True)],
        },
    ]
    expected = [("1", "7", "cat"), ("1", "7", "dog"), ("2", "7", "cat")]
    options = {"source_column": "annotator", "object_column": "id", "value_column": "animal"}
    assert claims_in(read(saved("flat.json", json.dumps(flat)), **options)) == expected
    assert claims_in(read(saved("nested.json", json.dumps(tasks)))) == expected
    rated["result"].append({"from_name": "stars", "type": "rating", "value": {"rating": 4}})
    assert claims_in(read(saved("two.json", json.dumps(tasks)), **options)) == expected
    assert ("2", "7", "4") in claims_in(read_claims(saved("two.json", json.dumps(tasks))))
    assert "'animal', 'stars' all count as values" in caplog.text


@pytest.mark.parametrize("name", ["f.jsonl", "f.parquet"])
def test_argillas_parallel_lists_give_each_user_an_answer(read, saved, name):
    def export(answers, users):
        table = pd.DataFrame({"id": ["r1", "r2", "r3"], "tags.responses": answers, "tags.responses.users": users})
        return saved(name, table.to_parquet() if name == "f.parquet" else table.to_json(orient="records", lines=True))

    options = {"source_column": "tags.responses.users", "object_column": "id", "value_column": "tags.responses"}
    users = [["u1", "u2"], None, ["u2"]]
    found = read(export([["x", "y"], None, ["z"]], users), **options)
    assert (len(found), claims_in(found)) == (4, [("u1", "r1", "x"), ("u2", "r1", "y"), ("u2", "r3", "z")])
    found = read(export([[["x", "y"], []], None, [["z"]]], users), **options)
    assert claims_in(found) == [("u1", "r1", "x"), ("u1", "r1", "y"), ("u2", "r3", "z")]
    with pytest.raises(SmartMTDError, match="a list of as many values"):
        read_claims(export([["x"], None, ["z"]], users), **options)


TABLE = pd.DataFrame({"object": ["o", "p"], "ann": ["x;y", None], "bob": ["x|z", "x"]})
FORMS = {
    "f.csv": TABLE.to_csv(),
    "f.parquet": TABLE.to_parquet(),
    "f.jsonl": TABLE.to_json(orient="records", lines=True),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_value_column_and_every_separator_counts(read, saved, name):
    found = read(saved(name, FORMS[name]), read_gold, value_column=["ann", "bob"], split=[";", "|"])
    assert claims_in(found) == [("o", "x"), ("o", "x"), ("o", "y"), ("o", "z"), ("p", "x")]


@pytest.mark.parametrize("name", FORMS)
def test_each_source_may_have_a_column(read, saved, name):
    path, of_bob = saved(name, FORMS[name]), [("bob", "o", "x|z"), ("bob", "p", "x")]
    assert claims_in(read(path, wide=True)) == [("ann", "o", "x;y"), *of_bob]
    assert claims_in(read(path, wide=True, value_column="bob")) == of_bob
    with pytest.raises(SmartMTDError, match=r"no column is named 'source'.*--wide"):
        read(path)


def test_a_source_that_shows_late_in_wide_json_is_not_passed_over(read, saved):
    path = saved("f.jsonl", '{"object": 1, "ann": "x"}\n' * 1000 + '{"object": 2, "bob": "x"}\n')
    with pytest.raises(SmartMTDError, match="line 1001: the first records lack the source 'bob'"):
        read(path, wide=True)


@pytest.mark.parametrize("name", ["f.csv", "f.parquet", "f.jsonl"])
def test_gold_honours_is_true(read, saved, name):
    table = pd.DataFrame({"object": "o", "value": ["x", "y"], "is_true": [False, True]})
    content = {"f.csv": table.to_csv(), "f.parquet": table.to_parquet()}.get(name) or table.to_json(orient="records")
    assert rows(read(saved(name, content), read_gold)) == [("o", "y")]
