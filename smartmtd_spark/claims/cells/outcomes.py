"""Parsing a batch of whole objects, and recording what becomes of each cell. The driver and Spark both run this."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.cells import missing, scales
from smartmtd_spark.claims.cells.batch import Batch
from smartmtd_spark.claims.cells.plan import Plan
from smartmtd_spark.claims.fields.field import Field

OUTCOMES = pa.schema(
    [(name, pa.string()) for name in ("outcome", "source", "object", "field", "value")]
    + [("number", pa.float64()), ("spelling", pa.string()), ("unit", pa.string()), ("cells", pa.int64())]
)
"""A row is a claim, a contradiction (which is a claim too) or an unreadable cell; or else a source's count of cells."""

CLAIM, CONTRADICTION, UNREADABLE = "claim", "contradiction", "unreadable"
COUNTED = ("used", "duplicate", "superseded", "unparsed")
GAVE_WAY = "placeholder "
"""With a placeholder after it: a count of the cells that held it, and were left out for a real value."""

SHARED = "", "", "shared records"
"""The field, source and outcome of the count of objects that several sources have a record of."""


def parse_batch(batch: Batch, plan: Plan) -> pa.Table:
    """The OUTCOMES of all the cells of a batch."""
    row_time = None
    if plan.time:
        cells = batch.cells[plan.time.name]
        times = plan.time.settled_numbers(cells, batch.formats_of(plan.time.name, plan.formats))
        row_time = np.full(batch.size, -np.inf)
        row_time[cells.rows] = np.where(np.isnan(times), -np.inf, times)
    tables = [table for field in plan.fields for table in _parse_field(batch, field, plan, row_time)]
    sources = np.bincount(batch.object.codes[np.unique(batch.record, return_index=True)[1]])
    shared = dict(zip(("field", "source", "outcome"), SHARED, strict=True)) | {"cells": int((sources > 1).sum())}
    return pa.concat_tables([*tables, pa.Table.from_pylist([shared], OUTCOMES)])


def _parse_field(batch: Batch, field: Field, plan: Plan, row_time: Array | None) -> Iterator[pa.Table]:
    """A cell is used if it parses, is its source's latest on the object, and does not repeat another such cell."""
    cells, formats = batch.cells[field.name], batch.formats_of(field.name, plan.formats)
    record, spellings = batch.record[cells.rows], cells.spellings()
    values = field.parse(cells, formats)
    is_unparsed = np.full(len(cells), field.can_be_unparsed)
    is_unparsed[np.asarray(values["cell"])] = False
    values, placeholders = missing.drop_missing(values, cells, field, batch.layout.settings)
    parsed = latest = distinct(np.asarray(values["cell"]))
    if row_time is not None:
        time = row_time[cells.rows[parsed]]
        latest = parsed[time == pd.Series(time).groupby(record[parsed]).transform("max").to_numpy()]

    if field.single_truth:
        values = _drop_repeats(_of_cells(values, latest, spellings), record)
        used = np.asarray(values["cell"])
        contradicts = np.bincount(record[used])[record[used]] > 1
    else:
        used = latest[_first_of_repeats(record[latest], cells.codes[latest], spellings.take(latest))]
        if len(latest) < len(parsed):  # names are merged across cells, and old cells must have no say in that
            values = field.parse(cells.take(used), formats)
            values = values.set_column(0, "cell", pa.array(used[np.asarray(values["cell"])]))
            values = missing.drop_missing(values, cells, field, batch.layout.settings)[0]
        values = _drop_repeats(_of_cells(values, used, spellings), record)
        contradicts = np.zeros(len(values), bool)
    unparsed = np.flatnonzero(is_unparsed)

    def table(outcome: str, **columns: Any) -> pa.Table:
        size = len(columns["source"])
        columns |= {"outcome": pa.repeat(outcome, size), "field": pa.repeat(field.name, size)}
        return pa.table([columns.get(column.name, pa.nulls(size, column.type)) for column in OUTCOMES], schema=OUTCOMES)

    def labelled(outcome: str, rows: pa.Table) -> pa.Table:
        cell = np.asarray(rows["cell"])
        source, obj = (column.names.take(column.codes[cell]) for column in (cells.source, cells.object))
        return table(outcome, source=source, object=obj, **dict(zip(rows.column_names, rows.columns, strict=True)))

    def count(some: Array) -> Array:
        return np.bincount(cells.source.codes[some], minlength=len(cells.source.names))

    yield labelled(CLAIM, values.filter(pa.array(~contradicts)))
    yield labelled(CONTRADICTION, values.filter(pa.array(contradicts)))
    yield labelled(UNREADABLE, pa.table({"cell": unparsed, "spelling": spellings.take(unparsed)}))
    totals = {
        "used": count(used),
        "duplicate": count(latest) - count(used),
        "superseded": count(parsed) - count(latest),
        "unparsed": count(unparsed),
    }
    totals |= {GAVE_WAY + value: count(some) for value, some in placeholders.items()}
    if "unit" in values.column_names:  # a quantity, whose unit may also be left unwritten
        marks = scales.marks(cells.object.codes[used], np.asarray(values["number"]))
        totals |= {outcome: count(used[mark]) for outcome, mark in marks.items()}
    for outcome, total in totals.items():
        yield table(outcome, source=cells.source.names.filter(pa.array(total > 0)), cells=pa.array(total[total > 0]))


def _of_cells(values: pa.Table, wanted: Array, spellings: pa.Array) -> pa.Table:
    """The values of some cells. One that has no spelling of its own gets its cell's."""
    is_wanted = np.zeros(len(spellings), bool)
    is_wanted[wanted] = True
    values = values.filter(pa.array(is_wanted[np.asarray(values["cell"])]))
    return (
        values
        if "spelling" in values.column_names
        else values.append_column("spelling", spellings.take(combine_chunks(values["cell"])))
    )


def _drop_repeats(values: pa.Table, record: Array) -> pa.Table:
    """Keep one row for each value that a source gives an object."""
    value_codes = np.asarray(combine_chunks(values["value"]).dictionary_encode().indices)
    return values.take(_first_of_repeats(record[np.asarray(values["cell"])], value_codes, values["spelling"]))


def _first_of_repeats(record: Array, codes: Array, spellings: pa.Array) -> Array:
    """Of rows with the same record and code, pick that whose spelling sorts first, so that row order cannot matter."""
    key = pd.Series(record.astype(np.int64) * (int(codes.max(initial=0)) + 1) + codes)
    is_repeated = key.duplicated(keep=False).to_numpy()
    repeated = np.flatnonzero(is_repeated)
    repeated = repeated[np.asarray(pc.sort_indices(spellings.take(repeated)))]
    return np.concatenate([np.flatnonzero(~is_repeated), repeated[~key.iloc[repeated].duplicated().to_numpy()]])
