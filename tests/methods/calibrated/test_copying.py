"""Copy detection in the calibrated model."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD, assert_same, frame, keyed, rows, said
from pyspark import cloudpickle

from smartmtd_spark import (
    CalibratedSmartMTD,
    Result,
    SmartMTD,
    evaluate,
    generate,
    read_claims,
    read_gold,
)
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.engines.blocks.partitions import LocalPartitions
from smartmtd_spark.engines.driver import DriverEngine
from smartmtd_spark.errors import TooLargeError
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying import candidates
from smartmtd_spark.methods.calibrated.copying.duplicates import duplicates_among, signature
from smartmtd_spark.methods.calibrated.copying.mirror_count import count_mirrors

ACCURATE = {"min_precision": 0.95, "max_precision": 1, "min_recall": 0.95, "max_recall": 1}
SMALLER = {"claims": 20_000, "objects": 500}
NEW_COLUMNS = ["same_answers", "covered_objects", "reason", "why"]


def fit(claims, **settings):
    return CalibratedSmartMTD(**settings).fit(claims)


def engine_of(claims, partitions):
    return DriverEngine.of_rows(claims, SmartMTD(partitions=partitions))


def real(data, name):
    return read_claims(data / name / "claims.csv"), read_gold(data / name / "gold.csv")


def with_clones(claims, source, clones=10, lost=0.0):
    """Each clone lacks its own share `lost` of the source's objects."""
    original = claims[claims["source"] == source]
    random = np.random.default_rng(0)
    objects = original["object"].unique()
    kept = (original[original["object"].isin(objects[random.random(len(objects)) >= lost])] for _ in range(clones))
    return pd.concat([claims, *(copy.assign(source=f"{source}#{n}") for n, copy in enumerate(kept))], ignore_index=True)


def ring_pairs(sources):
    return {pair for _, members in sources.groupby("ring")["source"] for pair in combinations(sorted(members), 2)}


@pytest.fixture(scope="module")
def mixed():
    """Partial copiers, duplicates among them and among the others, and more near mirrors than a source has partners."""
    claims, _, sources = generate("partial-mirrors", claims=8000, objects=200)
    copier, (honest, other, *_) = sources.dropna()["source"].iloc[0], sources[sources["ring"].isna()]["source"]
    return with_clones(with_clones(with_clones(claims, copier, 2), honest, 3), other, 40, lost=0.02)


@pytest.mark.parametrize(
    ("preset", "settings", "reason"),
    [
        ("mirrors", SMALLER, "same claims"),
        ("mirrors", SMALLER | ACCURATE, "same claims"),
        ("mirrors", SMALLER | {"rings": 1, "ring_reach": 1, "copy_rate": 0.95, "truths": 1}, "same claims"),
        ("mirrors", SMALLER | {"copy_rate": 0.7}, "shared errors"),
        ("mirrors", SMALLER | {"mirror_coverage": 0.5}, "shared errors"),
        ("majority-ring", {}, "shared errors"),
        ("majority-ring", ACCURATE, "shared errors"),
    ],
)
def test_rings_that_are_the_majority_are_found_and_outvoted(preset, settings, reason):
    claims, gold, sources = generate(preset, seed=7, **settings)
    result = fit(claims)
    true, found = ring_pairs(sources), set(rows(result.copying, "source", "other"))
    assert found <= true
    assert len(found) >= 0.9 * len(true)
    assert set(result.copying["reason"]) == {reason}
    assert evaluate(result, gold).f1 > evaluate(SmartMTD().fit(claims), gold).f1 + 0.1


def test_sites_that_merge_two_feeds_join_their_groups():
    claims, gold, sources = generate("partial-mirrors", seed=7, **SMALLER)
    result = fit(claims)
    assert {*result.copying["source"], *result.copying["other"]} == set(sources.dropna()["source"])
    assert result.copying["group"].nunique() == 1
    assert evaluate(result, gold).f1 > evaluate(fit(claims, detect_copying=False), gold).f1


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"claims": 12_000, "sources": 200, "objects": 1500, "hottest": 20},
        {"sources": 5, "objects": 1, "everywhere": 1000},
        {"sources": 50, "objects": 1, "everywhere": 300, "truths": 1},
        {"sources": 10, "objects": 1, "everywhere": 300, "min_precision": 1, "min_recall": 1},
        {"sources": 60, "min_precision": 0.1, "min_recall": 0.1},
    ],
)
def test_sources_that_agree_because_they_are_right_are_not_flagged(shape):
    assert fit(generate(seed=7, **ACCURATE | shape)[0]).copying.empty


