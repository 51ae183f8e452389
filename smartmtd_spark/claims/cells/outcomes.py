"""Parsing a batch of whole objects, and recording what becomes of each cell. The driver and Spark both run this."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, max_by, pack, stable_argsort, unpack
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.cells import missing, scales
from smartmtd_spark.claims.cells.batch import Batch, Counts
from smartmtd_spark.claims.cells.parsed_batch import OPTIONS, UNPARSED, ParsedBatch
from smartmtd_spark.claims.cells.plan import Plan
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.survivorship.groups import FieldGroup
from smartmtd_spark.claims.survivorship.options import Records, rank_options

COUNTED = ("used", "duplicate", "superseded", "unparsed")
CONTRADICTING = "contradicting"
GAVE_WAY = "placeholder "
"""With a placeholder after it: a count of the cells that held it, and were left out for a real value."""

SHARED, OBJECTS, REJECTED_ROWS = (("", "", what) for what in ("shared records", "objects", "rejected rows"))
"""The keys of the counts of objects that several sources have a record of, of all objects, and of rejected rows."""


def parse_batch(batch: Batch, plan: Plan) -> tuple[ParsedBatch, Counts]:
    """The claims of a batch, and the counts of what became of its cells."""
    row_time = np.full(batch.size, np.nan)
    if plan.time:
        cells = batch.cells[plan.time.name]
        row_time[cells.rows] = plan.time.settled_numbers(cells, batch.formats_of(plan.time.name, plan.formats))
    outcomes, options = [], [OPTIONS.empty_table()]
    for group in plan.groups:
        fields = _parse_group(batch, group, plan, row_time)
        outcomes += [field.outcomes() for field in fields]
        for field, rows in _options(batch, group, fields, row_time):
            cell = np.asarray(rows["object"]).astype(np.int64) * len(plan.fields) + plan.fields.index(field)
            options.append(rows.append_column("cell", pa.array(cell)).select(OPTIONS.names).cast(OPTIONS))

    claims = pa.concat_tables(outcome.claims for outcome in outcomes)
    cell, row, value = np.asarray(claims["cell"]), np.asarray(claims["row"]), Categorical.of(claims["value"])
    order = stable_argsort(pack(batch.source.codes[row], value.codes))
    order = order[stable_argsort(cell[order])]
    parsed = ParsedBatch(
        fields=plan.fields,
        objects=batch.objects,
        cell=cell[order],
        source=batch.source.take(row[order]).compact(),
        value=value.take(order),
        spelling=combine_chunks(claims["spelling"]).take(order),
        unit=Categorical.of(claims["unit"]).take(order),
        time=row_time[row[order]] if plan.time else None,
        contradicts=np.asarray(combine_chunks(claims["contradicts"]).take(order)),
        options=pa.concat_tables(options),
        unparsed=pa.concat_tables(outcome.unparsed for outcome in outcomes),
        rejected=batch.rejected,
    )
    sources = np.bincount(unpack(distinct(pack(batch.object.codes, batch.source.codes)))[0])
    counts = Counter({SHARED: int((sources > 1).sum()), OBJECTS: len(sources), REJECTED_ROWS: len(batch.rejected)})
    for outcome in outcomes:
        counts.update(outcome.counts)
    return parsed, counts


class _Outcomes(NamedTuple):
    """What became of one field's cells."""

    claims: pa.Table  # cell, row, value, spelling, unit and contradicts
    unparsed: pa.Table
    counts: Counts


def _parse_group(batch: Batch, group: FieldGroup, plan: Plan, row_time: Array) -> list[_ParsedField]:
    """Of a source's rows on an object, only the latest that fill any field of the group count."""
    fields = [_ParsedField(batch, field, plan) for field in group.fields]
    if plan.time:
        rows = distinct(np.concatenate([field.cells.rows[field.parsed] for field in fields]))
        recency = np.fmax(-row_time[rows] if group.wants_oldest else row_time[rows], -np.inf)
        is_latest = np.zeros(batch.size, bool)
        is_latest[rows] = recency == max_by(batch.record[rows], recency, batch.size)[batch.record[rows]]
        for field in fields:
            field.keep_rows(is_latest)
    return fields


def _options(
    batch: Batch, group: FieldGroup, fields: list[_ParsedField], row_time: Array
) -> Iterator[tuple[Field, pa.Table]]:
    """The ranked options of a group that has rules, or of the cells in which a source contradicts itself."""
    has_rules = bool(group.rules) or len(fields) > 1
    if not has_rules and (group.fields[0].takes_median or not len(fields[0].contradicted_objects)):
        return
    record = np.arange(batch.size)
    if not group.fields[0].single_truth and len(fields) == 1:  # the items of one source's rows are one set
        record = max_by(batch.record, np.where(fields[0].is_counted, record, -1), batch.size)[batch.record].astype(int)
    values = [field.values_by_record(record, only_contradicted=not has_rules) for field in fields]
    yield from rank_options(group, Records(batch.object.codes, batch.source, row_time), values)


