"""Fitting the calibrated model, and applying a fitted one to new claims."""

from __future__ import annotations

import logging
from dataclasses import asdict, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Columns
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError, SettingError
from smartmtd_spark.methods.calibrated import votes
from smartmtd_spark.methods.calibrated.copying import names
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.copying.search import search
from smartmtd_spark.methods.calibrated.judging import Judge
from smartmtd_spark.methods.calibrated.known import Known
from smartmtd_spark.methods.calibrated.learning.features import SOURCE_WEIGHTS, Lesson
from smartmtd_spark.methods.calibrated.learning.learn import learn
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.calibrated.votes import STATE, Pooled, Votes
from smartmtd_spark.methods.rounds import solve
from smartmtd_spark.methods.solver import Solution, Solver
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

log = logging.getLogger(__name__)

_RATINGS = ("negative_precision", "precision", *STATE, "precision_evidence", "recall_evidence")
_CHANGES = ("confidence_before", "is_true_before")


class _Calibrated(Solver):
    """What fitting and scoring share. Each sets the ratings, the pooled numbers and the lesson in its own way."""

    _sources: ShardedTable
    _pooled: Pooled
    _unseen: dict[str, float]
    _lesson: Lesson | None = None

    def __init__(self, engine: Engine, copying: Copying, single_truth: bool, known: Known | None) -> None:
        self._engine, self._copying, self._single_truth, self._known = engine, copying, single_truth, known
        self._votes = engine.blocks.map(lambda block: Votes(block, copying.weights(block), single_truth)).persist()

    def ratings(self) -> Table:
        return self._sources.to_source_table({"source_id": "long"} | schema.SOURCES.types(STATE))

    def restore(self, ratings: Table) -> None:
        self._sources = self._sources.load(ratings, "source_id")

    def values(self) -> Table:
        judge, reads = self._judge(), STATE + SOURCE_WEIGHTS * bool(self._lesson)
        judged = self._sources.gather(self._ballots, lambda ballot, c: judge.values(*ballot, c), reads)
        return judged.table(schema.VALUES.found("score", "threshold", "known", *_CHANGES * bool(self._lesson)))

    def solution(self) -> Solution:
        def dependence(votes: Votes) -> Columns:
            sides = dict.fromkeys(("positive_dependence", "negative_dependence"), 1 - votes.weight)
            return votes.block.statement_keys() | sides

        lesson, copying = self._lesson, names.table(self._copying, self._engine)
        sources = self._sources.assign(lambda c: {"positive_precision": c["precision"]})
        model = asdict(self._pooled) | {
            "unseen_source": self._unseen,
            "copying_pairs": len(copying),
            "copying_groups": copying["group"].nunique(),
            "mirror_pairs": int(self._copying.mirrored.sum()),
        }
        unclaimed = None
        if known := self._known:
            model["known"] = {"objects": known.candidates["object_id"].nunique(), "unclaimed": len(known.unclaimed)}
            unclaimed = known.unclaimed.assign(confidence=1.0, is_true=True, score=0.0, threshold=0.5, known=True)
            unclaimed = unclaimed.assign(
                supporters=0, **{"confidence_before": 1.0, "is_true_before": True} if lesson else {}
            )
        return Solution(
            self.values(),
            sources.to_source_table(schema.SOURCES.found(*_RATINGS, *SOURCE_WEIGHTS * bool(lesson))),
            self._votes.map(dependence).table(schema.DEPENDENCE.found()),
            more={"copying": copying} | ({"value_weights": lesson.values} if lesson else {}),
            model=model | ({"learnt": lesson.traits} if lesson else {}),
            unclaimed_values=None if unclaimed is None else schema.VALUES.arrange(unclaimed),
        )

    def _judge(self) -> Judge:
        return Judge(
            self._pooled, self._known.verdicts if self._known else None, self._lesson.traits if self._lesson else None
        )

    @cached_property
    def _ballots(self) -> Partitions[tuple[Votes, Columns | None]]:
        """Each block's votes, with the learnt weights of its values."""
        if self._lesson is None:
            return self._votes.map(lambda votes: (votes, None))
        facts = self._engine.facts
        weights = ids.in_type(self._lesson.values, "value", ids.kind_of(facts, "value"))
        weighted = tables.join_small(tables.select(facts, ["object_id", "value_id", "value"]), weights, "value")
        return self._engine.colocate(
            self._votes, tables.select(weighted, ["object_id", "value_id", "weight"])
        ).persist()


