"""Saving and opening a fused result. Only its records need more than any result does."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from smartmtd_spark.base import batches, tables, thresholds
from smartmtd_spark.base.folders import CATALOG_PREFIX
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.errors import InputError
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.manifest import LazyTables
from smartmtd_spark.result_data.schema import RECORDS
from smartmtd_spark.store import loading, saving

_ORDER = ("object", "field", "source", "other", "canonical", "value", "spelling")


def save(
    data: ResultData, location: str, format: str, overwrite: bool, checked: saving.CheckedTarget | None = None
) -> None:
    """As `saving.save`."""
    data.check_not_released()
    stored = dict(data.stored)
    if location.startswith(CATALOG_PREFIX) or format == "delta":
        if isinstance(records := stored[RECORDS.name], pa.Table):  # through pandas, an empty column would lose its type
            stored[RECORDS.name] = tables.arrow_backed(records)
    else:
        if format == "csv":
            as_text = partial(registry.records_for_csv, fields=registry.fields_of(data.run))
            stored[RECORDS.name] = batches.map_batches(stored[RECORDS.name], as_text)
        stored = {
            name: _here_if_small(table, data.run["keys"] if name == RECORDS.name else _ORDER)
            for name, table in stored.items()
        }
    saving.save(ResultData(stored, data.run, data.spark), location, format, overwrite, checked)


def _here_if_small(table: AnyTable, order: list[str] | tuple[str, ...]) -> AnyTable:
    table = batches.arrow_or_spark(table)
    if isinstance(table, pa.Table) or table.count() > thresholds.SINGLE_FILE_ROWS:
        return table
    rows = tables.collect(table).cast(tables.arrow_schema(table.schema))
    keys = [name for name in order if name in rows.column_names]
    by = pa.table([rows[name] for name in keys], [str(n) for n in range(len(keys))])
    return rows.take(pc.sort_indices(by, [(name, "ascending") for name in by.column_names]))


def load(location: str, spark: SparkSession | None) -> ResultData:
    """As `loading.load`."""
    data = loading.load(location, spark)
    if manifest.FUSED not in data.run:
        raise InputError(f"{location} holds the result of a run, not fused records. Open it with Result.load.")

    def opened(name: str) -> AnyTable:
        if name != RECORDS.name or data.run["format"] != "csv":
            return batches.arrow_or_spark(data.stored[name]) if name == RECORDS.name else data.stored[name]
        return batches.map_batches(
            data.stored[name], partial(registry.typed_records, fields=registry.fields_of(data.run))
        )

    return replace(data, stored=LazyTables(data.run, opened))