@pytest.mark.parametrize("source", ["archive", "fan-wiki", "rumours"])
def test_clones_share_one_vote_and_change_no_confidence(source):
    claims = read_claims(FILMS).query("source != 'mirror-1'")
    before, after = fit(claims), fit(with_clones(claims, source))
    assert after.values["confidence"].to_numpy() == pytest.approx(before.values["confidence"].to_numpy())
    assert after.run["model"]["unseen_source"] == pytest.approx(before.run["model"]["unseen_source"])


def test_the_table_gives_the_counts_behind_a_pair(mixed):
    answers = mixed.groupby(["source", "object"])["value"].agg(frozenset)
    for _, found in fit(mixed).copying.groupby("reason"):
        for pair in found.sample(10, random_state=0).itertuples():
            both = pd.concat([answers[pair.source], answers[pair.other]], axis=1, keys=["one", "other"])
            assert pair.covered_objects == len(both)
            assert pair.common_objects == len(both.dropna())
            assert pair.same_answers == (both["one"] == both["other"]).sum()


@pytest.mark.parametrize("partitions", [1, 3, 20])
def test_order_partitions_and_names_change_nothing(mixed, partitions):
    random, expected = np.random.default_rng(partitions), fit(mixed)
    names = {role: mixed[role].unique() for role in mixed}
    names = {role: dict(zip(old, random.permutation(old), strict=True)) for role, old in names.items()}
    renamed = mixed.assign(**{role: mixed[role].map(new) for role, new in names.items()})
    result = fit(renamed.sample(frac=1, random_state=0), partitions=partitions)

    confidences = keyed(expected.values, ["object", "value"], "confidence")
    assert keyed(result.values, ["object", "value"], "confidence") == pytest.approx(
        {(names["object"][obj], names["value"][value]): c for (obj, value), c in confidences.items()}
    )
    evidence = keyed(expected.copying, ["source", "other"], "evidence")
    assert keyed(result.copying, ["source", "other"], "evidence") == pytest.approx(
        {tuple(sorted(map(names["source"].get, pair))): z for pair, z in evidence.items()}
    )


def test_every_kernel_can_be_sent_to_a_task(mixed, monkeypatch):
    def pickled(thing):
        return pickle.loads(cloudpickle.dumps(thing, protocol=5))

    expected, real_map, real_exchange = fit(mixed), LocalPartitions.map, LocalPartitions.exchange
    mirrors = count_mirrors(engine_of(mixed, 1))
    monkeypatch.setattr(LocalPartitions, "map", lambda self, kernel: real_map(real_map(self, pickled), pickled(kernel)))
    monkeypatch.setattr(LocalPartitions, "exchange", lambda self, to, kernel: real_exchange(self, to, pickled(kernel)))
    assert_same(fit(mixed, partitions=3), expected)
    assert count_mirrors(engine_of(mixed, 3)) == mirrors


def test_candidates_grow_with_the_sources_and_not_with_their_square():
    engine = engine_of(generate(sources=400, objects=1, everywhere=60)[0], 1)
    signatures = engine.source_shards.scatter_add(engine.blocks, signature)
    [found] = candidates.candidates(engine.blocks, signatures, duplicates_among(*signatures.rows().collect())).collect()
    assert 0 < len(found["key"]) < 1.5 * constants.MAX_PARTNERS * 400


def test_too_many_pairs_for_the_driver_are_refused(monkeypatch):
    monkeypatch.setattr(constants, "MAX_COLLECTED_PAIRS", 50)
    with pytest.raises(TooLargeError, match="More than 50 pairs of sources look like copies"):
        fit(with_clones(read_claims(FILMS), "fan-wiki"))


def test_saved_ratings_carry_the_groups(mixed, tmp_path):
    fitted = fit(mixed)
    fitted.save(tmp_path, "csv")
    saved = Result.load(tmp_path)
    scored = saved.score(mixed)
    pd.testing.assert_frame_equal(scored.values, fitted.values)
    pd.testing.assert_frame_equal(scored.copying, fitted.copying)

    crowd = sorted(source for source in mixed["source"].unique() if source.endswith(("#38", "#39")))
    scored = saved.score(frame(said("new", **dict.fromkeys(crowd, "x"), stranger="y")))
    assert keyed(scored.dependence, "source", "positive_dependence") == dict.fromkeys(crowd, 0.5) | {"stranger": 0}


def test_a_saved_table_without_reasons_is_of_shared_errors(tmp_path):
    claims = read_claims(FILMS)
    fitted = fit(claims)
    assert set(fitted.copying["reason"]) == {"shared errors"}
    earlier = Result({**fitted._data.stored, "copying": fitted.copying.drop(columns=NEW_COLUMNS)}, fitted.run)
    assert "errors in common" in earlier.explain("Gremlins").text()
    assert "Shared errors" in earlier.report()
    scored = earlier.score(claims)
    pd.testing.assert_frame_equal(scored.values, fitted.values)
    scored.save(tmp_path, "csv")
    assert Result.load(tmp_path).copying["same_answers"].isna().all()


