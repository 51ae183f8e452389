"""From a fitted model and its known objects to a corrected model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import distinct
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.correction import SOURCE_COEFFICIENTS, Correction
from smartmtd_spark.methods.calibrated.known import FALSE
from smartmtd_spark.methods.calibrated.learning import examples
from smartmtd_spark.methods.calibrated.learning.regression import Regression
from smartmtd_spark.methods.calibrated.model import CalibratedModel


def learn(model: CalibratedModel, by_field: bool) -> tuple[CalibratedModel, list[Regression]]:
    """Fit one regression for the fields with a single truth, and one for those with several, as their losses differ.

    Either is left out if its known objects are too few, or if all their values had one outcome. With `by_field`, a
    source has a coefficient for each field beside its own.
    """
    assert model.known is not None
    regressions, places = [], []
    for single_truth in (True, False):
        fields = [
            n for n, field in enumerate(model.fields) if field.single_truth == single_truth and not field.takes_median
        ]
        facts = model.known.candidates[model.known.candidates["field"].isin(fields)]
        if facts["object_id"].nunique() < constants.MIN_KNOWN_OBJECTS:
            continue
        objects = examples.usable_objects(facts, model.engine, single_truth)
        is_false = facts.loc[facts["object_id"].isin(objects), "near_verdict"] == FALSE
        if len(objects) >= constants.MIN_KNOWN_OBJECTS and is_false.nunique() == 2:
            regressions.append(Regression(examples.collect(model, model.known, objects, single_truth), by_field))
            places.append(fields)
    if not regressions:
        return model, []

    source_ids = distinct(np.concatenate([regression.examples.source_ids for regression in regressions]))
    by_source = np.zeros((len(SOURCE_COEFFICIENTS), len(source_ids), len(model.fields)))
    corrections, by_value = [], []
    for regression, fields in zip(regressions, places, strict=True):
        shared, of_sources, of_values = regression.unpack(regression.fit(np.ones(regression.objects, bool)))
        corrections.append(Correction(fields, shared))
        rows = np.searchsorted(source_ids, regression.examples.source_ids)
        by_source[:, rows[:, None], fields] = of_sources[:, :, fields]
        by_value.append(of_values)
    sources = model.sources.with_rows(source_ids, dict(zip(SOURCE_COEFFICIENTS, by_source, strict=True)))
    values = pd.concat(by_value, ignore_index=True)
    return replace(model, sources=sources, corrections=corrections, value_coefficients=values), regressions
