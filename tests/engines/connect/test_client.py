"""Against a real local Spark Connect server. test_connect.py runs this file."""

import os

import pandas as pd
import pytest
from cases import EVERYTHING, FILMS, FILMS_GOLD, ROOT, assert_same, frame, rows
from pyspark.sql import SparkSession

from smartmtd_spark import (
    CalibratedSmartMTD,
    FusedResult,
    Result,
    SmartMTD,
    SmartMTDError,
    evaluate,
    fuse,
    read_claims,
    read_gold,
)
from smartmtd_spark.baselines import Sums
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.reading.finding import locate
from smartmtd_spark.reading.read_records import read_records

ROUNDS = {"tolerance": 0, "max_rounds": 2}


@pytest.fixture(scope="module")
def spark():
    session = SparkSession.builder.remote(os.environ["SPARK_REMOTE"]).getOrCreate()
    assert "connect" in type(session).__module__
    return session


@pytest.fixture
def serverless(spark, monkeypatch):
    """Refuse what Databricks serverless compute refuses."""

    def refuse(*_, **__):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS]")

    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(type(spark.range(1)), name, refuse)
    for name in ("set", "unset"):
        monkeypatch.setattr(type(spark.conf), name, refuse)


@pytest.mark.parametrize("engine", ["auto", "driver", "dataframe"])
def test_reading_fitting_saving_loading_and_evaluating(spark, tmp_path, request, engine):
    expected = SmartMTD(beta=0.9, **ROUNDS).fit(read_claims(FILMS))
    if engine == "dataframe":  # take the paths of large data throughout
        request.getfixturevalue("as_if_large")
    with SmartMTD(engine=engine, beta=0.9, **ROUNDS).fit(read_claims(FILMS, spark)) as result:
        result.save(tmp_path, "csv")
    loaded = Result.load(tmp_path, spark)
    assert_same(loaded, expected)
    assert evaluate(loaded, read_gold(FILMS_GOLD, spark)).f1 == evaluate(expected, read_gold(FILMS_GOLD)).f1
    assert loaded.truths.sparkSession is spark


def test_pregel_says_why_it_cannot_run(spark):
    with pytest.raises(SmartMTDError, match="not Spark Connect"):
        SmartMTD(engine="pregel").fit(read_claims(FILMS, spark))


def test_serverless_auto_needs_no_state(spark, serverless):
    assert rows(SmartMTD().fit(read_claims(FILMS, spark)).truths) == rows(SmartMTD().fit(read_claims(FILMS)).truths)


def test_serverless_state_goes_through_a_folder(spark, serverless, tmp_path):
    settings = {"beta": 0.9, "max_rounds": 1}
    with SmartMTD(driver_limit=1, checkpoint_dir=tmp_path, **settings).fit(read_claims(FILMS, spark)) as result:
        assert list(tmp_path.iterdir())
        assert_same(result, SmartMTD(**settings).fit(read_claims(FILMS)))
    assert not list(tmp_path.iterdir())


def test_serverless_state_goes_through_tables(spark, serverless):
    with Sums(engine="dataframe", **ROUNDS).fit(spark.createDataFrame(frame(EVERYTHING))) as result:
        assert spark.catalog.listTables()
        assert_same(result, Sums(**ROUNDS).fit(frame(EVERYTHING)))
    assert not spark.catalog.listTables()


def test_the_server_lists_what_the_client_cannot_see(spark, saved, tmp_path, monkeypatch):
    claims = frame(EVERYTHING)
    saved("in/top.parquet", claims[:5].to_parquet())
    saved("in/2024/source=z/a.parquet", claims[5:6].assign(at=pd.Timestamp(1)).drop(columns="source").to_parquet())
    saved("in/2024/02/b.csv", claims[6:].to_csv())
    saved("in/README.md", "Notes")
    Sums().fit(claims).save(tmp_path / "in/result", "csv")
    monkeypatch.setattr(locate, "local_path", lambda _: None)
    claims.loc[5, "source"] = "z"
    assert rows(read_claims(tmp_path / "in", spark)) == rows(claims)


def test_fuse_gives_the_local_records(spark, smartmtd, as_if_large):
    shops = ROOT / "examples/shops/records"
    smartmtd("fuse", shops, "--object-column", "shop", "--out", "golden", "--engine", "dataframe", "--max-rounds", 1)
    expected = fuse(shops, object_column="shop", max_rounds=1)
    both = (FusedResult.load("golden"), expected)
    pd.testing.assert_frame_equal(*(own.records.set_index("shop").sort_index() for own in both))


def test_records_with_no_text_are_read(spark, tmp_path, as_if_large):
    pd.DataFrame({"source": [1, 2], "object": [7, 7], "price": [1.5, 2.5]}).to_parquet(tmp_path / "r.parquet")
    assert rows(read_records(tmp_path / "r.parquet", spark, CellSettings()).toPandas()) == [(1, 7, 1.5), (2, 7, 2.5)]


def test_the_review_loop_goes_through_tables(spark, smartmtd):
    checked = FILMS.with_name("checked.csv")
    smartmtd("run", FILMS, "--known", checked, "--out", "table:learnt", "--engine", "dataframe", "--max-rounds", 1)
    expected = CalibratedSmartMTD(max_rounds=1).fit(read_claims(FILMS), known=read_gold(checked))
    values, columns = Result.load("table:learnt", spark).values, ("object", "value", "is_true")
    assert rows(values, *columns) == rows(expected.values, *columns)
    smartmtd("review", "table:learnt", "--out", "review.csv", "--top", 3)
    assert set(pd.read_csv("review.csv")["object"]) == set(expected.review(3)["object"])

    smartmtd("run", FILMS, "--out", "table:learnt", "--overwrite")
    with pytest.raises(Exception, match="was replaced while it was being read"):
        values.collect()  # Connect looks its tables up anew for each query