class _ParsedField:
    """One field's cells. One is used if it parses, is its source's latest, and does not repeat another such cell."""

    def __init__(self, batch: Batch, field: Field, plan: Plan) -> None:
        self._batch, self._field, self.cells = batch, field, batch.cells[field.name]
        self._place, self._field_count = plan.fields.index(field), len(plan.fields)
        self._formats, self._spellings = batch.formats_of(field.name, plan.formats), self.cells.spellings()
        values = field.parse(self.cells, self._formats)
        self._is_unparsed = np.full(len(self.cells), field.can_be_unparsed)
        self._is_unparsed[np.asarray(values["cell"])] = False
        self._values, self._placeholders = missing.drop_missing(values, self.cells, field, batch.layout.settings)
        self.parsed = self._latest = distinct(np.asarray(self._values["cell"]))
        self.contradicted_objects = np.empty(0, int)

    def keep_rows(self, is_kept: Array) -> None:
        """Mark the cells of all other rows as superseded."""
        self._latest = self.parsed[is_kept[self.cells.rows[self.parsed]]]
        if self._field.single_truth or len(self._latest) == len(self.parsed):
            self._values = _of_cells(self._values, self._latest, self._spellings)
            return
        values = self._field.parse(self.cells.take(self._latest), self._formats)  # old cells must not merge names
        values = values.set_column(0, "cell", pa.array(self._latest[np.asarray(values["cell"])]))
        self._values = missing.drop_missing(values, self.cells, self._field, self._batch.layout.settings)[0]

    @property
    def is_counted(self) -> Array:
        """Which rows of the batch give the field a value that counts."""
        return np.bincount(self.cells.rows[self._latest], minlength=self._batch.size) > 0

    def values_by_record(self, record_of_row: Array, only_contradicted: bool) -> pa.Table:
        """The values that count, with their `record`. Repeats are still among them."""
        values = self._values
        if only_contradicted:
            objects = self.cells.object.codes[np.asarray(values["cell"])]
            values = values.filter(pa.array(np.isin(objects, self.contradicted_objects)))
        values = values.append_column("record", pa.array(record_of_row[self.cells.rows[np.asarray(values["cell"])]]))
        return values if self._field.single_truth else values.group_by(["record", "value"]).aggregate([])

    def outcomes(self) -> _Outcomes:
        """The claims, the cells that do not parse, and each source's counts."""
        cells, latest, spellings = self.cells, self._latest, self._spellings
        record = self._batch.record[cells.rows]
        if self._field.single_truth:
            values = _drop_repeats(_of_cells(self._values, latest, spellings), record)
            used = np.asarray(values["cell"])
            contradicts = np.bincount(record[used])[record[used]] > 1
            self.contradicted_objects = cells.object.codes[used[contradicts]]
        else:
            used = latest[_first_of_repeats(record[latest], cells.codes[latest], spellings.take(latest))]
            values = _drop_repeats(_of_cells(self._values, used, spellings), record)
            contradicts = np.zeros(len(values), bool)
        claimed, unparsed = np.asarray(values["cell"]), np.flatnonzero(self._is_unparsed)
        claims = {
            "cell": cells.object.codes[claimed] * np.int32(self._field_count) + np.int32(self._place),
            "row": cells.rows[claimed],
            "value": values["value"],
            "spelling": values["spelling"],
            "unit": values["unit"] if "unit" in values.column_names else pa.nulls(len(values), pa.string()),
            "contradicts": contradicts,
        }
        source, obj = (column.names.take(column.codes[unparsed]) for column in (cells.source, cells.object))
        unread = [source, obj, pa.repeat(self._field.name, len(unparsed)), spellings.take(unparsed)]

        def count(some: Array) -> Array:
            return np.bincount(cells.source.codes[some], minlength=len(cells.source.names))

        totals = {
            "used": count(used),
            "duplicate": count(latest) - count(used),
            "superseded": count(self.parsed) - count(latest),
            "unparsed": count(unparsed),
            CONTRADICTING: count(claimed[contradicts]),
        }
        totals |= {GAVE_WAY + value: count(some) for value, some in self._placeholders.items()}
        if "unit" in values.column_names:  # a quantity, whose unit may also be left unwritten
            marks = scales.marks(cells.object.codes[used], np.asarray(values["number"]))
            totals |= {outcome: count(used[mark]) for outcome, mark in marks.items()}
        counts: Counts = Counter()
        for outcome, total in totals.items():
            counts.update(self._batch.by_source(self._field.name, outcome, total))
        return _Outcomes(pa.table(claims), pa.table(unread, schema=UNPARSED), counts)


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
    if np.bincount(record[np.asarray(values["cell"])]).max(initial=0) <= 1:
        return values
    value_codes = np.asarray(combine_chunks(values["value"]).dictionary_encode().indices)
    return values.take(_first_of_repeats(record[np.asarray(values["cell"])], value_codes, values["spelling"]))


def _first_of_repeats(record: Array, codes: Array, spellings: pa.Array) -> Array:
    """Of rows with the same record and code, pick that whose spelling sorts first, so that row order cannot matter."""
    key = pd.Series(record.astype(np.int64) * (int(codes.max(initial=0)) + 1) + codes)
    is_repeated = key.duplicated(keep=False).to_numpy()
    repeated = np.flatnonzero(is_repeated)
    repeated = repeated[np.asarray(pc.sort_indices(spellings.take(repeated)))]
    return np.concatenate([np.flatnonzero(~is_repeated), repeated[~key.iloc[repeated].duplicated().to_numpy()]])
