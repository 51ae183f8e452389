"""Claims and assertions that several test files share."""

from pathlib import Path

import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from smartmtd_spark.base.tables import sort_by_keys, to_pandas

ROOT = Path(__file__).parents[1]
FILMS, FILMS_GOLD = ROOT / "examples/films/claims.csv", ROOT / "examples/films/gold.csv"


def said(obj, **answers):
    """said("o", a="x y") is the claims (a, o, x) and (a, o, y)."""
    return [(source, obj, value) for source, values in answers.items() for value in values.split()]


HARRY_POTTER = said("harry potter", s1="radcliffe watson grint", s2="watson grint", s3="radcliffe watson depp")
SHAPES = {
    "harry potter": HARRY_POTTER,
    "one source": said("a", s1="x y") + said("b", s1="z"),
    "one object, two sources": said("pair", s4="m n", s5="n"),
    "full agreement": said("u1", s1="k l", s2="k l", s6="k l") + said("u2", s1="k", s2="k"),
    "no agreement": said("n1", s2="p", s3="q", s4="r") + said("n2", s2="p", s3="q"),
    "nearly periodic": said("swing", s1="a b c d", s2="a b c d", s3="e"),
    "copiers": said("c1", s1="a b", s2="a", s3="a x", s4="a x", s5="a x", s6="b") + said("c2", s3="y", s4="y", s1="z"),
    "disconnected groups": said("d1", t1="x", t2="x y") + said("d2", t3="x", t4="z") + said("lonely", t5="y z"),
}
EVERYTHING = [claim for claims in SHAPES.values() for claim in claims]

AWKWARD_TEXTS = [
    *(
        "007",
        "7",
        "1e3",
        "NA",
        "null",
        "NaN",
        "True",
        " padded ",
        "a,b",
        "a;b",
        "a\tb",
        'say "hi"',
        '"',
        "back\\slash\\",
    ),
    *("two\nlines", "cr\r\nlf", "cr\ronly", "\u2028", "Zoë 北京 🎬", "#note", "<script>alert(1)</script>", "{{ 7 }}"),
    *("=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "'=1+1", "''-1", "'tis", "-1+1", "-1\n=2", "'-1", "\nlead"),
]

random_claims = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 5), st.integers(0, 4)), min_size=1, max_size=60)


def frame(claims):
    return pd.DataFrame(claims, columns=["source", "object", "value"])


def rows(table, *columns):
    """A table of either kind as a sorted list of tuples."""
    table = to_pandas(table)
    return sorted((table[list(columns)] if columns else table).itertuples(index=False, name=None), key=repr)


def keyed(table, keys, columns):
    table = to_pandas(table).set_index(keys)[columns]
    assert table.index.is_unique
    return dict(zip(table.index, table.to_numpy().tolist(), strict=True))


def assert_close(actual, expected, tolerance=1e-6):
    assert actual.keys() == expected.keys()
    for key, value in expected.items():
        assert np.ravel(actual[key]) == pytest.approx(np.ravel(value), abs=tolerance), key


def assert_matches_dense(result, claims, **settings):
    expected = dense.smartmtd(claims, len(result.history), **settings)
    assert_close(keyed(result.sources, "source", ["positive_precision", "negative_precision"]), expected["sources"])
    assert_close(keyed(result.values, ["object", "value"], "confidence"), expected["values"])
    dependence = keyed(result.dependence, ["source", "object"], ["positive_dependence", "negative_dependence"])
    assert_close(dependence, expected["dependence"])
    assert_close(keyed(result.objects, "object", "popularity"), expected["popularity"])
    assert [entry["change"] for entry in result.history[1:]] == pytest.approx(expected["changes"][1:], abs=1e-8)
    assert set(rows(result.truths, "object", "value")) == {k for k, c in expected["values"].items() if c > 0.5 + 1e-9}


def assert_same(result, expected, tolerance=1e-6):
    """Two results hold the same tables and counts."""
    for name in ("truths", "values", "sources", "objects", "dependence", "used_claims", "spellings", "copying"):
        tables = getattr(result, name), getattr(expected, name)
        if tables[1] is None:
            assert tables[0] is None
            continue
        one, other = (sort_by_keys(to_pandas(table)) for table in tables)
        pd.testing.assert_frame_equal(one, other, check_dtype=False, atol=tolerance, rtol=0, obj=name)
    assert result.run["rows"] == expected.run["rows"]
    assert len(result.history) == len(expected.history)
