"""From a fitted model and its known objects to one that is corrected, mixed with its rivals and calibrated."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, distinct
from smartmtd_spark.base.column_types import text
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.correction import SOURCE_COEFFICIENTS, Correction
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE
from smartmtd_spark.methods.calibrated.learning import estimate, examples, weighing
from smartmtd_spark.methods.calibrated.learning.examples import Examples
from smartmtd_spark.methods.calibrated.learning.regression import Regression
from smartmtd_spark.methods.calibrated.learning.weighing import Contest
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rivals import SOURCE_WEIGHT, Rivals


def learn(model: CalibratedModel, of_cells: bool) -> tuple[CalibratedModel, dict[str, Any]]:
    """The model after learning, and the record of that for run.json, which is empty if nothing was learnt.

    With `of_cells`, a source has a coefficient for each field beside its own, and the survivorship rules are rivals.
    """
    regressions = _regressions(model, of_cells)
    if not regressions:
        return model, {}
    if any(regression.examples.decider.single_truth for regression, _ in regressions):
        model = weighing.with_confusion(model)
    tempering, contests, outcomes = model.tempering, [], []
    for regression, places in regressions:
        known, decider = regression.examples, regression.examples.decider
        found, mixed, terms = weighing.hold_contests(
            model, known, decider.probability(regression.held_out_scores()), places, of_cells
        )
        confidence, is_true, _ = decider.decide(decider.scores_of(mixed))
        if decider.single_truth and tempering:
            is_right = np.where(known.is_wholly_known[decider.object], known.verdict == TRUE, np.nan)
            tempering = tempering.calibrated(decider, confidence, is_true, terms, is_right)
            confidence = tempering.apply(decider, confidence, is_true, terms)
        contests += found
        outcomes.append(estimate.outcomes(known, is_true, confidence))
    record = {"objects": sum(regression.objects for regression, _ in regressions), **estimate.summarize(outcomes)}
    record["follows"] = [_described(contest, model) for contest in contests if contest.winner]
    return replace(_with_rivals(_corrected(model, regressions, contests), contests), tempering=tempering), record


def _regressions(model: CalibratedModel, by_field: bool) -> list[tuple[Regression, list[int]]]:
    """One regression for the fields with a single truth and one for those with several, as their losses differ.

    Either is left out if its known objects are too few, or if all their values had one outcome.
    """
    assert model.known is not None
    found = []
    for single_truth in (True, False):
        places = [
            n for n, field in enumerate(model.fields) if field.single_truth == single_truth and not field.takes_median
        ]
        facts = model.known.candidates[model.known.candidates["field"].isin(places)]
        if facts["object_id"].nunique() < constants.MIN_KNOWN_OBJECTS:
            continue
        objects = examples.usable_objects(facts, model.engine, single_truth)
        is_false = facts.loc[facts["object_id"].isin(objects), "near_verdict"] == FALSE
        if len(objects) >= constants.MIN_KNOWN_OBJECTS and is_false.nunique() == 2:
            found.append((Regression(examples.collect(model, model.known, objects, single_truth), by_field), places))
    return found


def _corrected(
    model: CalibratedModel, regressions: list[tuple[Regression, list[int]]], contests: list[Contest]
) -> CalibratedModel:
    source_ids = distinct(np.concatenate([regression.examples.source_ids for regression, _ in regressions]))
    by_source = np.zeros((len(SOURCE_COEFFICIENTS), len(source_ids), len(model.fields)))
    corrections, by_value = [], []
    for regression, places in regressions:
        rows = np.searchsorted(source_ids, regression.examples.source_ids)
        for fields, objects in _training_sets(regression.examples, places, contests):
            shared, of_sources, of_values = regression.unpack(regression.fit(objects))
            corrections.append(Correction(fields, shared))
            by_source[:, rows[:, None], fields] = of_sources[:, :, fields]
            by_value.append(of_values[of_values["field"].isin(fields)])
    sources = model.sources.with_rows(source_ids, dict(zip(SOURCE_COEFFICIENTS, by_source, strict=True)))
    return replace(
        model, sources=sources, corrections=corrections, value_coefficients=pd.concat(by_value, ignore_index=True)
    )


def _training_sets(known: Examples, places: list[int], contests: list[Contest]) -> list[tuple[list[int], Array]]:
    """Groups of fields, each with a mask of the known objects that its correction is fitted to.

    If a rival wins on one field alone, that field has a meaning or a fault of its own. Its known cells then teach the
    other fields nothing: being right on birthdays that two systems round makes a source no better at names.
    """
    winners = {one.field: str(one.winner.get("rival", one.winner.get("source_ids"))) for one in contests if one.winner}
    apart = [place for place in places if place in winners and list(winners.values()).count(winners[place]) == 1]
    field = np.zeros(len(known.unclaimed), int)
    field[known.decider.object] = known.values["field"].to_numpy()[known.value]
    groups = (apart, np.ones(len(field), bool)), ([n for n in places if n not in apart], ~np.isin(field, apart))
    return [(fields, objects) for fields, objects in groups if fields]


def _with_rivals(model: CalibratedModel, contests: list[Contest]) -> CalibratedModel:
    source_ids = distinct(np.concatenate([np.empty(0, int), *(contest.source_ids for contest in contests)]))
    by_source = np.zeros((len(source_ids), len(model.fields)))
    weights = {name: np.zeros(len(model.fields)) for contest in contests for name in contest.weights}
    for contest in contests:
        by_source[np.searchsorted(source_ids, contest.source_ids), contest.field] = contest.source_weights
        for name, weight in contest.weights.items():
            weights[name][contest.field] = weight
    rivals = Rivals(weights, model.rivals.label_priors if model.rivals else None)
    return replace(model, sources=model.sources.with_rows(source_ids, {SOURCE_WEIGHT: by_source}), rivals=rivals)


def _described(contest: Contest, model: CalibratedModel) -> dict[str, Any]:
    """A field's winning rival, as the rule that it amounts to. Of sources that tie, the first by name is given."""
    winner = dict(contest.winner or {})
    if "source_ids" in winner:
        tied = tables.to_pandas(ids.matching(model.engine.sources, "source_id", winner.pop("source_ids")))
        winner["rival"] = f"source:{min(map(text, ids.cells(tied['source'])))}"
    return {"field": model.fields[contest.field].name} | winner
