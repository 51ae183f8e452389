"""Both engines, and `fuse`, against the literal equations of dense_calibrated.py."""

import dense_calibrated as dense
import numpy as np
import pandas as pd
import pytest
from cases import EVERYTHING, FILMS, SHAPES, assert_close, frame, keyed, random_claims, rows
from hypothesis import given
from hypothesis import strategies as st

from smartmtd_spark import CalibratedSmartMTD, fuse, generate, read_claims
from smartmtd_spark.base.tables import to_spark

SETTINGS = {"detect_copying": False, "tolerance": 0, "max_rounds": 3}
BLANKS = [("s9", "c1", None), ("s1", "void", None), ("s1", "doubted", "x")]
BLANKS += [(source, "doubted", None) for source in ("s2", "s3", "s4", "s5", "s6")]
TYPES = {"name": "text", "city": "text", "tags": "set", "languages": "set"}

truth_modes = pytest.mark.parametrize("single_truth", [False, True])


def assert_best_sets(field, confidence, truths):
    for obj in field.values:
        assert {value for about, value in truths if about == obj} in field.best_sets(confidence, obj), obj


def assert_matches_equations(result, claims, single_truth, weights=None):
    field = dense.Field(claims, single_truth, weights)
    rates, changes = dense.fit({"value": field}, len(result.history))
    scores = field.scores(rates["value"])
    confidence = field.confidence(scores)
    assert_close(keyed(result.values, ["object", "value"], "score"), scores, 1e-9)
    truths = rows(result.truths, "object", "value")
    assert_close(keyed(result.values, ["object", "value"], "confidence"), field.tempered(confidence, truths), 1e-9)
    for rate in dense.RATES:
        assert_close(keyed(result.sources, "source", rate), rates["value"][rate], 1e-9)
    assert result.run["model"]["prior"] == pytest.approx(field.prior, abs=1e-9)
    assert result.run["model"]["correlation"] == pytest.approx(field.correlation, abs=1e-9)
    assert [entry["change"] for entry in result.history] == pytest.approx(changes, abs=1e-12)
    assert_best_sets(field, confidence, truths)


@truth_modes
@pytest.mark.parametrize("shape", SHAPES)
def test_the_driver_follows_the_equations(shape, single_truth):
    result = CalibratedSmartMTD(single_truth=single_truth, **SETTINGS).fit(frame(SHAPES[shape]))
    assert_matches_equations(result, SHAPES[shape], single_truth)


@truth_modes
def test_sources_that_found_nothing_follow_the_equations(single_truth):
    claims = EVERYTHING + BLANKS
    result = CalibratedSmartMTD(single_truth=single_truth, blank="disclaim", **SETTINGS).fit(frame(claims))
    assert_matches_equations(result, claims, single_truth)
    assert ("doubted" in set(result.truths["object"])) == single_truth


@given(random_claims, st.booleans(), st.integers(1, 4))
def test_any_claims_follow_the_equations(claims, single_truth, partitions):
    result = CalibratedSmartMTD(single_truth=single_truth, partitions=partitions, **SETTINGS).fit(frame(claims))
    assert_matches_equations(result, claims, single_truth)


def test_correlated_votes_follow_the_equations():
    claims = generate("copiers", claims=800, sources=12, objects=40, truths=1.5, false_values=4)[0]
    result = CalibratedSmartMTD(**SETTINGS).fit(claims)
    assert 0 < result.run["model"]["correlation"] < 0.3
    assert_matches_equations(result, rows(claims), False)


def test_the_correlation_stops_at_its_limit():
    claims = [(f"s{s}", f"o{o}", f"v{s % 3 if o % 2 else 0}") for s in range(12) for o in range(6)]
    result = CalibratedSmartMTD(**SETTINGS).fit(frame(claims))
    assert result.run["model"]["correlation"] == 0.3
    assert_matches_equations(result, claims, False)


@truth_modes
def test_the_discounted_votes_of_copiers_follow_the_equations(single_truth):
    claims = read_claims(FILMS)
    result = CalibratedSmartMTD(single_truth=single_truth).fit(claims)
    weights = {key: 1 - d for key, d in keyed(result.dependence, ["source", "object"], "positive_dependence").items()}
    assert min(weights.values()) < 0.5
    assert_matches_equations(result, rows(claims), single_truth, weights)


def test_the_dataframe_engine_follows_the_equations(spark):
    claims, settings = EVERYTHING + BLANKS, SETTINGS | {"max_rounds": 2, "blank": "disclaim"}
    with CalibratedSmartMTD(engine="dataframe", partitions=2, **settings).fit(to_spark(frame(claims), spark)) as result:
        assert_matches_equations(result, claims, False)


def random_cells(seed):
    """{field: claims}. Each source has one error rate for all its fields, and leaves some cells and one field blank."""
    random, cells = np.random.default_rng(seed), {name: [] for name in TYPES}
    for source, error_rate in enumerate(np.linspace(0.05, 0.6, 6)):
        for index, (name, kind) in enumerate(TYPES.items()):
            for obj in np.flatnonzero((random.random(15) < 0.8) & (index != source)):
                truths = ["a"] if kind == "text" else ["a", "b"]
                values = {random.choice(["x", "y", "z"]) if random.random() < error_rate else v for v in truths}
                cells[name] += [(f"s{source}", f"o{obj}", str(value)) for value in values]
    return cells


@pytest.mark.parametrize(
    "names", [["name"], ["tags"], ["name", "city"], ["tags", "languages"], list(TYPES)], ids="+".join
)
def test_fuse_follows_the_equations_with_rates_shrunk_across_fields(names):
    cells = random_cells(len(names))
    columns = {name: frame(cells[name]).groupby(["source", "object"])["value"].agg(";".join) for name in names}
    result = fuse(pd.DataFrame(columns).reset_index(), {name: TYPES[name] for name in names}, partitions=2, **SETTINGS)

    fields = {name: dense.Field(cells[name], TYPES[name] == "text") for name in names}
    rates, changes = dense.fit(fields, SETTINGS["max_rounds"])
    assert [entry["change"] for entry in result.run["history"]] == pytest.approx(changes, abs=1e-12)
    final_counts = {}
    for name, field in fields.items():
        confidence = field.confidence(field.scores(rates[name]))
        candidates = result.candidates[result.candidates["field"] == name]
        truths = rows(candidates[candidates["is_true"]], "object", "value")
        assert_close(keyed(candidates, ["object", "value"], "confidence"), field.tempered(confidence, truths), 1e-9)
        assert_best_sets(field, confidence, truths)
        final_counts[name] = field.counts(confidence)
    for name, final_rates in dense.shrunk_rates(fields, final_counts).items():
        for rate in ("precision", "recall"):
            assert_close(
                keyed(result.sources[result.sources["field"] == name], "source", rate), final_rates[rate], 1e-9
            )
