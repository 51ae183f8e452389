"""The tables of a result, written as files: small ones by the driver, and large ones by Spark."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from smartmtd_spark.base import tables, thresholds
from smartmtd_spark.base.folders import Folder
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.base.sharing import check_shared
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.store import table_files


def write_tables(
    stored: Mapping[str, AnyTable], folder: Folder, staging: str, format: str, spark: SparkSession | None
) -> dict[str, Any]:
    """Write to a sub-folder, and describe each table. Those that the driver holds go side by side, longest first."""

    def write(name: str) -> dict[str, Any]:
        return _write(stored[name], folder, staging, f"{name}.{format}", spark)

    here = [name for name, table in stored.items() if isinstance(table, pa.Table) and format != "delta"]
    here.sort(key=lambda name: -tables.count(stored[name]))
    written = dict(zip(here, in_parallel(write, here), strict=True))
    return {name: written.get(name) or write(name) for name in stored}


def _write(table: AnyTable, folder: Folder, staging: str, entry: str, spark: SparkSession | None) -> dict[str, Any]:
    format, rows, name = entry.partition(".")[2], tables.count(table), f"{staging}/{entry}"
    if format != "delta" and (isinstance(table, pd.DataFrame | pa.Table) or rows <= thresholds.SINGLE_FILE_ROWS):
        arrow: pa.Table = table
        if not isinstance(table, pa.Table):
            arrow = tables.to_arrow(
                table if isinstance(table, pd.DataFrame) else tables.sort_by_keys(tables.to_pandas(table))
            )
        folder.write(name, table_files.encode(arrow, format))
        columns = {field.name: table_files.stored_type(field.type) for field in tables.decoded(arrow[:0]).schema}
    else:
        assert spark is not None
        check_shared(folder, spark)
        frame = tables.to_spark(table, spark)
        table_files.write(frame, folder.uri(name), format)
        for file in folder.files(name) if format == "csv" else ():  # Spark wrote them as plain text
            if file.endswith(".txt"):
                folder.move(file, file.removesuffix(".txt") + ".csv")
            elif file.endswith(".txt.crc"):
                folder.delete(file)
        columns = {field.name: field.dataType.jsonValue() for field in frame.schema}
    return {
        "rows": rows,
        "columns": columns,
        "files": [file.removeprefix(f"{staging}/") for file in folder.files(name)],
    }
