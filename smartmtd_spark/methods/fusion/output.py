"""The tables of a fused result. Each batch makes its own rows of them, on the driver or in a task."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Columns, concat, distinct, factorize
from smartmtd_spark.base.column_types import combine_chunks, lists_of
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.cells.layout import ROWS
from smartmtd_spark.claims.cells.missing import named_values
from smartmtd_spark.claims.cells.parsed_batch import ParsedBatch
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.fields.column import matching, total
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.records import ParsedRecords
from smartmtd_spark.methods.fusion.composing import compose
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.schema import Schema

log = logging.getLogger(__name__)

_MAY_MEAN_NONE = r"^(-9{3,}|9{4,}|1970-01-01(T00:00:00Z?)?|1904-01-01|2099-12-31)$"
"""Common stand-ins for a missing value that are also real values too often to be left out unasked."""

_TYPES = {"string": pa.string(), "double": pa.float64(), "boolean": pa.bool_(), "long": pa.int64()}


@dataclass(frozen=True)
class Output:
    """The large tables of a result, and what run.json says of them."""

    tables: dict[str, AnyTable]
    fields: list[Field]  # those with a golden date that lacks its day are `partial`
    decisions: list[dict[str, Any]]  # each field's cells by what decided them, and how many overruled the model


@dataclass(frozen=True)
class _Summary:
    """What the driver needs to know of one batch's tables."""

    rows: Counter[str]  # by table
    cells: Counter[tuple[str, str]]  # by field and decided_by
    overruled: Counter[tuple[str, str]]
    partial_fields: set[str]
    placeholders: int  # golden values that look like one
    examples: list[tuple[str, str]]  # the first of those in each field, as field and value


def make_tables(
    engine: Engine, parsed: ParsedRecords, decided: Partitions[Columns], true_values: pa.Table, settings: CellSettings
) -> Output:
    """Send the decisions to their batches, and make the tables there in one pass."""
    found, partitioner = parsed.found, engine.dictionary_partitioner
    groups, key_names = found.groups, found.keys.names

    def make(index: int, received: tuple[ParsedBatch, Messages]) -> tuple[pa.Table, pa.Table, _Summary]:
        (batch, incoming), rows = received, None
        if incoming:
            rows = concat(incoming.values())
            rows["cell"] = distinct(batch.cell)[rows["object_id"] - partitioner.boundaries[index]]
        candidates = compose(batch, rows, true_values, groups)
        records = _pivot(candidates.select(["cell", "value"]).filter(candidates["is_true"]), batch, key_names)
        return records, candidates, _summarize(candidates, batch, settings)

    received = decided.map(partitioner.split).exchange(parsed.batches, lambda batch, incoming: (batch, incoming))
    records, candidates, by_batch = received.map_with_index(make).unzip(3)
    summaries: list[_Summary] = by_batch.collect()
    if count := sum(summary.placeholders for summary in summaries):
        name, value = min(example for summary in summaries for example in summary.examples)
        log.warning(
            "%d fused value(s) look like placeholders, such as %r in %r. If they mean blank, name them in %s.",
            *(count, value, name, named("missing")),
        )
    partial_fields = set().union(*(summary.partial_fields for summary in summaries))
    fields = [replace(field, partial=field.name in partial_fields) for field in found.fields]
    rows, cells, overruled = (total(getattr(one, name) for one in summaries) for name in ("rows", "cells", "overruled"))

    def stacked(table: Schema, partitions: Partitions[Any], rows_of: Callable[[Any], pa.Table]) -> AnyTable:
        columns = pa.schema([(column.name, _TYPES.get(column.kind, pa.string())) for column in table.columns])
        return tables.with_known_count(partitions.map(rows_of).stack(columns), rows[table.name])

    columns = pa.schema([*found.keys, *(pa.field(field.name, field.arrow_type) for field in fields)])
    typed = records.map(partial(registry.typed_records, fields=fields)).stack(columns)
    cell_columns = [column.name for column in schema.CELLS.columns]
    made = {
        "records": tables.with_known_count(typed, found.records),
        "cells": stacked(schema.CELLS, candidates, lambda one: one.select(cell_columns).filter(one["is_true"])),
        "candidates": stacked(schema.CANDIDATES, candidates, lambda one: one),
        "used_claims": stacked(schema.CELL_CLAIMS, parsed.batches, ParsedBatch.claims_table),
    }
    for table, rows_of in (
        (schema.CONTRADICTIONS, lambda batch: batch.claims_table().filter(pa.array(batch.contradicts))),
        (schema.UNPARSED, lambda batch: batch.unparsed),
        (schema.REJECTED, lambda batch: batch.rejected),
    ):
        if rows[table.name]:
            made[table.name] = stacked(table, parsed.batches, rows_of)
    decisions = [
        {"field": name, "decided_by": decided_by, "cells": count, "overruled": overruled[name, decided_by]}
        for (name, decided_by), count in sorted(cells.items())
    ]
    return Output(made, fields, decisions)


