"""The distributed engines, with the real GraphFrames jar. A fit is slow, so each one covers many edge cases."""

import dense
import numpy as np
import pytest
from cases import EVERYTHING, HARRY_POTTER, SHAPES, assert_matches_dense, assert_same, frame
from chispa import assert_approx_df_equality, assert_df_equality

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTD, SmartMTDError, generate
from smartmtd_spark.base.folders import Folder
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.baselines import Sums, Voting
from smartmtd_spark.engines import choice, limits
from smartmtd_spark.engines.blocks.sharded_table import shard_count
from smartmtd_spark.engines.spark.partitions import SparkPartitions
from smartmtd_spark.errors import SetupError
from smartmtd_spark.methods import rounds
from smartmtd_spark.store import table_files

COLUMNS = "source string, object string, value string"


def cached_and_options(spark):
    return set(spark.sparkContext._jsc.getPersistentRDDs()), dict(spark.sql("SET").collect())


@pytest.fixture
def leaves_nothing(spark):
    cached, options = cached_and_options(spark)
    yield
    assert cached_and_options(spark)[0] <= cached  # Spark may meanwhile clean up after an earlier test
    assert cached_and_options(spark)[1] == options
    assert spark._jsparkSession.sharedState().cacheManager().isEmpty()


@pytest.mark.parametrize(
    "variant", [pytest.param(v, marks=[pytest.mark.oldest] if v == "smartmtd" else []) for v in dense.VARIANTS]
)
def test_pregel_matches_the_reference(spark, leaves_nothing, variant):
    claims, settings = [*EVERYTHING, ("s9", "c1", None), ("s1", "void", None)], dense.VARIANTS[variant]
    method = SmartMTD(engine="pregel", tolerance=0, max_rounds=2, blank="disclaim", **settings)
    with method.fit(spark.createDataFrame(claims, COLUMNS)) as result:
        assert_matches_dense(result, claims, **settings)
        assert result.run["engine"]["name"] == "pregel"
        assert all(entry["supersteps"] > 3 for entry in result.history)


@pytest.mark.parametrize("shape", ["one source", "one object, two sources"])
def test_pregel_on_the_smallest_graphs(spark, shape):
    with SmartMTD(engine="pregel", max_rounds=1).fit(spark.createDataFrame(SHAPES[shape], COLUMNS)) as result:
        assert_matches_dense(result, SHAPES[shape])


@pytest.mark.parametrize(
    ("engine", "seed", "partitions"),
    [pytest.param("dataframe", 1, 1, marks=pytest.mark.oldest), ("dataframe", 2, 3), ("pregel", 3, 2)],
)
def test_engines_agree_on_random_claims_in_any_order_and_partitioning(spark, leaves_nothing, engine, seed, partitions):
    random = np.random.default_rng(seed)
    claims = [tuple(map(int, row)) for row in random.geometric([0.04, 0.15, 0.4], (400, 3))]
    settings = {"tolerance": 0, "max_rounds": 2, "popularity": "max", "beta": 0.5}
    shuffled = (
        spark.createDataFrame(claims, "source int, object long, value short")
        .repartition(5)
        .sortWithinPartitions("value")
    )
    spark.conf.set("spark.sql.shuffle.partitions", partitions)
    try:
        with SmartMTD(engine=engine, partitions=partitions, **settings).fit(shuffled) as result:
            assert_same(result, SmartMTD(**settings).fit(frame(sorted(claims))))
            assert result.used_claims.dtypes == shuffled.dtypes
            assert dict(result.truths.dtypes) == {"object": "bigint", "value": "smallint", "confidence": "double"}
        assert spark.conf.get("spark.sql.shuffle.partitions") == str(partitions)
    finally:
        spark.conf.unset("spark.sql.shuffle.partitions")


@pytest.mark.oldest
def test_auto_keeps_small_claims_on_the_driver_and_gives_spark_tables(spark, leaves_nothing):
    claims = spark.createDataFrame(
        [(1, 7, ["x", "y"]), (2, 7, ["x"]), (3, 7, ["x"]), (None, 7, ["x"])],
        "site int, `the id` long, value array<string>",
    )
    result = SmartMTD(source_column="site", object_column="the id").fit(claims)
    assert result.run["engine"] == {"name": "driver", "reason": "4 claims and 4 pairs fit in one process"}
    expected = spark.createDataFrame([(7, "x", True), (7, "y", False)], "object long, value string, is_true boolean")
    assert_df_equality(result.values.select(expected.columns), expected)
    coverage = spark.createDataFrame([(1, 1.0), (2, 1.0), (3, 1.0)], "source int, coverage double")
    assert_approx_df_equality(result.sources.select(coverage.columns), coverage, 1e-9)


