"""From the verdicts on some whole cells and their claims to rows that people read. Both engines run this."""

from __future__ import annotations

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
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.parsers import values
from smartmtd_spark.claims.parsers.values import SEVERAL
from smartmtd_spark.claims.rules import SPACES
from smartmtd_spark.result_data import schema

_TYPES = {"string": pa.string(), "double": pa.float64(), "boolean": pa.bool_(), "long": pa.int64()}
COMPOSED = pa.schema(
    [(name, _TYPES[kind]) for name, kind in (schema.CANDIDATES.types() | schema.CELLS.types()).items()]
)
"""The candidates. Those that are accepted also have the columns of the cells table."""

CLAIMS = ["source", "object", "value", "spelling"]
"""Of claims as the engine has them: the object is a cell's id, and the value is canonical."""

_AS_SPELLED = ("text", "set")


def compose(judged: pa.Table, claims: pa.Table, fields: Sequence[Field]) -> pa.Table:
    """Rows of COMPOSED. `judged` is JUDGED, with a `spelling` for each known value that nobody claimed."""
    cells, canonical = Categorical.of(to_plain_type(judged["object"])), Categorical.of(_with_midpoints(judged))
    keys = pack(cells.codes, canonical.codes)
    order = np.argsort(~np.asarray(combine_chunks(judged["is_true"])), kind="stable")
    order = order[stable_argsort(keys[order])]
    order = order[is_first(keys[order])]  # a midpoint replaces an equal claim that had no weight
    keys, cell, canonical, judged = keys[order], cells.codes[order], canonical.take(order), judged.take(order)
    objects, place = cell_ids.decode(pa.DictionaryArray.from_arrays(cell, cells.names), fields)
    confidence, is_true, backs = (
        np.asarray(combine_chunks(judged[name])) for name in ("confidence", "is_true", "backs")
    )

    def of_type(types: Sequence[str]) -> Array:
        return np.array([field.type in types for field in fields])[place]

    source, claimed = Categorical.of(claims["source"]), _codes(claims["object"], cells.names)
    fact = index_in(keys, pack(claimed, _codes(claims["value"], canonical.names)))
    spelled = np.flatnonzero(of_type(_AS_SPELLED)[fact])
    best = _best_spellings(fact[spelled], combine_chunks(claims["spelling"]).take(spelled), len(keys))
    given = pc.if_else(of_type(_AS_SPELLED), combine_chunks(judged["spelling"]), None)
    shown = pc.coalesce(best, given, canonical.names.take(canonical.codes))

    answer = np.where(of_type(SEVERAL), np.arange(len(keys)), _row_of_cell(cell, is_true)[cell])
    backing = backs[fact] & (answer[fact] >= 0)
    backed, backer = unpack(distinct(pack(answer[fact[backing]], source.codes[backing])))
    others = ~is_true & (~backs | of_type(["number"]) & (np.bincount(fact, minlength=len(keys)) == 0)[answer])
    leading = others & is_argmax_by(cell, np.where(others, confidence, -1), len(cells.names))
    runner_up = _row_of_cell(cell, leading)[cell]
    runner_up = pa.array(runner_up, mask=(runner_up < 0) | ~is_true)
    backers = np.bincount(backed, minlength=len(keys))
    columns = {
        "object": objects,
        "field": pa.array([field.name for field in fields]).take(place),
        "value": shown,
        "canonical": canonical.names.take(canonical.codes),
        "confidence": confidence,
        "is_true": is_true,
        "known": judged["known"],
        "supporters": np.bincount(fact, minlength=len(keys)),
        "covering": np.bincount(unpack(distinct(pack(claimed, source.codes)))[0], minlength=len(cells.names))[cell],
        "sources": pc.binary_join(lists_of(source.names.take(backer), backers, pa.array(backers == 0)), "; "),
        "runner_up": shown.take(runner_up),
        "runner_up_confidence": pa.array(confidence).take(runner_up),
    }
    return pa.table([columns[name] for name in COMPOSED.names], schema=COMPOSED)


def _with_midpoints(judged: pa.Table) -> pa.Array:
    """Fifteen digits, so that halfway from 0.1 to 0.2 is 0.15."""
    midpoint = combine_chunks(judged["midpoint"]).to_numpy(zero_copy_only=False)
    given = ~np.isnan(midpoint)
    unique, places = np.unique(midpoint[given], return_inverse=True)
    texts = values.written(np.array([float(f"{own:.15g}") for own in unique]), "number").take(places)
    return pc.replace_with_mask(combine_chunks(to_plain_type(judged["value"])), pa.array(given), texts)


def _codes(column: ArrowColumn, names: pa.Array) -> Array:
    return np.asarray(combine_chunks(pc.index_in(column, names)))


def _row_of_cell(cell: Array, marked: Array) -> Array:
    """For each cell, a marked row, or -1."""
    rows = np.full(cell.max() + 1, -1)
    rows[cell[marked]] = np.flatnonzero(marked)
    return rows


def _best_spellings(fact: Array, written: pa.Array, facts: int) -> pa.Array:
    """That of most sources. Of equals, one in mixed case, and then the first."""
    spelling = Categorical.of(pc.utf8_trim(written, SPACES))
    keys, group = factorize(pack(fact, spelling.codes))
    own, code = unpack(keys)
    one_case = np.array(pc.or_(pc.utf8_is_upper(spelling.names), pc.utf8_is_lower(spelling.names)), bool)
    best = is_argmax_by(own, np.bincount(group, minlength=len(keys)) - one_case[code] / 2, facts)
    chosen = np.full(facts, -1)
    chosen[own[best]] = code[best]
    return spelling.names.take(pa.array(chosen, mask=chosen < 0))
