"""Setting the calibrated model up on cells, and reading the cells and the sources' ratings off the fitted one."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from smartmtd_spark.base import tables, thresholds
from smartmtd_spark.base.arrays import Array, Columns, factorize, is_first, max_by, pack, ratio, take, unpack
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.cells.parsed_batch import ParsedBatch
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.patterns import distinct_patterns
from smartmtd_spark.engines.blocks.sharded_table import USUAL_WIDTH
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.records import ParsedRecords
from smartmtd_spark.methods.calibrated import constants, rates
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.copying.search import search
from smartmtd_spark.methods.calibrated.known import Known
from smartmtd_spark.methods.calibrated.learning.learn import learn
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.solver import CalibratedSolver, CellBlocks
from smartmtd_spark.methods.fusion import dissent, medians
from smartmtd_spark.methods.fusion.deciding import CellDecider
from smartmtd_spark.methods.fusion.partial_mirrors import FieldCoverage, cells_by_field

log = logging.getLogger(__name__)


def make_solver(engine: Engine, parsed: ParsedRecords, detect_copying: bool, known: Known | None) -> CalibratedSolver:
    """The solver for an engine whose objects are cells. Copying is sought once, over all fields."""
    claims, fields, first_ids = parsed.found, parsed.found.fields, engine.dictionary_partitioner.boundaries
    for_rivals = known is not None
    facts = parsed.batches.map_with_index(lambda index, batch: _describe_facts(batch, first_ids[index], for_rivals))
    whole, patterns, sizes = engine.colocate(engine.blocks, facts).map(partial(_with_patterns, fields=fields)).unzip(3)
    shards = engine.source_shards.for_width(len(fields) * USUAL_WIDTH)
    fits_on_driver = not shards.needs_shuffles and sum(sizes.collect()) < thresholds.PATTERNS_ON_DRIVER_CLAIMS
    cells = CellBlocks(whole, patterns.to_local() if fits_on_driver else patterns)
    copying = Copying.none()
    if detect_copying and not claims.rows_are_sources:
        filled = shards.scatter_add(cells.patterns, lambda pair, _: cells_by_field(*pair, len(fields))).collect()
        blocks = cells.patterns.map(lambda pair: pair[0]).persist(receives=shards.needs_shuffles)
        single_truth = all(field.single_truth for field in fields)
        copying = search(engine, blocks, single_truth, FieldCoverage(filled["key"], filled["cells"]).alike)
    return CalibratedSolver(engine, fields, copying, known, cells, rates_sources=not claims.rows_are_sources)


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


def decide_cells(
    model: CalibratedModel, claims: CellClaims
) -> tuple[Partitions[Columns], pd.DataFrame, list[dict[str, Any]]]:
    """The decisions of `CellDecider`, each source's ratings on each field that it fills, and what `dissent` finds.

    The sources' counts are collected. They are no more than the summary by source and field, which has a bound.
    """
    names = tables.to_pandas(model.engine.sources).sort_values("source_id")
    off_scale = np.column_stack([names["source"].isin(claims.off_scale.get(field.name, [])) for field in model.fields])
    sources = model.sources.with_rows(names["source_id"].to_numpy(), {"off_scale": off_scale})
    model = replace(model, sources=sources.assign(lambda c: {"trust": np.where(c["off_scale"], 0, c["trust"])}))
    may_average = np.array([field.name not in claims.mixed_units | claims.off_scale for field in model.fields])
    decider = CellDecider(model.verdicts, model.copying.mirrors, may_average)
    decided, by_block = model.gather(decider, reads=["trust"]).unzip(2)
    counts = model.sources.scatter_add(by_block, lambda sums, _: sums, reads=[])
    collected, source_names = counts.collect(), names["source"].to_numpy()
    ratings = _ratings(collected, rates.usual_rates(counts), source_names, model.fields)
    return decided, ratings, dissent.find(collected, source_names, claims)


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


def _describe_facts(batch: ParsedBatch, first_id: int, for_rivals: bool) -> Columns:
    """What `Votes` wants to know of each fact of a batch, in the order of the blocks' facts.

    The rivals also need its `length`, and the times of the `latest` and of the `earliest` row that gives it.
    """
    keys, fact = factorize(pack(batch.cell, batch.value.codes))
    cell, value = unpack(keys)
    place = (cell % len(batch.fields)).astype(np.int32)
    facts = {"object_id": first_id + np.cumsum(is_first(cell)) - 1, "field": place}
    facts |= {"number": np.empty(len(keys)), "log_prior": np.empty(len(keys))}
    for n, field in enumerate(batch.fields):
        rows = np.flatnonzero(place == n)
        codes, position = factorize(value[rows])
        canonical = batch.value.names.take(codes)
        facts["number"][rows] = field.to_numbers(canonical)[position]
        facts["log_prior"][rows] = field.log_prior(canonical)[position]
    if for_rivals:
        facts["length"] = np.asarray(pc.utf8_length(batch.value.names))[value]
    if batch.time is not None:
        latest = np.full(len(keys), np.nan)
        np.fmax.at(latest, fact, batch.time)
        if for_rivals:
            facts |= {"latest": latest, "earliest": latest.copy()}
            np.fmin.at(facts["earliest"], fact, batch.time)
        is_single = np.array([field.single_truth for field in batch.fields])[place]
        facts["is_older"] = is_single & _is_older(cell, latest)
    return facts


def _is_older(cell: Array, time: Array) -> Array:
    """Whether another value of each fact's cell was given later. A value with no time is the oldest."""
    time = np.nan_to_num(time, nan=-np.inf)
    return time < max_by(cell, time, int(cell.max(initial=0)) + 1)[cell]


def _with_patterns(pair: tuple[Block, Any], fields: Sequence[Field]) -> tuple[Any, ...]:
    """A block with its facts, the same for its patterns, and how many claims those have.

    A cell's numbers are part of its pattern only if they may be near each other.
    """
    block, facts = pair[0], {name: column for name, column in pair[1].items() if name != "object_id"}
    may_be_near = np.zeros(len(block.object_ids), bool)
    for place, field in enumerate(fields):
        rows = np.flatnonzero(facts["field"] == place)
        may_be_near[block.fact_object[rows[field.may_support_others(facts["number"][rows])]]] = True
    number = np.where((may_be_near & (block.candidates > 1))[block.fact_object], facts["number"], 0)
    patterns, is_kept = distinct_patterns(block, [facts["field"], facts["log_prior"], number])
    return (block, facts), (patterns, take(facts, is_kept)), int(patterns.supporters.sum())
