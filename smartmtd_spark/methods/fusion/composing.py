"""Joining the decisions on whole cells to their claims, which gives each value's spelling, sources and runner-up."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import (
    Array,
    distinct,
    index_in,
    is_argmax_by,
    is_first,
    pack,
    stable_argsort,
    unpack,
)
from smartmtd_spark.base.column_types import ArrowColumn, combine_chunks, lists_of, to_plain_type
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.parsers import units
from smartmtd_spark.claims.survivorship.groups import FieldGroup
from smartmtd_spark.methods.fusion import choosing
from smartmtd_spark.methods.fusion.best_spellings import best_spellings
from smartmtd_spark.methods.fusion.choosing import KNOWN, MODEL, NO_DISPUTE
from smartmtd_spark.result_data import schema

_TYPES = {"string": pa.string(), "double": pa.float64(), "boolean": pa.bool_(), "long": pa.int64()}
_COLUMNS = schema.CANDIDATES.types() | schema.CELLS.types(present=["computed", "decided_by"])
COMPOSED = pa.schema(
    [(name, _TYPES[kind]) for name, kind in (_COLUMNS | {"is_first": "boolean", "overruled": "boolean"}).items()]
)
"""The candidates, with the columns of the cells table. `is_first` marks one of each cell, for counting the cells."""

DECISIONS = pa.schema(
    [(name, pa.string()) for name in ("object", "value", "spelling")]
    + [(name, pa.float64()) for name in ("confidence", "midpoint")]
    + [(name, pa.bool_()) for name in ("is_true", "known", "agrees")]
)
"""The columns of DECIDED, and the `spelling` of a value that is known to be true."""

CLAIMS = ["source", "object", "value", "spelling", "unit"]
"""The columns of the claims as the engine has them: the object is a cell's id, and the value is canonical."""


def compose(
    decided: pa.Table, claims: pa.Table, options: pa.Table, groups: Sequence[FieldGroup], fields: Sequence[Field]
) -> pa.Table:
    """Make rows of COMPOSED from the DECISIONS, claims and options of some whole objects."""
    decided = pa.concat_tables([decided, _computed_by_rules(options)])
    cells, canonical = Categorical.of(to_plain_type(decided["object"])), Categorical.of(_with_midpoints(decided))
    keys = pack(cells.codes, canonical.codes)
    order = np.lexsort([~np.asarray(combine_chunks(c)) for c in (decided["spelling"].is_valid(), decided["is_true"])])
    order = order[stable_argsort(keys[order])]
    order = order[is_first(keys[order])]  # a midpoint or a known value replaces an equal claim
    keys, cell, canonical, decided = keys[order], cells.codes[order], canonical.take(order), decided.take(order)
    objects, place = cell_ids.decode(pa.DictionaryArray.from_arrays(cell, cells.names), fields)
    confidence, by_model, agrees, known = (
        np.array(combine_chunks(decided[name])) for name in ("confidence", "is_true", "agrees", "known")
    )

    def candidate_of(rows: pa.Table) -> Array:
        return index_in(keys, pack(_codes(rows["object"], cells.names), _codes(rows["value"], canonical.names)))

    shows_spelling = np.array([field.shows_spelling for field in fields])[place]
    single_truth = np.array([field.single_truth for field in fields])[place]
    takes_median = np.array([field.takes_median for field in fields])[place]

    source, fact = Categorical.of(claims["source"]), candidate_of(claims)
    supporters = np.bincount(fact, minlength=len(keys))
    covering = np.bincount(unpack(distinct(pack(cell[fact], source.codes)))[0], minlength=len(cells.names))[cell]
    is_disputed = np.bincount(cell, (supporters < covering) | single_truth & ~is_first(cell))[cell] > 0
    labels = choosing.labels(groups)
    is_true, decided_by = by_model, np.where(is_disputed, labels.index(MODEL), labels.index(NO_DISPUTE))
    if len(options):
        number = cell_ids.to_numbers(canonical.names.take(canonical.codes), np.where(takes_median, place, -1), fields)
        obj = np.asarray(objects.dictionary_encode().indices)
        ranked = {name: np.asarray(options[name]) for name in ("option", "rank", "rule", "cells")}
        candidates = choosing.Candidates(obj, cell, place, number, confidence, by_model, known)
        is_true, by_rule = choosing.choose(candidates, ranked | {"candidate": candidate_of(options)}, groups, fields)
        is_new = np.isnan(confidence)  # a rule computed it, and the model has no view of it
        confidence[is_new] = (candidates.per_cell(np.nan_to_num(confidence)) / candidates.per_cell(~is_new))[is_new]
        decided_by = np.where((by_rule >= 0) & (is_disputed | ~is_true), by_rule, decided_by)
    decided_by[known] = labels.index(KNOWN)
    overruled = np.bincount(cell, is_true != by_model)[cell] > 0
    agrees = np.where(overruled, is_true, agrees)
    is_listed = is_true | known | (supporters > 0)  # a computed value that lost is no candidate

    spelled = np.flatnonzero(shows_spelling[fact])
    given = pc.if_else(shows_spelling, combine_chunks(decided["spelling"]), None)
    is_named = is_true[fact]
    best, is_as_shown = best_spellings(fact[spelled], combine_chunks(claims["spelling"]).take(spelled), given)
    is_named[spelled] &= is_as_shown
    shown = pc.coalesce(best, canonical.names.take(canonical.codes))

    answer = np.where(single_truth, _row_of_cell(cell, is_true)[cell], np.arange(len(keys)))
    named = source.names.take(unpack(distinct(pack(fact, source.codes)[is_named]))[1])
    named_count = np.bincount(fact[is_named], minlength=len(keys))
    is_as_written = _in_unit_of_field(claims["unit"], place[fact], fields)
    is_written = (np.bincount(fact, is_as_written, len(keys)) > 0) | known
    others = is_listed & ~is_true & (~agrees | takes_median & (supporters == 0)[answer])
    leading = others & is_argmax_by(cell, np.where(others, confidence, -1), len(cells.names))
    runner_up = _row_of_cell(cell, leading)[cell]
    runner_up = pa.array(runner_up, mask=(runner_up < 0) | ~is_true)
    has_answer = np.bincount(cell, is_true)[cell] > 0
    columns = {
        "object": objects,
        "field": pa.array([field.name for field in fields]).take(place),
        "value": shown,
        "canonical": canonical.names.take(canonical.codes),
        "confidence": confidence,
        "is_true": is_true,
        "known": known,
        "supporters": supporters,
        "covering": covering,
        "sources": pc.binary_join(lists_of(named, named_count, pa.array(named_count == 0)), "; "),
        "computed": ~is_written,
        "decided_by": pa.array(labels).take(decided_by),
        "is_first": np.arange(len(keys)) == _row_of_cell(cell, np.where(has_answer, is_true, is_listed))[cell],
        "overruled": overruled,
        "runner_up": shown.take(runner_up),
        "runner_up_confidence": pa.array(confidence).take(runner_up),
    }
    return pa.table([columns[name] for name in COMPOSED.names], schema=COMPOSED).filter(pa.array(is_listed))