def test_plain_mirrors_are_counted():
    claims = generate("small", seed=7)[0]
    assert count_mirrors(engine_of(claims, 1)) == 0
    assert count_mirrors(engine_of(with_clones(with_clones(claims, "s1"), "s2", 2, lost=0.01), 3)) == 11 + 3
    assert count_mirrors(engine_of(generate(sources=20, objects=1, everywhere=300, **ACCURATE)[0], 1)) == 0
    assert count_mirrors(engine_of(frame(said("o", s="x")), 20)) == 0


def test_the_mirrors_of_flights_are_found_and_outvoted(data):
    claims, gold = real(data, "flights")
    result = fit(claims)
    mirrors = result.copying.query("reason == 'same claims'")
    assert len({*mirrors["source"], *mirrors["other"]}) == count_mirrors(engine_of(claims, 1)) == 16
    assert evaluate(result, gold).f1 >= 0.92
    assert evaluate(fit(claims, single_truth=True), gold).f1 >= 0.93


@pytest.mark.parametrize("name", ["books", "movies", "news-events", "football", "pico-participants", "heritages"])
def test_real_sets_lose_nothing_to_detection_or_to_clones(data, name):
    claims, gold = real(data, name)
    f1 = evaluate(fit(claims), gold).f1
    assert f1 >= evaluate(fit(claims, detect_copying=False), gold).f1 - 0.005
    claims_of = claims.groupby("source")[["object", "value"]].apply(
        lambda group: frozenset(group.itertuples(index=False))
    )
    widest = (
        claims_of.drop_duplicates(keep=False).map(len).idxmax()
    )  # clones would take a chance duplicate's vote with them
    assert evaluate(fit(with_clones(claims, widest)), gold).f1 == pytest.approx(f1, abs=0.01)


def test_good_sources_that_agree_on_few_objects_are_not_taken_for_the_ring():
    result = fit(read_claims(FILMS))
    assert {*result.copying["source"], *result.copying["other"]} == {"mirror-1", "mirror-2", "rumours"}
    assert evaluate(result, read_gold(FILMS_GOLD)).f1 == 1


def test_experts_who_check_the_same_objects_keep_their_votes():
    random, claims = np.random.default_rng(0), []
    for source in range(10):
        objects, accuracy = (120, 0.98) if source < 4 else (300, 0.55)
        wrong = (random.random(objects) > accuracy) * random.integers(1, 4, objects)
        claims += [(f"s{source}", obj, (obj + wrong[obj]) % 4) for obj in range(objects)]
    assert fit(frame(claims)).copying.empty


def test_the_summary_the_explanation_and_the_report_say_why():
    claims = with_clones(read_claims(FILMS), "fan-wiki")
    result, words = fit(claims), "the same answer on 17 of the 17 objects that either covers"
    assert "in 2 groups: 55 with the same claims, 3 with shared errors" in repr(result)
    assert words in set(result.copying["why"])
    explained = result.explain("Gremlins").text()
    assert "Group 1 of copiers: 11 sources here, with 1.00 votes in all" in explained
    for text in (explained, result.report()):
        assert f"fan-wiki and fan-wiki#0 have {words}" in text
        assert "errors in common, where chance would give" in text


def test_the_papers_model_points_to_the_calibrated_one_only_where_there_are_mirrors():
    claims = generate("small", seed=7)[0]
    assert "Mirrors" not in repr(SmartMTD().fit(claims))
    assert "11 sources have nearly the same claims as another; --method" in repr(
        SmartMTD().fit(with_clones(claims, "s1"))
    )


def test_spark_finds_the_same_groups(spark, mixed):
    rounds, claims = {"tolerance": 0, "max_rounds": 1}, to_spark(mixed, spark)
    with CalibratedSmartMTD(engine="dataframe", partitions=2, **rounds).fit(claims) as result:
        assert_same(result, fit(mixed, **rounds))


def test_a_majority_of_accurate_sources_keeps_its_votes_against_a_few_poor_ones():
    """They are similar and often outvoted as one. But they deviate anywhere, and not to the winner as copiers do."""
    random, wrong = np.random.default_rng(0), {f"good {n}": 0.03 for n in range(6)} | dict.fromkeys("abc", 0.4)
    claims = [(s, f"o{o}", f"v{int(random.random() < rate)}") for o in range(600) for s, rate in wrong.items()]
    assert CalibratedSmartMTD().fit(frame(claims)).copying.empty
