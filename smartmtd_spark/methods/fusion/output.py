"""The tables of a fused result, made on the driver or by Spark."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.base import batches, tables
from smartmtd_spark.base.column_types import combine_chunks, lists_of
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.cells.layout import ROWS
from smartmtd_spark.claims.cells.missing import named_values
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.fields.column import matching
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.methods.fusion.composing import CLAIMS, COMPOSED, DECISIONS, compose
from smartmtd_spark.result_data import schema

log = logging.getLogger(__name__)

_MAY_MEAN_NONE = r"^(-9{3,}|9{4,}|1970-01-01(T00:00:00Z?)?|1904-01-01|2099-12-31)$"
"""Common stand-ins for a missing value that are also real values too often to be left out unasked."""

_BATCH_CLAIMS = 500_000
_OPTIONS = pa.schema(
    [
        ("object", pa.string()),
        ("value", pa.string()),
        *((name, pa.int64()) for name in ("option", "rank", "rule", "cells")),
    ]
)
_TEXTS = pa.schema([(name, pa.string()) for name in CLAIMS])


def on_cells(rows: pa.Table, fields: Sequence[Field], columns: Sequence[str] = CLAIMS) -> pa.Table:
    """Some columns of claims or options, with their cell's id as their object."""
    cells = cell_ids.encode(rows["object"], cell_ids.places(rows["field"], fields), fields)
    return pa.table([cells if name == "object" else rows[name] for name in columns], list(columns))


def composed(
    decided: AnyTable, true_values: pd.DataFrame | None, claims: AnyTable, found: CellClaims, size: int
) -> AnyTable:
    """Run `compose` where the claims are, in Arrow or on Spark. `size` is how many claims there are."""
    fields, groups = found.fields, found.groups
    options = batches.map_batches(found.options, partial(on_cells, fields=fields, columns=_OPTIONS.names))
    added = DECISIONS.empty_table()
    if true_values is not None and len(true_values):
        added = _as(
            true_values.assign(confidence=1.0, midpoint=np.nan, is_true=True, known=True, agrees=True), DECISIONS
        )
    if isinstance(decided, pa.Table):
        decided = tables.decoded(decided).append_column("spelling", pa.nulls(len(decided), pa.string()))
        decisions = pa.concat_tables([decided.select(DECISIONS.names), added])
        if isinstance(claims, pa.Table):
            return compose(decisions, claims, options, groups, fields)
        rows = tables.to_spark(tables.arrow_backed(decisions), claims.sparkSession)
    else:
        extra = tables.to_spark(tables.arrow_backed(added), claims.sparkSession)
        rows = decided.unionByName(extra, allowMissingColumns=True)

    def task(batch: pd.DataFrame) -> pd.DataFrame:
        is_claim, is_option = batch["source"].notna(), batch["option"].notna()
        decisions = _as(batch[~is_claim & ~is_option], DECISIONS)
        return tables.from_arrow(
            compose(decisions, _as(batch[is_claim], _TEXTS), _as(batch[is_option], _OPTIONS), groups, fields)
        )

    count = 1 + size // _BATCH_CLAIMS
    rows = rows.unionByName(claims, allowMissingColumns=True).unionByName(options, allowMissingColumns=True)
    key = F.regexp_replace("object", r"\d+\z", "")  # without the field's place, so that a group's cells stay together
    rows = rows.withColumn("batch", F.pmod(F.xxhash64(key), F.lit(count)))
    with using_driver_python(rows.sparkSession):
        grouped = rows.repartition(count, "batch").groupBy("batch")
        return grouped.applyInPandas(task, tables.spark_schema(COMPOSED.empty_table()))


def _as(rows: pd.DataFrame, wanted: pa.Schema) -> pa.Table:
    return pa.table([pa.array(rows[column.name], column.type, from_pandas=True) for column in wanted], schema=wanted)


def with_partial_marked(accepted: AnyTable, fields: Sequence[Field]) -> list[Field]:
    """The fields, of which those with a golden date that lacks its day are `partial`."""
    patterns = {field.name: field.partial_pattern for field in fields if field.partial_pattern}
    if not patterns:
        return list(fields)

    def names_in(rows: pa.Table) -> pa.Table:
        names = [
            name
            for name, pattern in patterns.items()
            if matching(combine_chunks(rows["canonical"].filter(pc.equal(rows["field"], name))), pattern).any()
        ]
        return pa.table({"field": pa.array(names, pa.string())})

    found = tables.as_dataframe(batches.map_batches(tables.select(accepted, ["field", "canonical"]), names_in))
    names = set(tables.to_pandas(found.drop_duplicates())["field"])
    return [replace(field, partial=field.name in names) for field in fields]


def records(accepted: AnyTable, found: CellClaims) -> AnyTable:
    """Pivot the true rows of COMPOSED to the golden records. An object with no value has a row too."""
    fields, objects = found.fields, batches.arrow_or_spark(found.objects)
    pivot = _pivot_in_arrow if isinstance(accepted, pa.Table) else _pivot_on_spark
    wide = pivot(accepted, objects, fields)
    names = [*found.keys, *(field.name for field in fields)]
    wide = wide.rename_columns(names) if isinstance(wide, pa.Table) else wide.toDF(*names)
    return batches.map_batches(wide, partial(registry.typed_records, fields=fields))