def test_auto_falls_back_with_a_notice_and_pregel_never_does(spark, leaves_nothing, monkeypatch, caplog):
    def no_jar(_):
        raise SetupError("GraphFrames cannot run in this session.")

    claims = spark.createDataFrame(HARRY_POTTER, COLUMNS)
    monkeypatch.setattr(limits, "ONE_TASK_PAIRS", 5)
    giant = SmartMTD(driver_limit=2, max_rounds=1, beta=1)
    with choice.load(claims, giant, giant._needs) as workspace:
        assert (workspace.engine.name, workspace.reason[:24]) == ("pregel", "one object makes 9 pairs")
    monkeypatch.setattr(choice, "require_graphframes", no_jar)
    with giant.fit(claims) as result:
        assert result.run["engine"]["name"] == "dataframe"
    assert "Falling back to the dataframe engine" in caplog.text
    with pytest.raises(SmartMTDError, match="GraphFrames cannot run"):
        SmartMTD(engine="pregel").fit(claims)


def test_a_refusal_leaves_nothing_behind(spark, leaves_nothing):
    with pytest.raises(SmartMTDError, match=r"One object would make 9 pairs.*'harry potter'"):
        SmartMTD(engine="dataframe", max_object_pairs=8).fit(spark.createDataFrame(HARRY_POTTER, COLUMNS))


@pytest.mark.parametrize("method", [SmartMTD, CalibratedSmartMTD])
def test_ratings_in_shards_give_what_those_on_the_driver_do(spark, leaves_nothing, as_if_large, method):
    """In the other tests of the dataframe engine the sources are few, so the driver holds their ratings."""
    claims, settings = generate("copiers", claims=3000, objects=200)[0], {"tolerance": 0, "max_rounds": 1}
    settings |= {"beta": 0.9} if method is SmartMTD else {"single_truth": True}
    with method(engine="dataframe", partitions=3, **settings).fit(spark.createDataFrame(claims)) as result:
        assert_same(result, method(**settings).fit(claims))


def test_the_driver_holds_a_table_only_while_its_rows_are_narrow(spark):
    with choice.load(
        spark.createDataFrame(HARRY_POTTER, COLUMNS), Voting(engine="dataframe"), Voting()._needs
    ) as loaded:
        narrow = loaded.engine.source_shards
        wide = narrow.for_width(10**6)
        assert (narrow.needs_shuffles, wide.needs_shuffles) == (False, True)
        assert narrow.collect()["key"].tolist() == wide.collect()["key"].tolist()


def test_a_partition_larger_than_a_row_group_is_read_whole(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("smartmtd_spark.base.scratch._ROW_GROUP_BYTES", 2**20)
    scratch, size = Scratch(spark, Folder.at(tmp_path, spark), "run"), 40 * 2**20

    def make(*_):
        return np.random.default_rng(0).bytes(size)

    with using_driver_python(spark):
        large = SparkPartitions.of_partitions(spark.range(1, numPartitions=1), 1, make, scratch).persist()
        assert large.map(len).collect() == [size]
    scratch.release()


def test_messages_grow_in_step_with_the_blocks():
    def messages(blocks):
        return blocks * shard_count(blocks)

    assert messages(4000) == 10 * messages(400)


@pytest.mark.oldest
def test_tasks_write_what_sparks_writer_does(spark, as_if_large, tmp_path, monkeypatch):
    claims = spark.createDataFrame([*HARRY_POTTER, ("=odd", "é\n", 'a,"b"')], COLUMNS)
    with Voting(engine="dataframe", partitions=2).fit(claims) as result:
        for format in ("parquet", "csv", "json"):
            for is_local in (True, False):
                monkeypatch.setattr(table_files, "is_local", lambda _, is_local=is_local: is_local)
                result.save(folder := tmp_path / f"{format}-{is_local}", format)
                assert any(folder.glob(f"values.{format}/part-?????-???.{format}")) == is_local
            by_tasks, by_spark = (Result.load(tmp_path / f"{format}-{is_local}") for is_local in (True, False))
            assert_same(by_tasks, by_spark)
            assert len(by_tasks.used_claims) == by_tasks.run["tables"]["used_claims"]["rows"] == claims.count()


def test_nothing_grows_over_fifty_rounds(spark, leaves_nothing, as_if_large, monkeypatch):
    """Plans, size estimates and caches are what make long loops slow down."""
    keep, latest, by_round = Scratch.persist, [], []

    def measured(scratch, table, *arguments, **keywords):
        plan = table._jdf.queryExecution().optimizedPlan()
        latest[:] = [plan.treeString().count("\n"), len(str(plan.stats().sizeInBytes()))]
        return keep(scratch, table, *arguments, **keywords)

    monkeypatch.setattr(Scratch, "persist", measured)
    monkeypatch.setattr(
        rounds, "_log_round", lambda _: by_round.append([*latest, len(spark.sparkContext._jsc.getPersistentRDDs())])
    )
    Sums(engine="dataframe", tolerance=0, max_rounds=50).fit(spark.createDataFrame(EVERYTHING, COLUMNS)).release()
    (lines, digits, cached), last = by_round[4], by_round[49]
    assert (last[0], last[2]) == (lines, cached)
    assert last[1] <= digits + 50  # a union at most doubles the estimate, where a join would square it
