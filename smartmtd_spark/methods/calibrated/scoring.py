"""Deciding new claims with the ratings of a saved result, without fitting."""

import logging
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError, SettingError
from smartmtd_spark.methods.calibrated import constants, known, solution
from smartmtd_spark.methods.calibrated.copying import names
from smartmtd_spark.methods.calibrated.correction import Correction
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rates import Pooled
from smartmtd_spark.methods.calibrated.rivals import CONFUSION, Rivals
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.calibrated.tempering import Tempering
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
        columns = solution.source_columns("learnt" in saved, "rivals" in saved)
        defaults = {name: saved["unseen_source"].get(name, 0.0) for name in columns} | {"objects": 0.0}
        ratings = _ratings_of(engine.sources, fitted[schema.SOURCES], defaults)
        width = constants.MAX_LABELS**2 if schema.LABELS in fitted else len(defaults)
        sources = engine.source_shards.for_width(width).load(
            ratings, "source_id", lambda _, rows: {n: rows[n][:, None] for n in defaults}
        )
        rivals = Rivals({name: np.array([w]) for name, w in saved["rivals"].items()}) if "rivals" in saved else None
        labels = None
        if rivals and schema.LABELS in fitted:
            labels = tables.to_pandas(fitted[schema.LABELS]).sort_values("label").assign(field=0)
            sources = _with_confusion(sources, engine, tables.to_pandas(fitted[schema.CONFUSION]), labels)
            rivals = replace(rivals, label_priors=labels["prior"].to_numpy()[None])
            labels = labels[["field", "value", "label"]]
        if unseen := sources.summarize(lambda c: np.sum(c["objects"] == 0)).sum():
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
            np.array([engine.sizes.objects]),
            Tempering.from_dict(saved["tempering"]) if "tempering" in saved and settings.single_truth else None,
            known.from_result(fitted[schema.VALUES], engine, settings),
            [Correction([0], saved["learnt"])] if "learnt" in saved else [],
            tables.to_pandas(fitted[schema.VALUE_WEIGHTS]).assign(field=0) if "learnt" in saved else None,
            rivals if settings.single_truth == fitted.run["settings"]["single_truth"] else None,
            labels,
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


def _with_confusion(sources: ShardedTable, engine: Engine, saved: pd.DataFrame, labels: pd.DataFrame) -> ShardedTable:
    """Add the saved confusion matrices. A source that has none gives every label alike, whatever the truth."""
    saved = tables.to_pandas(ids.in_type(saved, "source", ids.kind_of(engine.sources, "source")))
    present = tables.to_pandas(ids.matching(engine.sources, "source", ids.cells(saved["source"].drop_duplicates())))
    rows = saved.merge(present[["source", "source_id"]], on="source")
    source_ids, source = np.unique(rows["source_id"].to_numpy(np.int64), return_inverse=True)
    truth, given = (pd.Index(labels["value"]).get_indexer(rows[name]) for name in ("truth", "value"))
    matrices = np.zeros((len(source_ids), 1, len(labels), len(labels)))
    matrices[source, 0, truth, given] = rows["probability"]
    with_rows = sources.with_rows(source_ids, {CONFUSION: matrices})
    return with_rows.assign(lambda shard: {CONFUSION: np.where(shard[CONFUSION] > 0, shard[CONFUSION], 1)})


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
