"""Deciding new claims with the ratings of a saved result, without fitting."""

import logging
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError, SettingError
from smartmtd_spark.methods.calibrated import known, solution
from smartmtd_spark.methods.calibrated.copying import names
from smartmtd_spark.methods.calibrated.correction import Correction
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rates import Pooled
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.calibrated.votes import Votes, one_field
from smartmtd_spark.methods.rounds import solve
from smartmtd_spark.methods.solver import Solution, Solver
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

log = logging.getLogger(__name__)


def score(fitted: ResultData, claims: Table, settings: dict[str, Any]) -> ResultData:
    """Decide new claims with the ratings of an earlier result. `settings` override those of its fit."""
    if fitted.run["method"] != CalibratedSettings._name:
        raise InputError(
            f"Only a smartmtd-calibrated result can score new claims, and this is of {fitted.run['method']}. "
            "Fit again with that method."
        )
    if unknown := sorted(settings.keys() - {field.name for field in fields(CalibratedSettings)}):
        raise SettingError(f"The calibrated model has no setting {unknown[0]!r}. Leave it out.")
    decisive = [field.name for field in fields(CalibratedSettings) if field.metadata["decides"]]
    inherited = {name: value for name, value in fitted.run["settings"].items() if name in decisive}
    method = CalibratedSettings(**inherited | settings)
    with load(claims, method, Requirements()) as workspace:
        return solve(method, workspace, lambda engine: _Scorer(engine, fitted, method))


class _Scorer(Solver):
    """A solver with nothing to iterate. A source that the saved ratings lack gets the usual rates, and no evidence."""

    iterates = False

    def __init__(self, engine: Engine, fitted: ResultData, settings: CalibratedSettings) -> None:
        saved, field = fitted.run["model"], one_field(settings.single_truth)
        copying = names.among(fitted[schema.COPYING], engine)
        defaults = {name: saved["unseen_source"].get(name, 0.0) for name in solution.source_columns("learnt" in saved)}
        ratings = _ratings_of(engine.sources, fitted[schema.SOURCES], defaults)
        sources = engine.source_shards.load(
            ratings, "source_id", lambda _, rows: {n: rows[n][:, None] for n in defaults}
        )
        if unseen := sources.summarize(lambda c: np.sum(c["precision_evidence"] + c["recall_evidence"] == 0)).sum():
            log.warning(
                "%d of %d sources have no saved ratings, and get the pooled ones.", unseen, engine.sizes.sources
            )
        self._model = CalibratedModel(
            engine,
            field,
            engine.blocks.map(lambda block: Votes(block, copying.weights(block), field)).persist(),
            copying,
            sources,
            Pooled(np.array([saved["prior"]]), np.array([saved["correlation"]])),
            {name: np.array([rate]) for name, rate in saved["unseen_source"].items()},
            known.from_result(fitted[schema.VALUES], engine, settings),
            [Correction([0], saved["learnt"])] if "learnt" in saved else [],
            tables.to_pandas(fitted[schema.VALUE_WEIGHTS]).assign(field=0) if "learnt" in saved else None,
        )

    def step(self) -> tuple[float | None, int]:
        return None, 0

    def ratings(self) -> Table:
        return self.solution().sources

    def restore(self, ratings: Table) -> None:
        """The saved ratings stand, whatever a checkpoint holds."""

    def values(self) -> Table:
        return solution.values(self._model)

    def solution(self) -> Solution:
        return solution.of(self._model, self._model.sources, self._model.usual_rates)


def _ratings_of(sources: Table, saved: Table, defaults: dict[str, Any]) -> Table:
    """Each source's saved ratings, by id. Should several saved sources be one id here, it gets their mean."""
    names = tables.select(sources, ["source_id", "source"])
    saved = ids.in_type(tables.select(saved, ["source", *defaults]), "source", ids.kind_of(names, "source"))
    if isinstance(names, pd.DataFrame):
        rated = tables.to_pandas(ids.matching(saved, "source", ids.cells(names["source"])))
        by_id = names.merge(rated, on="source", how="left").drop(columns="source").groupby("source_id").mean()
        return by_id.reset_index().fillna(defaults)
    rated = tables.to_spark(saved, names.sparkSession)
    means = (F.mean(name).alias(name) for name in defaults)
    return names.join(rated, "source", how="left").groupBy("source_id").agg(*means).fillna(defaults)