def _pivot_in_arrow(accepted: pa.Table, objects: pa.Table, fields: Sequence[Field]) -> pa.Table:
    keys = objects.column_names[1:]
    objects = objects.sort_by([(name, "ascending") for name in keys])
    row, place = (
        np.asarray(pc.index_in(accepted["object"], combine_chunks(objects["object"]))),
        cell_ids.places(accepted["field"], fields),
    )
    wide, value = objects.select(keys), combine_chunks(accepted["value"])
    for n, field in enumerate(fields):
        of_field = np.flatnonzero(place == n)
        if not field.single_truth:
            of_field = of_field[np.asarray(pc.sort_indices(value.take(of_field)))]
            sizes = np.bincount(row[of_field], minlength=len(objects))
            column = lists_of(
                value.take(of_field[np.argsort(row[of_field], kind="stable")]), sizes, pa.array(sizes == 0)
            )
        else:
            chosen = np.full(len(objects), -1)
            chosen[row[of_field]] = of_field
            column = value.take(pa.array(chosen, mask=chosen < 0))
        wide = wide.append_column(f"f{n}", column)
    return wide


def _pivot_on_spark(accepted: DataFrame, objects: DataFrame, fields: Sequence[Field]) -> DataFrame:
    columns = []
    for n, field in enumerate(fields):
        of_field = F.when(F.col("field") == field.name, F.col("value"))
        several = F.when(F.count(of_field) > 0, F.sort_array(F.collect_list(of_field)))
        columns.append((F.max(of_field) if field.single_truth else several).alias(f"f{n}"))
    return objects.join(accepted.groupBy("object").agg(*columns), "object", how="left").drop("object")


def warn_of_placeholders(accepted: AnyTable, fields: Sequence[Field], settings: CellSettings) -> None:
    """Warn of golden values such as N/A, which stand where no source has more, and of others that may mean none."""

    def suspects(rows: pa.Table) -> pa.Table:
        found = [rows[:0]]
        for field in fields:
            of_field = rows.filter(pc.equal(rows["field"], field.name))
            is_suspect = pc.match_substring_regex(of_field["canonical"], f"{field.placeholder}|{_MAY_MEAN_NONE}")
            real = pa.array(named_values("not_missing", field, settings), pa.string())
            found.append(of_field.filter(pc.and_not(is_suspect, pc.is_in(of_field["canonical"], real))))
        return pa.concat_tables(found)

    found = tables.as_dataframe(batches.map_batches(tables.select(accepted, ["field", "canonical", "value"]), suspects))
    if count := tables.count(found):
        field, _, value = tables.top(found, {"field": True, "value": True}, 1).iloc[0]
        log.warning(
            "%d fused value(s) look like placeholders, such as %r in %r. If they mean blank, name them in %s.",
            *(count, value, field, named("missing")),
        )


def count_decisions(rows: AnyTable) -> list[dict[str, Any]]:
    """Count each field's cells by what decided them, and those of them in which the model was overruled."""
    cells, keys = (
        tables.where(tables.select(rows, ["field", "decided_by", "overruled", "is_first"]), "is_first"),
        ["field", "decided_by"],
    )
    if isinstance(cells, pa.Table):
        found = cells.group_by(keys).aggregate([("is_first", "sum"), ("overruled", "sum")])
    else:
        sums = (F.sum(F.col(name).cast("long")).alias(f"{name}_sum") for name in ("is_first", "overruled"))
        found = tables.collect(cells.groupBy(*keys).agg(*sums))
    counts = found.select([*keys, "is_first_sum", "overruled_sum"]).rename_columns([*keys, "cells", "overruled"])
    return sorted(counts.to_pylist(), key=lambda row: (row["field"], row["decided_by"]))


def sources(rated: pd.DataFrame, found: CellClaims) -> pd.DataFrame:
    """The ratings beside the account of the cells. A source that only ever leaves a field blank has no row for it."""
    if found.rows_are_sources:
        means = rated.drop(columns="source").groupby("field").mean()
        rated = means.assign(cells=rated.groupby("field")["cells"].sum(), source=ROWS).reset_index()
    rows = found.cells.merge(rated, on=["source", "field"], how="left")
    rows = rows[rows["read"] > rows["blank"]].reset_index(drop=True)
    return schema.FIELD_SOURCES.arrange(rows.assign(cells=rows["cells"].fillna(0).astype(np.int64)))


def as_stored(claims: AnyTable) -> AnyTable:
    """Claims under the column names of a result."""
    claims, names = batches.arrow_or_spark(claims), schema.CELL_CLAIMS.required
    renamed = tables.select(claims, ["value" if name == "canonical" else name for name in names])
    return renamed.rename_columns(names) if isinstance(renamed, pa.Table) else renamed.toDF(*names)
