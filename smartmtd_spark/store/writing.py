"""The tables of a result, written as files: small ones by the driver, and large ones by Spark."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from smartmtd_spark.base import batches, tables, thresholds
from smartmtd_spark.base.column_types import to_plain_type
from smartmtd_spark.base.folders import Folder
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.base.sharing import check_shared
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.schema import RECORDS
from smartmtd_spark.store import table_files

_SORT_KEYS = ("object", "field", "source", "other", "canonical", "spelling", "value")


def write_tables(data: ResultData, folder: Folder, subfolder: str, format: str) -> dict[str, Any]:
    """Write every table, and describe each for the manifest. Those in Arrow are written in parallel, longest first."""
    write = partial(_write_table, data, folder, subfolder, format)
    in_arrow = [name for name, table in data.stored.items() if isinstance(table, pa.Table) and format != "delta"]
    in_arrow.sort(key=lambda name: -tables.count(data.stored[name]))
    written = dict(zip(in_arrow, in_parallel(write, in_arrow), strict=True))
    return {name: written.get(name) or write(name) for name in data.stored}


def _write_table(data: ResultData, folder: Folder, subfolder: str, format: str, name: str) -> dict[str, Any]:
    table, path = data.stored[name], f"{subfolder}/{name}.{format}"
    rows = tables.count(table)
    ratings = tuple(column.name for column in manifest.tables_of(data.run)[name].columns if column.kind == "double")
    table_format = table_files.TableFormat(format, manifest.escapes_formulas(data.run), ratings)
    if name == RECORDS.name and format == "csv":
        table = batches.map_batches(table, partial(registry.records_for_csv, fields=registry.fields_of(data.run)))
    is_local = isinstance(table, pd.DataFrame | pa.Table)
    if format != "delta" and (is_local or rows <= thresholds.SINGLE_FILE_ROWS):
        keys = data.run["keys"] if name == RECORDS.name else _SORT_KEYS
        arrow: pa.Table = batches.arrow_or_spark(table) if is_local else _collect_sorted(table, keys)
        folder.write(path, table_files.encode(arrow, table_format))
        columns = {field.name: table_files.stored_type(field.type) for field in tables.decoded(arrow[:0]).schema}
    else:
        assert data.spark is not None
        check_shared(folder, data.spark)
        frame = tables.to_spark(table, data.spark)
        table_files.write(frame, folder, path, table_format)
        columns = {field.name: field.dataType.jsonValue() for field in frame.schema}
    files = [file.removeprefix(f"{subfolder}/") for file in folder.files(path)]
    return {"rows": rows, "columns": columns, "files": files}


def _collect_sorted(frame: DataFrame, keys: Sequence[str]) -> pa.Table:
    """Collect a small table, in the order of those keys that it has."""
    rows = tables.collect(frame).cast(tables.arrow_schema(frame.schema))
    rows = pa.table(list(map(to_plain_type, rows.columns)), rows.column_names)
    present = [key for key in keys if key in rows.column_names]
    by = pa.table({str(place): rows[key] for place, key in enumerate(present)})  # Arrow misreads a key with a dot
    return rows.take(pc.sort_indices(by, [(place, "ascending") for place in by.column_names]))
