"""The tables of a plain run, from a model of one field."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Array, Columns
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.calibrated import constants, rates
from smartmtd_spark.methods.calibrated.correction import SOURCE_COEFFICIENTS
from smartmtd_spark.methods.calibrated.learning.learn import learn
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rivals import CONFUSION, SOURCE_WEIGHT
from smartmtd_spark.methods.calibrated.votes import Votes
from smartmtd_spark.methods.solver import Solution
from smartmtd_spark.result_data import schema

log = logging.getLogger(__name__)

_PRECISIONS = ("precision", "negative_precision")


def after_learning(model: CalibratedModel) -> Solution:
    """Learn from any known objects, complete the sources' ratings, and make the tables."""
    learning: dict[str, Any] = {}
    if model.known:
        model, record = learn(model, of_cells=False)
        if record:
            learning["learning"] = record
        else:
            log.info(
                "The known truths are held, but nothing is learnt from them: that takes %d checked objects, "
                "with both true and false values among them.",
                constants.MIN_KNOWN_OBJECTS,
            )
    counts, usual = model.sources.assign(rates.evidence_counts), model.usual_rates
    if model.known:  # precision is counted again under the final decisions; no score depends on it
        model = replace(model, sources=counts)
        counts = model.scatter_add(lambda votes, prediction, _: votes.expected_counts(prediction["probability"]))
        recounted = rates.usual_rates(counts)
        usual = usual | {name: recounted[name] for name in _PRECISIONS}
    found = of(model, counts.assign(lambda shard: rates.source_rates(shard, usual, _PRECISIONS)), usual)
    return replace(found, model=found.model | learning)


def values(model: CalibratedModel) -> Table:
    """The values table, by id."""
    changes = ["confidence_before", "is_true_before"] if model.corrections else []
    rows = model.gather(lambda votes, prediction, _: votes.block.fact_keys() | prediction)
    return rows.table(schema.VALUES.found("score", "threshold", "known", *changes))


def source_columns(is_corrected: bool, has_rivals: bool) -> list[str]:
    """The ratings that the sources table holds."""
    ratings = [*rates.RATES, "precision_evidence", "recall_evidence"]
    return [*ratings, *(SOURCE_COEFFICIENTS if is_corrected else ()), *([SOURCE_WEIGHT] if has_rivals else ())]


def of(model: CalibratedModel, sources: ShardedTable, usual: Columns) -> Solution:
    """The tables of a model, given all the `source_columns` and the usual rates."""
    names = source_columns(bool(model.corrections), bool(model.rivals))

    def source_rows(source_ids: Array, columns: Columns) -> Columns:
        rows = {name: columns[name][:, 0] for name in names}
        return rows | {"source_id": source_ids, "positive_precision": rows["precision"]}

    def dependence(votes: Votes) -> Columns:
        return votes.block.statement_keys() | dict.fromkeys(
            ("positive_dependence", "negative_dependence"), 1 - votes.weight
        )

    copying, copying_counts = model.describe_copying()
    more: dict[str, Table] = {"copying": copying}
    record: dict[str, Any] = {
        "prior": float(model.pooled.prior[0]),
        "correlation": float(model.pooled.correlation[0]),
        "unseen_source": {name: float(rate[0]) for name, rate in usual.items()},
        **copying_counts,
    }
    unclaimed, certain = None, {"confidence": 1.0, "is_true": True, "score": 0.0, "threshold": 0.5, "known": True}
    if known := model.known:
        record["known"] = {"objects": known.candidates["object_id"].nunique(), "unclaimed": len(known.unclaimed)}
        before = {"confidence_before": 1.0, "is_true_before": True} if model.corrections else {}
        unclaimed = schema.VALUES.arrange(known.unclaimed.assign(supporters=0, **certain, **before))
    if model.corrections:
        more["value_weights"], record["learnt"] = model.value_coefficients, model.corrections[0].coefficients
    if model.tempering:
        record["tempering"] = model.tempering.as_dict()
    if model.rivals:
        record["rivals"] = {name: float(weight[0]) for name, weight in model.rivals.weights.items()}
        if model.labels is not None and model.rivals.label_priors is not None:
            more["confusion"] = _confusion_table(model, model.labels, sources)
            more["labels"] = model.labels.assign(prior=model.rivals.label_priors[0])
    return Solution(
        values(model),
        sources.table(schema.SOURCES.found(*names), source_rows),
        model.votes.map(dependence).table(schema.DEPENDENCE.found()),
        more=more,
        model=record,
        unclaimed_values=unclaimed,
    )


def _confusion_table(model: CalibratedModel, labels: pd.DataFrame, sources: ShardedTable) -> pd.DataFrame:
    """The confusion matrices by name. They have at most MAX_CONFUSION_ENTRIES rows."""
    matrices = sources.collect()[CONFUSION][:, 0]
    names = tables.to_pandas(model.engine.sources).sort_values("source_id")["source"]
    source, truth, given = np.indices(matrices.shape).reshape(3, -1)
    columns = {"source": names.iloc[source], "truth": labels["value"].iloc[truth], "value": labels["value"].iloc[given]}
    rows = pd.DataFrame({name: column.reset_index(drop=True) for name, column in columns.items()})
    return rows.assign(probability=matrices.ravel()).sort_values(["source", "truth", "value"], ignore_index=True)
