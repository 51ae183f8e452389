"""Relays and patterns of agreement give what the plain forms do."""

import numpy as np
import pandas as pd
import pytest
from cases import EVERYTHING, assert_matches_dense, frame, random_claims
from hypothesis import given

from smartmtd_spark import SmartMTD, fuse
from smartmtd_spark.base import thresholds
from smartmtd_spark.base.tables import to_pandas, to_spark
from smartmtd_spark.engines.blocks import all_to_all
from smartmtd_spark.engines.blocks.partitions import LocalPartitions
from smartmtd_spark.engines.blocks.patterns import distinct_patterns
from smartmtd_spark.engines.driver import DriverEngine
from smartmtd_spark.methods.fusion import cell_model

ROUNDS = {"tolerance": 0, "max_rounds": 2}


@pytest.mark.parametrize(("count", "messages"), [(8, 64), (50, 50 * 4 + 50), (101, 101 * 4 + 101)])
def test_every_row_arrives_and_messages_grow_in_step_with_the_blocks(monkeypatch, count, messages):
    monkeypatch.setattr(all_to_all, "MAX_SHARDS", 4)
    sent, partition_by = [], all_to_all.partition_by
    monkeypatch.setattr(all_to_all, "partition_by", lambda *given: sent.append(given[2]) or partition_by(*given))
    rows = LocalPartitions.of([{"to": np.arange(count), "sender": np.full(count, n)} for n in range(count)])
    for index, received in all_to_all.all_to_all(
        rows, lambda some: some["to"], LocalPartitions.of(range(count))
    ).collect():
        assert set(received["to"]) == {index}
        assert sorted(received["sender"]) == list(range(count))
    assert sum(sent) == messages


@given(random_claims)
def test_pairs_found_through_relays_match_the_reference(claims):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(all_to_all, "MAX_SHARDS", 2)
        assert_matches_dense(SmartMTD(partitions=7, **ROUNDS).fit(frame(claims)), claims)


@pytest.mark.oldest
def test_spark_sends_pairs_through_relays(spark, monkeypatch):
    monkeypatch.setattr(all_to_all, "MAX_SHARDS", 2)
    with SmartMTD(engine="dataframe", partitions=5, **ROUNDS).fit(to_spark(frame(EVERYTHING), spark)) as result:
        assert_matches_dense(result, EVERYTHING)


def test_a_pattern_is_who_agrees_with_whom_and_the_traits():
    said = ["aab", "xxy", "abb", "aab", "aa", "ccd"]
    claims = frame([(source, obj, value) for obj, values in enumerate(said) for source, value in enumerate(values)])
    [block] = DriverEngine.of_rows(claims, SmartMTD()).blocks.collect()
    patterns, is_kept = distinct_patterns(block, [block.fact_object == 5])
    assert dict(zip(patterns.object_ids, patterns.repeats, strict=True)) == {0: 3, 2: 1, 4: 1, 5: 1}
    assert block.fact_value_ids[is_kept].tolist() == patterns.fact_value_ids.tolist()
    assert patterns.per_source(np.ones(len(patterns.source))).tolist() == [6, 6, 5]


def records_with_copiers():
    """Source 3 is a near mirror of 2, and 5 copies part of 4. The fields have every kind of trait."""
    random, size = np.random.default_rng(7), 1500
    said = [
        (random.random((size, 4)) < rate) * random.integers(1, 5, (size, 4))
        for rate in (0.1, 0.1, 0.3, 0.1, 0.5, 0.1, 0.1)
    ]
    for copier, share in ((3, 0.995), (5, 0.8)):
        said[copier] = np.where(random.random((size, 4)) < share, said[copier - 1], said[copier])
    covers = random.random((len(said), size)) < 0.9
    dates = np.array(["1970-04-12", "1970", "1971-02-03", "1970-04", "1980-01-01"])
    return pd.concat(
        pd.DataFrame(
            {
                "source": f"s{n}",
                "object": range(size),
                "name": ["x" * (1 + wrong) for wrong in errors[:, 0]],
                "height": 10.0 + errors[:, 1] * (1 + np.arange(size) % 3),
                "born": dates[errors[:, 2]],
                "tags": [f"a;t{wrong}" for wrong in errors[:, 3]],
            }
        )[covers[2 if n == 3 else n]]
        for n, errors in enumerate(said)
    )


@pytest.mark.parametrize("on_spark", [False, pytest.param(True, marks=pytest.mark.spark)])
def test_fitting_on_patterns_is_fitting_on_every_cell(monkeypatch, request, on_spark):
    records, fields = records_with_copiers(), {"name": "text", "height": None, "born": "date", "tags": "set"}
    settings = {"within": "height=2", "partitions": 2}
    with monkeypatch.context() as patch:
        patch.setattr(cell_model, "distinct_patterns", lambda block, _: (block, np.ones(len(block.fact_object), bool)))
        expected = fuse(records, fields, **settings)
    assert expected.run["model"]["copying_pairs"] > expected.run["model"]["mirror_pairs"] > 0
    if on_spark:
        request.getfixturevalue("as_if_large")
        records, settings = to_spark(records, request.getfixturevalue("spark")), settings | {"engine": "dataframe"}
    with fuse(records, fields, **settings) as found:
        for name, keys in (
            ("copying", ["source", "other"]),
            ("sources", ["source", "field"]),
            ("cells", ["object", "field", "value"]),
        ):
            tables = (to_pandas(getattr(one, name)).sort_values(keys, ignore_index=True) for one in (found, expected))
            pd.testing.assert_frame_equal(*tables, check_dtype=False, rtol=1e-9, atol=1e-9)


def test_patterns_on_the_driver_work_with_ratings_that_known_cells_move_to_spark(spark, monkeypatch):
    records = records_with_copiers().query("object < 60")[["source", "object", "name"]]
    known = pd.DataFrame({"object": range(20), "name": "x"})
    expected = fuse(records, known=known).cells
    monkeypatch.setattr(thresholds, "RATED_ON_DRIVER_NUMBERS", 200)  # enough for seven sources in two blocks
    with fuse(to_spark(records, spark), known=known, engine="dataframe", partitions=2) as found:
        tables = (to_pandas(cells).sort_values("object", ignore_index=True) for cells in (found.cells, expected))
        pd.testing.assert_frame_equal(*tables, check_dtype=False, atol=1e-6)
