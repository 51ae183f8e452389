"""Setting the calibrated model up on cells, and reading the cells and the sources' ratings off the fitted one."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from smartmtd_spark.base import batches, tables
from smartmtd_spark.base.arrays import Array, Columns, pack, ratio, stable_argsort, take
from smartmtd_spark.base.column_types import combine_chunks, to_plain_type
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated import constants, rates
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.copying.search import search
from smartmtd_spark.methods.calibrated.known import Known
from smartmtd_spark.methods.calibrated.learning.learn import learn
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.solver import CalibratedSolver
from smartmtd_spark.methods.fusion import medians, output
from smartmtd_spark.methods.fusion.deciding import DECIDED, CellDecider
from smartmtd_spark.methods.fusion.partial_mirrors import FieldCoverage, cells_by_field

log = logging.getLogger(__name__)


def make_solver(engine: Engine, claims: CellClaims, detect_copying: bool, known: Known | None) -> CalibratedSolver:
    """The solver for an engine whose objects are cells. Copying is sought once, over all fields."""
    fields = claims.fields
    facts = engine.facts_table()
    if known and claims.has_times:
        facts = _with_times(engine.facts, claims)
    facts = batches.map_batches(facts, partial(_described, fields=fields, for_rivals=known is not None))
    blocks = engine.colocate(engine.blocks, tables.as_dataframe(facts)).map(_in_block_order).persist()
    copying = Copying.none()
    if detect_copying and not claims.rows_are_sources:
        filled = engine.source_shards.scatter_add(blocks, lambda pair, _: cells_by_field(*pair, len(fields))).collect()
        single_truth = all(field.single_truth for field in fields)
        copying = search(engine, single_truth, FieldCoverage(filled["key"], filled["cells"]).alike)
    return CalibratedSolver(engine, fields, copying, known, blocks, rates_sources=not claims.rows_are_sources)


def learn_from_cells(model: CalibratedModel, claims: CellClaims) -> tuple[CalibratedModel, int, dict[str, Any]]:
    """The model with what its known cells teach, how many it learnt from, and the record of `learn`.

    Each source also gets a `trust`, which is its weight in medians.
    """
    fields, mirrors, verdicts = len(model.fields), model.copying.mirrors, model.verdicts
    model = replace(model, sources=model.sources.assign(lambda c: {"trust": np.ones((len(c["weight"]), fields))}))
    if model.known is None or claims.rows_are_sources:
        return model, 0, {}
    facts = model.known.candidates
    in_medians = np.array([field.takes_median for field in model.fields])[facts["field"].to_numpy()]
    learnt = facts["object_id"][in_medians & facts["true_number"].notna()].nunique()
    if learnt >= constants.MIN_KNOWN_OBJECTS:
        errors = model.sources.scatter_add(
            model.votes,
            lambda votes, _: medians.relative_errors(
                votes, mirrors.shares(votes.exact), verdicts.on(votes.exact, "true_number")
            ),
            reads=[],
        )
        model = replace(model, sources=errors.assign(lambda counts: {"trust": medians.trust(counts)}))
    else:
        learnt = 0
    model, record = learn(replace(model, has_times=claims.has_times), of_cells=True)
    learnt += record.get("objects", 0)
    if not learnt:
        log.info(
            "The known cells are held, but too few to learn from: that takes %d disputed ones.",
            constants.MIN_KNOWN_OBJECTS,
        )
    return model, learnt, record


def decide_cells(model: CalibratedModel, claims: CellClaims) -> tuple[Table, pd.DataFrame]:
    """Rows of DECIDED by id, and a pandas table of each source's ratings on each field that it fills.

    The ratings are collected. They are no more than the summary by source and field, which has a bound.
    """
    names = tables.to_pandas(model.engine.sources).sort_values("source_id")
    off_scale = np.column_stack([names["source"].isin(claims.off_scale.get(field.name, [])) for field in model.fields])
    sources = model.sources.with_rows(names["source_id"].to_numpy(), {"off_scale": off_scale})
    model = replace(model, sources=sources.assign(lambda c: {"trust": np.where(c["off_scale"], 0, c["trust"])}))
    may_average = np.array([field.name not in claims.mixed_units | claims.off_scale for field in model.fields])
    decided = model.gather(CellDecider(model.verdicts, model.copying.mirrors, may_average), reads=["trust"]).persist()
    counts = model.sources.scatter_add(decided, lambda outcome, _: outcome[1], reads=[])
    ratings = _ratings(counts.collect(), rates.usual_rates(counts), names["source"].to_numpy(), model.fields)
    return decided.map(lambda outcome: outcome[0]).table(DECIDED.found()), ratings


def _ratings(counts: Columns, usual: Columns, sources: Array, fields: Sequence[Field]) -> pd.DataFrame:
    takes_median = np.array([field.takes_median for field in fields])
    weight_in_median = ratio(counts["trust"] * counts["mirror_share"], counts["statements"])
    by_source_and_field = rates.source_rates(counts, usual, ("precision", "recall")) | {
        "cells": counts["statements"].astype(np.int64),
        "weight": np.where(takes_median, weight_in_median, rates.mean_weight(counts)),
        "error": ratio(counts["error"], counts["measured"], np.nan),
    }
    source, field = np.nonzero(counts["statements"])
    return pd.DataFrame({name: column[source, field] for name, column in by_source_and_field.items()}).assign(
        source=sources[source],
        field=np.array([one.name for one in fields], object)[field],
        overall_precision=rates.overall_precision(counts)[source],
    )


def _with_times(facts: Table, claims: CellClaims) -> Table:
    """The facts, with the time of the `latest` and of the `earliest` row that gives each."""
    dated: Any = batches.map_batches(
        claims.claims, partial(output.on_cells, fields=claims.fields, columns=["object", "value", "time"])
    )
    if isinstance(dated, pa.Table):
        ends = dated.group_by(["object", "value"]).aggregate([("time", "max"), ("time", "min")])
        times = tables.from_arrow(ends).rename(columns={"time_max": "latest", "time_min": "earliest"})
    else:
        times = dated.groupBy("object", "value").agg(F.max("time").alias("latest"), F.min("time").alias("earliest"))
    return tables.join(
        facts, tables.to_pandas(times) if isinstance(facts, pd.DataFrame) else times, ["object", "value"]
    )


def _described(facts: pa.Table, fields: Sequence[Field], for_rivals: bool) -> pa.Table:
    """What `Votes` wants to know of each fact."""
    place = cell_ids.decode(facts["object"], fields)[1]
    ids = {name: facts[name] for name in ("object_id", "value_id")}
    ids |= {name: facts[name] for name in ("latest", "earliest") if name in facts.column_names}
    if for_rivals:
        ids["length"] = pc.utf8_length(to_plain_type(facts["value"]))
    values, log_prior = combine_chunks(to_plain_type(facts["value"])), np.zeros(len(place))
    for n, field in enumerate(fields):
        log_prior[place == n] = field.log_prior(values.filter(pa.array(place == n)))
    return pa.table(
        ids | {"field": place, "number": cell_ids.to_numbers(values, place, fields), "log_prior": log_prior}
    )


def _in_block_order(pair: tuple[Block, Any]) -> tuple[Block, Columns]:
    block, facts = pair
    return block, take(facts, stable_argsort(pack(facts["object_id"], facts["value_id"])))
