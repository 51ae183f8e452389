"""Joining the decisions on whole cells to their claims, which gives each value's spelling, sources and runner-up."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import (
    Array,
    distinct,
    factorize,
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
from smartmtd_spark.claims.rules import SPACES
from smartmtd_spark.result_data import schema

_TYPES = {"string": pa.string(), "double": pa.float64(), "boolean": pa.bool_(), "long": pa.int64()}
COMPOSED = pa.schema(
    [
        (name, _TYPES[kind])
        for name, kind in (schema.CANDIDATES.types() | schema.CELLS.types(present=["computed"])).items()
    ]
)
"""The candidates. Those that are accepted also have the columns of the cells table."""

CLAIMS = ["source", "object", "value", "spelling", "unit"]
"""The columns of the claims as the engine has them: the object is a cell's id, and the value is canonical."""


def compose(decided: pa.Table, claims: pa.Table, fields: Sequence[Field]) -> pa.Table:
    """Make rows of COMPOSED from those of DECIDED, in which a known value that nobody claimed has a `spelling`."""
    cells, canonical = Categorical.of(to_plain_type(decided["object"])), Categorical.of(_with_midpoints(decided))
    keys = pack(cells.codes, canonical.codes)
    order = np.argsort(~np.asarray(combine_chunks(decided["is_true"])), kind="stable")
    order = order[stable_argsort(keys[order])]
    order = order[is_first(keys[order])]  # a midpoint replaces an equal claim that had no weight
    keys, cell, canonical, decided = keys[order], cells.codes[order], canonical.take(order), decided.take(order)
    objects, place = cell_ids.decode(pa.DictionaryArray.from_arrays(cell, cells.names), fields)
    confidence, is_true, agrees = (
        np.asarray(combine_chunks(decided[name])) for name in ("confidence", "is_true", "agrees")
    )

    shows_spelling = np.array([field.shows_spelling for field in fields])[place]
    single_truth = np.array([field.single_truth for field in fields])[place]
    takes_median = np.array([field.takes_median for field in fields])[place]

    source, claimed = Categorical.of(claims["source"]), _codes(claims["object"], cells.names)
    fact = index_in(keys, pack(claimed, _codes(claims["value"], canonical.names)))
    spelled = np.flatnonzero(shows_spelling[fact])
    best = _best_spellings(fact[spelled], combine_chunks(claims["spelling"]).take(spelled), len(keys))
    given = pc.if_else(shows_spelling, combine_chunks(decided["spelling"]), None)
    shown = pc.coalesce(best, given, canonical.names.take(canonical.codes))

    answer = np.where(single_truth, _row_of_cell(cell, is_true)[cell], np.arange(len(keys)))
    supporters = np.bincount(fact, minlength=len(keys))
    named = source.names.take(unpack(distinct(pack(fact, source.codes)[is_true[fact]]))[1])
    named_count = np.where(is_true, supporters, 0)
    is_as_written = _in_unit_of_field(claims["unit"], place[fact], fields)
    is_written = (np.bincount(fact, is_as_written, len(keys)) > 0) | np.asarray(combine_chunks(decided["known"]))
    others = ~is_true & (~agrees | takes_median & (supporters == 0)[answer])
    leading = others & is_argmax_by(cell, np.where(others, confidence, -1), len(cells.names))
    runner_up = _row_of_cell(cell, leading)[cell]
    runner_up = pa.array(runner_up, mask=(runner_up < 0) | ~is_true)
    columns = {
        "object": objects,
        "field": pa.array([field.name for field in fields]).take(place),
        "value": shown,
        "canonical": canonical.names.take(canonical.codes),
        "confidence": confidence,
        "is_true": is_true,
        "known": decided["known"],
        "supporters": supporters,
        "covering": np.bincount(unpack(distinct(pack(claimed, source.codes)))[0], minlength=len(cells.names))[cell],
        "sources": pc.binary_join(lists_of(named, named_count, pa.array(named_count == 0)), "; "),
        "computed": ~is_written,
        "runner_up": shown.take(runner_up),
        "runner_up_confidence": pa.array(confidence).take(runner_up),
    }
    return pa.table([columns[name] for name in COMPOSED.names], schema=COMPOSED)


def _with_midpoints(decided: pa.Table) -> pa.Array:
    """Each row's value, or its midpoint. That is rounded to 15 digits, so that halfway from 0.1 to 0.2 is 0.15."""
    midpoint = combine_chunks(decided["midpoint"]).to_numpy(zero_copy_only=False)
    given = ~np.isnan(midpoint)
    unique, places = np.unique(midpoint[given], return_inverse=True)
    texts = NumberField("midpoint").format(np.array([float(f"{number:.15g}") for number in unique])).take(places)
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


def _best_spellings(fact: Array, written: pa.Array, facts: int) -> pa.Array:
    """Each fact's most frequent spelling. Of equals, one in mixed case wins, and then the first in sorted order."""
    spelling = Categorical.of(pc.utf8_trim(written, SPACES))
    keys, group = factorize(pack(fact, spelling.codes))
    of_fact, code = unpack(keys)
    one_case = np.array(pc.or_(pc.utf8_is_upper(spelling.names), pc.utf8_is_lower(spelling.names)), bool)
    best = is_argmax_by(of_fact, np.bincount(group, minlength=len(keys)) - one_case[code] / 2, facts)
    chosen = np.full(facts, -1)
    chosen[of_fact[best]] = code[best]
    return spelling.names.take(pa.array(chosen, mask=chosen < 0))
