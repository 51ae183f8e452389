"""Joining the decisions on a batch's cells to its claims, which gives each value's spelling, sources and runner-up."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat,
    distinct,
    is_argmax_by,
    is_first,
    pack,
    stable_argsort,
    take,
    unpack,
)
from smartmtd_spark.base.column_types import combine_chunks, lists_of
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.cells.parsed_batch import ParsedBatch
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.parsers import units
from smartmtd_spark.claims.survivorship.groups import FieldGroup
from smartmtd_spark.methods.fusion import choosing
from smartmtd_spark.methods.fusion.best_spellings import best_spellings
from smartmtd_spark.methods.fusion.choosing import KNOWN, MODEL, NO_DISPUTE

_NO_DECISIONS: Columns = {name: np.empty(0, np.int32) for name in ("cell", "value_id")}
_NO_DECISIONS |= {name: np.empty(0) for name in ("confidence", "midpoint")}
_NO_DECISIONS |= {name: np.empty(0, bool) for name in ("is_true", "known", "agrees")}


def compose(
    batch: ParsedBatch, decided: Columns | None, true_values: pa.Table, groups: Sequence[FieldGroup]
) -> pa.Table:
    """List a batch's candidate values, with the columns of the tables `candidates` and `cells`.

    `decided` is what `CellDecider` gave, with each row's `cell`. The table also has each row's `cell`, whether the
    model was `overruled` there, and `is_first`, which marks one row of each cell, for counting the cells.
    """
    fields, options = batch.fields, batch.options
    rows, names, (claimed, in_options), given = _candidates(batch, decided or _NO_DECISIONS, true_values)
    cell, confidence, known = rows["cell"], rows["confidence"], rows["known"]
    by_model, agrees = rows["is_true"], rows["agrees"]
    keys, canonical = pack(cell, rows["value_id"]), names.take(rows["value_id"])
    obj, place = np.divmod(cell, len(fields))
    cell_count = len(batch.objects) * len(fields)

    shows_spelling = np.array([field.shows_spelling for field in fields])[place]
    single_truth = np.array([field.single_truth for field in fields])[place]
    takes_median = np.array([field.takes_median for field in fields])[place]

    source, fact = batch.source, np.searchsorted(keys, pack(batch.cell, claimed))
    supporters = np.bincount(fact, minlength=len(keys))
    covering = np.bincount(batch.cell[is_first(batch.cell) | is_first(source.codes)], minlength=cell_count)[cell]
    is_disputed = np.bincount(cell, (supporters < covering) | single_truth & ~is_first(cell))[cell] > 0
    labels = choosing.labels(groups)
    is_true, decided_by = by_model, np.where(is_disputed, labels.index(MODEL), labels.index(NO_DISPUTE))
    if len(options):
        number = cell_ids.to_numbers(canonical, np.where(takes_median, place, -1), fields)
        ranked = {name: np.asarray(options[name]) for name in ("option", "rank", "rule", "cells")}
        ranked["candidate"] = np.searchsorted(keys, pack(np.asarray(options["cell"]), in_options))
        candidates = choosing.Candidates(obj, cell, place, number, confidence, by_model, known)
        is_true, by_rule = choosing.choose(candidates, ranked, groups, fields)
        is_new = np.isnan(confidence)  # a rule computed it, and the model has no view of it
        confidence[is_new] = (candidates.per_cell(np.nan_to_num(confidence)) / candidates.per_cell(~is_new))[is_new]
        decided_by = np.where((by_rule >= 0) & (is_disputed | ~is_true), by_rule, decided_by)
    decided_by[known] = labels.index(KNOWN)
    overruled = np.bincount(cell, is_true != by_model)[cell] > 0
    agrees = np.where(overruled, is_true, agrees)
    is_listed = is_true | known | (supporters > 0)  # a computed value that lost is no candidate

    spelled = np.flatnonzero(shows_spelling[fact])
    given = pc.if_else(shows_spelling, given, None)
    is_named = is_true[fact]
    best, is_as_shown = best_spellings(fact[spelled], batch.spelling.take(spelled), given)
    is_named[spelled] &= is_as_shown
    shown = pc.coalesce(best, canonical)

    answer = np.where(single_truth, _row_of_cell(cell, is_true)[cell], np.arange(len(keys)))
    named = source.names.take(unpack(distinct(pack(fact, source.codes)[is_named]))[1])
    named_count = np.bincount(fact[is_named], minlength=len(keys))
    is_as_written = _in_unit_of_field(batch)
    is_written = (np.bincount(fact, is_as_written, len(keys)) > 0) | known
    others = is_listed & ~is_true & (~agrees | takes_median & (supporters == 0)[answer])
    leading = others & is_argmax_by(cell, np.where(others, confidence, -1), cell_count)
    runner_up = _row_of_cell(cell, leading)[cell]
    runner_up = pa.array(runner_up, mask=(runner_up < 0) | ~is_true)
    has_answer = np.bincount(cell, is_true)[cell] > 0
    columns = batch.names_of(cell) | {
        "cell": cell,
        "value": shown,
        "canonical": Categorical(rows["value_id"], names).column(),
        "confidence": confidence,
        "is_true": is_true,
        "known": known,
        "supporters": supporters,
        "covering": covering,
        "sources": pc.binary_join(lists_of(named, named_count, pa.array(named_count == 0)), "; "),
        "computed": ~is_written,
        "decided_by": Categorical(decided_by.astype(np.int32), pa.array(labels)).column(),
        "is_first": np.arange(len(keys)) == _row_of_cell(cell, np.where(has_answer, is_true, is_listed))[cell],
        "overruled": overruled,
        "runner_up": shown.take(runner_up),
        "runner_up_confidence": pa.array(confidence).take(runner_up),
    }
    return pa.table(columns) if is_listed.all() else pa.table(columns).filter(pa.array(is_listed))


def _candidates(
    batch: ParsedBatch, decided: Columns, true_values: pa.Table
) -> tuple[Columns, pa.Array, tuple[Array, Array], pa.Array]:
    """Merge the model's decisions with the values that are known, and with those that a rule computed.

    Returns the candidates, sorted by cell and value_id; the values that those ids stand for; the value ids of the
    batch's claims and of its options; and each candidate's spelling, where the user gave one.
    """
    objects = pc.index_in(true_values["object"], combine_chunks(batch.objects["object"]))
    true_values = true_values.filter(objects.is_valid())
    is_midpoint, is_computed = ~np.isnan(decided["midpoint"]), np.asarray(batch.options["cells"]) == 0
    midpoints = NumberField("midpoint").format_computed(decided["midpoint"][is_midpoint])
    texts = [batch.value.names, midpoints, *(combine_chunks(rows["value"]) for rows in (true_values, batch.options))]
    merged = Categorical(np.arange(len(texts[0]), dtype=np.int32), texts[0])
    if any(map(len, texts[1:])):
        merged = Categorical.of(pa.chunked_array(texts, pa.string()))
    of_claims, of_midpoints, of_known, of_options = np.split(merged.codes, np.cumsum(list(map(len, texts)))[:-1])

    def added(cell: Array, value_id: Array, confidence: float, is_known: bool) -> Columns:
        flags = {name: np.full(len(cell), is_known) for name in ("is_true", "known", "agrees")}
        return {"cell": cell, "value_id": value_id, "confidence": np.full(len(cell), confidence)} | flags

    value_id = of_claims[decided["value_id"]]
    value_id[is_midpoint] = of_midpoints
    known_cells = np.asarray(objects.drop_null()) * len(batch.fields) + np.asarray(true_values["place"])
    known = added(known_cells, of_known, 1.0, True)
    computed = added(np.asarray(batch.options["cell"])[is_computed], of_options[is_computed], np.nan, False)
    rows = concat([known, decided | {"value_id": value_id}, computed])

    order = np.argsort(~rows["is_true"], kind="stable")
    keys = pack(rows["cell"], rows["value_id"])
    order = order[stable_argsort(keys[order])]
    order = order[is_first(keys[order])]  # a known value or a midpoint replaces an equal claim
    spelling = combine_chunks(true_values["spelling"]).take(pa.array(order, mask=order >= len(true_values)))
    return take(rows, order), merged.names, (of_claims[batch.value.codes], of_options), spelling


def _in_unit_of_field(batch: ParsedBatch) -> Array:
    """Which claims needed no conversion."""
    same = [[units.is_same(name, field.unit) for field in batch.fields] for name in [*batch.unit.names.to_pylist(), ""]]
    return np.array(same)[batch.unit.codes, batch.cell % len(batch.fields)]


def _row_of_cell(cell: Array, marked: Array) -> Array:
    """For each cell, a marked row, or -1."""
    rows = np.full(cell.max(initial=0) + 1, -1)
    rows[cell[marked]] = np.flatnonzero(marked)
    return rows