def _computed_by_rules(options: pa.Table) -> pa.Table:
    """DECISIONS for the options that no record gave. Values that are candidates already are dropped later."""
    rows = options.filter(pc.equal(options["cells"], 0))
    blanks = {
        "spelling": None,
        "confidence": np.nan,
        "midpoint": np.nan,
        "is_true": False,
        "known": False,
        "agrees": False,
    }
    columns = [
        rows[one.name] if one.name not in blanks else pa.repeat(pa.scalar(blanks[one.name], one.type), len(rows))
        for one in DECISIONS
    ]
    return pa.table(columns, schema=DECISIONS)


def _with_midpoints(decided: pa.Table) -> pa.Array:
    """Each row's value, or its midpoint."""
    midpoint = combine_chunks(decided["midpoint"]).to_numpy(zero_copy_only=False)
    given = ~np.isnan(midpoint)
    texts = NumberField("midpoint").format_computed(midpoint[given])
    return pc.replace_with_mask(combine_chunks(to_plain_type(decided["value"])), pa.array(given), texts)


def _in_unit_of_field(written: ArrowColumn, place: Array, fields: Sequence[Field]) -> Array:
    """Which claims needed no conversion, given their units and their fields' places."""
    unit = Categorical.of(written)
    same = [[units.is_same(name, field.unit) for field in fields] for name in [*unit.names.to_pylist(), ""]]
    return np.array(same)[unit.codes, place]


def _codes(column: ArrowColumn, names: pa.Array) -> Array:
    return np.asarray(combine_chunks(pc.index_in(column, names)))


def _row_of_cell(cell: Array, marked: Array) -> Array:
    """For each cell, a marked row, or -1."""
    rows = np.full(cell.max() + 1, -1)
    rows[cell[marked]] = np.flatnonzero(marked)
    return rows
