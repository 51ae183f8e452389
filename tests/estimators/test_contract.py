"""What every method promises."""

import numpy as np
import pytest
from cases import EVERYTHING, SHAPES, assert_same, frame, random_claims, rows, said
from hypothesis import given, settings

from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.estimators import catalogue

COLUMNS = {
    "truths": ["object", "value", "confidence"],
    "values": ["object", "value", "confidence", "is_true"],
    "sources": ["source", "positive_precision", "negative_precision", "coverage"],
    "objects": ["object", "popularity"],
    "dependence": ["source", "object", "positive_dependence", "negative_dependence"],
}
every_method = pytest.mark.parametrize("name", catalogue.METHODS)
WITH_BLANKS = [*EVERYTHING, ("s9", "c1", None), ("s9", "void", None)]


@pytest.mark.oldest
@every_method
def test_the_tables_are_whole_and_in_range(name):
    for claims in [*SHAPES.values(), WITH_BLANKS]:
        result = catalogue.make(name, {"blank": "disclaim", "partitions": 20}).fit_pandas(frame(claims))
        for table, columns in COLUMNS.items():
            assert list(getattr(result, table).columns[: len(columns)]) == columns
            numbers = getattr(result, table)[columns].select_dtypes(float).to_numpy()
            assert np.all((numbers >= 0) & (numbers <= 1 + 1e-12))
        assert set(rows(result.values, "object", "value")) == {(o, v) for _, o, v in claims if v}
        assert set(rows(result.dependence, "source", "object")) == {(s, o) for s, o, _ in claims}
        assert rows(result.truths) == rows(result.values.query("is_true"), *COLUMNS["truths"])
        assert result.run["method"] == name


@every_method
def test_a_clear_consensus_wins(name):
    claims = [c for o in "abcd" for c in said(o, **dict.fromkeys("stuvw", "x y")) + said(o, liar=f"z{o}")]
    assert rows(catalogue.make(name, {}).fit(frame(claims)).truths, "object", "value") == [
        (o, v) for o in "abcd" for v in "xy"
    ]


@every_method
@settings(max_examples=8)
@given(random_claims)
def test_order_and_partitioning_change_nothing(name, claims):
    rounds = {"tolerance": 0, "max_rounds": 3}
    assert_same(
        catalogue.make(name, rounds | {"partitions": 3}).fit(frame(claims[::-1])),
        catalogue.make(name, rounds).fit(frame(claims)),
    )


@pytest.mark.parametrize("name", [name for name in catalogue.METHODS if not name.startswith("smartmtd")])
def test_baselines_give_the_same_on_spark(spark, name):
    rounds = {"tolerance": 0, "max_rounds": 2, "blank": "disclaim"}
    with catalogue.make(name, rounds | {"engine": "dataframe", "partitions": 2}).fit(
        to_spark(frame(WITH_BLANKS), spark)
    ) as result:
        assert_same(result, catalogue.make(name, rounds).fit(frame(WITH_BLANKS)))


@every_method
def test_at_least_one_fills_the_gaps_and_changes_nothing_else(name):
    plain, filled = (catalogue.make(name, {"at_least_one": on}).fit(frame(EVERYTHING)) for on in (False, True))
    assert filled.run["counts"]["objects_without_truth"] == 0
    added = filled.values[filled.values["is_true"] != plain.values["is_true"]]
    assert sorted(added["object"]) == sorted(set(plain.objects["object"]) - set(plain.truths["object"]))
    assert len(added) == plain.run["counts"]["objects_without_truth"]
    best = plain.values.groupby("object")["confidence"].max()
    assert added["confidence"].tolist() == pytest.approx(best[added["object"]].tolist())


def test_at_least_one_breaks_a_tie_by_sorted_order_on_each_engine(side):
    claims = frame(said("o", a="z", b="é", c="y") + said("p", a="x", b="y", c="z", d="z") + said("q", a="k l"))
    method = catalogue.make("majority", {"at_least_one": True, "engine": "dataframe" if side else "driver"})
    with method.fit(to_spark(claims, side) if side else claims) as result:
        assert rows(result.truths, "object", "value") == [("o", "y"), ("p", "z"), ("q", "k"), ("q", "l")]
