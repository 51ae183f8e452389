"""Ranking the cells of fused records for review.

The model may be sure of a whole field and wrong, so doubt alone is a poor guide. A check should also tell apart the
simple explanations of a field: the model, the vote, one source, the longest value, the largest, or the union. Each of
those answers alike on cells with the same *pattern*: who gives the same value as whom, and whose value is accepted,
longest or largest. So a sheet spreads over the fields, and within a field over the patterns.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from smartmtd_spark.base import batches, tables, windows
from smartmtd_spark.base.arrays import Array, index_in, max_by, pack, scrambled, sum_by
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.methods.fusion.choosing import KNOWN, MODEL, MOST_ROWS, NO_DISPUTE, TOGETHER

ORDER = {"stage": True, "share": False, "priority": False}
"""The order of the ranked cells, for `tables.top`."""

_BY_MODEL, _BY_RULE, _UNDISPUTED = 1, 2, 3
_NO_RULE = [KNOWN, MODEL, MOST_ROWS, NO_DISPUTE, TOGETHER]
_BATCH_CLAIMS = 500_000
_UNIT = 10**6  # doubts are summed as whole millionths, so that no order of rows changes a sum
_DESCRIBED = pa.schema(
    [("object", pa.string()), *((name, pa.int64()) for name in ("field", "sources", "kind", "pattern", "weight"))]
)


def ranked_cells(values: Any, claims: Any, fields: Sequence[Field], claim_count: int) -> Table:
    """The `object` and `sources` of each cell that has an unknown value, with the columns of ORDER.

    `values` are the candidates and `claims` the used claims, both with a cell's id as their object.
    """
    if isinstance(values, pa.Table):
        rows = pa.concat_tables([values, claims], promote_options="default")
    else:
        rows = values.unionByName(claims, allowMissingColumns=True)
    describe = partial(_describe, fields=fields)
    cells: Any = tables.as_dataframe(batches.map_groups(rows, "object", describe, 1 + claim_count // _BATCH_CLAIMS))

    alike = ["field", "kind", "pattern"]
    cells = windows.with_row_number(cells, "nth", alike, {"weight": False, "object": True})
    cells = windows.with_group_size(cells, "size", alike)
    root: Any = np.sqrt if isinstance(cells, pd.DataFrame) else F.sqrt
    cells = tables.assign(cells, "priority", cells["weight"] * root(root(cells["size"])) / cells["nth"])

    # Each disputed field has one cell in stage 0. Later places go to the fields in proportion to their disputed cells.
    in_field = {"kind": True, "priority": False, "object": True}
    cells = windows.with_group_size(
        windows.with_row_number(cells, "nth", ["field"], in_field), "size", ["field", "kind"]
    )
    is_later = (cells["nth"] > 1) | (cells["kind"] == _UNDISPUTED)
    cells = tables.assign(cells, "stage", cells["kind"] * is_later.astype("long"))
    cells = tables.assign(cells, "share", cells["size"] / cells["nth"])
    return tables.select(cells, ["object", "sources", *ORDER])


def _describe(rows: pa.Table, fields: Sequence[Field]) -> pa.Table:
    """Make a row of _DESCRIBED for each cell, from its candidates and its claims. Only claims have a source."""
    if not len(rows):
        return _DESCRIBED.empty_table()
    cells, canonical = Categorical.of(rows["object"]), Categorical.of(rows["value"])
    keys, is_claim = pack(cells.codes, canonical.codes), np.asarray(rows["source"].is_valid())
    order = np.flatnonzero(~is_claim)[np.argsort(keys[~is_claim])]
    values, cell, count = rows.take(order), cells.codes[order], len(cells.names)
    confidence, is_true, known, supporters, covering = (
        np.asarray(combine_chunks(values[name])) for name in ("confidence", "is_true", "known", "supporters", "sources")
    )
    place = cell_ids.place_of(cells.names, fields)
    number = cell_ids.to_numbers(values["value"], place[cell], fields)
    size = np.where(np.isnan(number), np.asarray(pc.utf8_length(values["value"])), number)
    largest, smallest = max_by(cell, size, count), -max_by(cell, -size, count)

    is_single = np.array([field.single_truth for field in fields])[place]
    is_disputed = (sum_by(cell, supporters < covering, count) > 0) | is_single & (np.bincount(cell) > 1)
    answer, agrees = np.full(count, np.nan), np.zeros(len(cell), bool)
    answer[cell[is_true]] = number[is_true]
    for n, field in enumerate(fields):  # a value may differ from the answer and yet be within its tolerance
        of_field = np.flatnonzero((place[cell] == n) & ~np.isnan(number))
        agrees[of_field] = field.agree(number[of_field], answer[cell[of_field]])
    is_disputed &= sum_by(cell, ~agrees, count) > 0
    is_ruled = np.zeros(count, bool)
    if "decided_by" in rows.column_names:
        is_ruled[cell[~np.asarray(pc.is_in(values["decided_by"], pa.array(_NO_RULE)))]] = True

    # The vote tempers the model, so a disputed cell is never free of doubt. Neither depends on what a rule accepted.
    probability = (confidence + supporters / np.maximum(covering, 1)) / 2
    doubt = sum_by(cell, np.floor(probability * (1 - probability) * _UNIT + 0.501), count)
    sources = max_by(cell, covering, count)
    weight = doubt / np.where(is_single, 1, np.bincount(cell)) * np.sqrt(sources)

    marks = is_true + is_single[cell] * (2 * (size == largest[cell]) + 4 * (size == smallest[cell]))
    claimers = _claimers(Categorical.of(rows["source"].drop_null()), index_in(keys[order], keys[is_claim]), len(cell))
    pattern = np.zeros(count, np.uint64)
    np.add.at(pattern, cell, scrambled(claimers + marks.astype(np.uint64)))
    kind = np.select([~is_disputed, is_ruled], [_UNDISPUTED, _BY_RULE], _BY_MODEL)
    columns = [column.astype(np.int64) for column in (place, sources, kind, pattern, weight)]
    return pa.table([cells.names, *columns], schema=_DESCRIBED).filter(pa.array(sum_by(cell, ~known, count) > 0))


def _claimers(source: Categorical, value: Array, values: int) -> Array:
    """For each value, a fingerprint of the set of sources that claim it."""
    fingerprints = np.zeros(values, np.uint64)
    np.add.at(fingerprints, value, pd.util.hash_array(source.names.to_numpy(zero_copy_only=False))[source.codes])
    return fingerprints