class Fitting(_Calibrated):
    """Copying, the prior and the correlation come from the opening vote. The rounds are then EM on the rates.

    Known truths come in last, so that they can show where all that went wrong.
    """

    def __init__(self, engine: Engine, detect_copying: bool, single_truth: bool, known: Known | None) -> None:
        super().__init__(
            engine, search(engine, single_truth) if detect_copying else Copying.none(), single_truth, known
        )
        self._rate(engine.source_shards.scatter_add(self._votes, lambda votes, _: votes.opening_counts()))
        moments = self._sources.gather(self._votes, Votes.moments, reads=["recall"]).collect()
        self._pooled = votes.pool(np.sum(moments, axis=0))

    def inputs(self) -> dict[str, str]:
        return {"known truths": self._known.digest if self._known else ""}

    def step(self) -> tuple[float | None, int]:
        pooled = self._pooled
        before = self._sources.assign(lambda c: {"before": _state(c)})
        self._rate(before.scatter_add(self._votes, lambda votes, c: votes.counts(c, pooled), reads=STATE))
        return self._sources.assign(lambda c: {"now": _state(c)}).cosine_distance("now", "before"), 0

    def solution(self) -> Solution:
        if self._known is None:
            return super().solution()
        learnt = learn(self._known, self._engine, self._votes, self._sources, self._pooled, self._single_truth)
        if learnt:
            self._lesson, self._sources = learnt.lesson, learnt.ratings
        self._rate_precision()
        found = super().solution()
        return replace(found, model=found.model | ({"learning": learnt.record} if learnt else {}))

    def _rate_precision(self) -> None:
        """Count each source's precision again, under the last word. No score depends on it."""
        judge = self._judge()

        def upheld(ballot: tuple[Votes, Columns | None], sources: Columns) -> Columns:
            return ballot[0].block.expected_counts(judge.values(*ballot, sources)["confidence"])

        counts = self._sources.scatter_add(self._ballots, upheld, reads=STATE + SOURCE_WEIGHTS * bool(self._lesson))
        pooled, own = (
            votes.pooled_rates(counts.summarize(votes.totals).sum(axis=0)),
            ("precision", "negative_precision"),
        )
        self._unseen = self._unseen | {name: pooled[name] for name in own}
        self._sources = counts.assign(lambda c: {name: votes.rates(c, pooled)[name] for name in own})

    def _rate(self, counts: ShardedTable) -> None:
        self._unseen = unseen = votes.pooled_rates(counts.summarize(votes.totals).sum(axis=0))
        self._sources = counts.assign(lambda c: votes.rates(c, unseen))


class Scoring(_Calibrated):
    """One pass with saved ratings. A source that they lack gets the pooled rates, and no evidence."""

    iterates = False

    def __init__(self, engine: Engine, fitted: ResultData, settings: CommonSettings, single_truth: bool) -> None:
        known = Known.saved(fitted[schema.VALUES], engine, settings, single_truth)
        super().__init__(engine, names.among(fitted[schema.COPYING], engine), single_truth, known)
        model = fitted.run["model"]
        self._pooled, self._unseen = Pooled(model["prior"], model["correlation"]), model["unseen_source"]
        if "learnt" in model:
            self._lesson = Lesson(model["learnt"], tables.to_pandas(fitted[schema.VALUE_WEIGHTS]))
        defaults = {name: self._unseen.get(name, 0.0) for name in _RATINGS + SOURCE_WEIGHTS * bool(self._lesson)}
        self._sources = engine.source_shards.load(
            _ratings_of(engine.sources, fitted[schema.SOURCES], defaults), "source_id"
        )
        if unseen := self._sources.summarize(
            lambda c: np.sum(c["precision_evidence"] + c["recall_evidence"] == 0)
        ).sum():
            log.warning(
                "%d of %d sources have no saved ratings, and get the pooled ones.", unseen, engine.sizes.sources
            )

    def step(self) -> tuple[float | None, int]:
        return None, 0


def _state(sources: Columns) -> Any:
    """The rates, scaled so that a group of mirrors counts once in the change between rounds."""
    return np.column_stack([sources[name] for name in STATE]) * np.sqrt(votes.mean_weight(sources))[:, None]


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
        return solve(method, workspace, lambda engine: Scoring(engine, fitted, method, method.single_truth))
