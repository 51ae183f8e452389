"""Heavy hitters: matrix products give what listing their co-occurrences does."""

import pytest
from cases import EVERYTHING, assert_matches_dense, assert_same, frame, random_claims
from hypothesis import given
from hypothesis import strategies as st

from smartmtd_spark import SmartMTD, generate
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.engines import driver
from smartmtd_spark.engines.blocks import heavy_hitters
from smartmtd_spark.engines.spark import engine

ROUNDS = {"tolerance": 0, "max_rounds": 2, "popularity": "none"}


def widest(patch, count):
    patch.setattr(
        heavy_hitters, "choose", lambda ids, objects, *_: ids[sorted(objects.argsort()[-count:], key=ids.__getitem__)]
    )


@pytest.mark.oldest
@given(st.integers(2, 8), random_claims)
def test_any_choice_of_heavy_hitters_matches_the_reference(count, claims):
    with pytest.MonkeyPatch.context() as patch:
        widest(patch, count)
        assert_matches_dense(SmartMTD(partitions=3, **ROUNDS).fit(frame(claims)), claims, popularity="none")


def test_the_dense_shape_lists_no_cooccurrence_and_is_not_refused(monkeypatch):
    claims = generate("dense", claims=40_000, sources=300, objects=100, truths=1, hottest=400, false_values=3)[0]
    result = SmartMTD(max_pairs=100_000, **ROUNDS).fit(claims)
    assert result.run["counts"]["source_pairs"] == 0
    monkeypatch.setattr(heavy_hitters, "MAX_SOURCES", 0)
    listed = SmartMTD(**ROUNDS).fit(claims)
    assert listed.run["counts"]["source_pairs"] > 2_000_000
    assert_same(result, listed, 1e-9)


def test_blocks_are_cut_by_work_and_a_giant_object_stands_alone(monkeypatch):
    monkeypatch.setattr(driver, "WORK_PER_BLOCK", 2000)
    claims = frame([(s, o, s % 2) for s in range(10) for o in range(200)] + [(s, 77, s) for s in range(100)])
    blocks = driver.DriverEngine.of_rows(claims, SmartMTD()).blocks.collect()
    assert [77] in [block.object_ids.tolist() for block in blocks]
    assert [obj for block in blocks for obj in block.object_ids] == list(range(200))
    assert_same(SmartMTD(**ROUNDS).fit(claims), SmartMTD(partitions=1, **ROUNDS).fit(claims), 1e-9)


@pytest.mark.parametrize("name", [pytest.param("dataframe", marks=pytest.mark.oldest), "pregel"])
def test_spark_gives_heavy_hitters_the_same_edges(spark, monkeypatch, name):
    widest(monkeypatch, 3)
    monkeypatch.setattr(engine, "WORK_PER_BLOCK", 80)
    settings = {"popularity": "none", "detect_copying": False}
    with SmartMTD(engine=name, max_rounds=1, beta=0.9, **settings).fit(to_spark(frame(EVERYTHING), spark)) as result:
        assert_matches_dense(result, EVERYTHING, beta=0.9, **settings)