def _pivot(accepted: pa.Table, batch: ParsedBatch, key_names: Sequence[str]) -> pa.Table:
    """The golden records as text, in the order of their keys. An object with no value has a row too."""
    (obj, place), value = np.divmod(np.asarray(accepted["cell"]), len(batch.fields)), combine_chunks(accepted["value"])
    keys, columns = batch.objects.drop(["object"]), []
    for n, field in enumerate(batch.fields):
        of_field = np.flatnonzero(place == n)
        if field.single_truth:
            chosen = np.full(len(keys), -1)
            chosen[obj[of_field]] = of_field
            columns.append(value.take(pa.array(chosen, mask=chosen < 0)))
        else:
            of_field = of_field[np.asarray(pc.sort_indices(value.take(of_field)))]
            sizes, in_order = np.bincount(obj[of_field], minlength=len(keys)), np.argsort(obj[of_field], kind="stable")
            columns.append(lists_of(value.take(of_field[in_order]), sizes, pa.array(sizes == 0)))
    records = pa.table([*keys.columns, *columns], [*key_names, *(field.name for field in batch.fields)])
    return records.take(pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]))


def _summarize(candidates: pa.Table, batch: ParsedBatch, settings: CellSettings) -> _Summary:
    is_true = np.asarray(combine_chunks(candidates["is_true"]))
    place = np.asarray(candidates["cell"]) % len(batch.fields)
    canonical, partial_fields, placeholders, examples = combine_chunks(candidates["canonical"]), set(), 0, []
    for n, field in enumerate(batch.fields):
        golden = np.flatnonzero(is_true & (place == n))
        codes, position = factorize(np.asarray(canonical.indices)[golden])
        values = canonical.dictionary.take(codes)
        if field.partial_pattern and matching(values, field.partial_pattern).any():
            partial_fields.add(field.name)
        is_real = np.asarray(pc.is_in(values, pa.array(named_values("not_missing", field, settings), pa.string())))
        if len(suspects := golden[(matching(values, f"{field.placeholder}|{_MAY_MEAN_NONE}") & ~is_real)[position]]):
            placeholders += len(suspects)
            examples.append((field.name, pc.min(candidates["value"].take(suspects)).as_py()))

    firsts = candidates.select(["field", "decided_by", "overruled"]).filter(candidates["is_first"])
    counts = firsts.group_by(["field", "decided_by"]).aggregate([("overruled", "count"), ("overruled", "sum")])
    cells, overruled = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for row in counts.to_pylist():
        cells[row["field"], row["decided_by"]] += row["overruled_count"]
        overruled[row["field"], row["decided_by"]] += row["overruled_sum"]
    rows = {
        schema.CELLS.name: int(is_true.sum()),
        schema.CANDIDATES.name: len(candidates),
        schema.CELL_CLAIMS.name: len(batch.cell),
        schema.CONTRADICTIONS.name: int(batch.contradicts.sum()),
        schema.UNPARSED.name: len(batch.unparsed),
        schema.REJECTED.name: len(batch.rejected),
    }
    return _Summary(Counter(rows), cells, overruled, partial_fields, placeholders, examples)


def sources(rated: pd.DataFrame, found: CellClaims) -> pd.DataFrame:
    """The ratings beside the account of the cells. A source that only ever leaves a field blank has no row for it."""
    if found.rows_are_sources:
        means = rated.drop(columns="source").groupby("field").mean()
        rated = means.assign(cells=rated.groupby("field")["cells"].sum(), source=ROWS).reset_index()
    rows = found.cells.merge(rated, on=["source", "field"], how="left")
    rows = rows[rows["read"] > rows["blank"]].reset_index(drop=True)
    return schema.FIELD_SOURCES.arrange(rows.assign(cells=rows["cells"].fillna(0).astype(np.int64)))
