"""A result as catalog tables: `table:schema.books` is schema.books_truths, schema.books_values and so on.

The manifest is the one row of schema.books_run. Tables are written under other names, and renamed once all are whole.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark import tables
from smartmtd_spark.errors import InputError, OutputError, first_line
from smartmtd_spark.io import manifest
from smartmtd_spark.io.locate import CATALOG_PREFIX
from smartmtd_spark.settings import named
from smartmtd_spark.tables import Table

_RUN = "run"


def check_target(spark: SparkSession, location: str, format: str, overwrite: bool) -> None:
    """Raise now if saving there would fail or destroy something."""
    probe = _name(location, f"probe_{uuid.uuid4().hex}")
    try:
        _create(spark.range(0), probe, format)
        spark.sql(f"DROP TABLE {probe}")
    except Exception as error:  # AnalysisException, or Py4J's for a format that the session lacks
        raise OutputError(
            f"Cannot create tables at {location} ({first_line(error)}). Check the schema and your rights."
        ) from None
    ours = _own_tables(spark, location)
    if ours and not overwrite:
        raise OutputError(f"{location} already holds a result. Set {named('overwrite')}, or choose another name.")
    for table in (*manifest.TABLE_NAMES, _RUN):
        if table not in ours and spark.catalog.tableExists(_name(location, table)):
            raise OutputError(
                f"{_name(location, table)} is not part of a whole result, and is in the way. Choose another name."
            )


def save(spark: SparkSession, stored: Mapping[str, Table], run: dict[str, Any], location: str, format: str) -> None:
    """Write a whole result, after `check_target`."""
    frames = {name: tables.to_spark(table, spark) for name, table in stored.items()}
    text = manifest.dump(
        run, "table", {name: {"rows": tables.count(table), "files": []} for name, table in stored.items()}
    )
    frames[_RUN] = spark.createDataFrame([(text,)], "json string")
    suffix = uuid.uuid4().hex[:8]
    staged = {name: _name(location, f"{name}_{suffix}") for name in frames}
    try:
        for name, frame in frames.items():
            _create(frame, staged[name], format)
    except BaseException:
        for table in staged.values():
            spark.sql(f"DROP TABLE IF EXISTS {table}")
        raise
    for name in _own_tables(spark, location):
        spark.sql(f"DROP TABLE IF EXISTS {_name(location, name)}")
    for name, table in staged.items():
        spark.sql(f"ALTER TABLE {table} RENAME TO {_name(location, name)}")


def load(spark: SparkSession, location: str) -> tuple[Mapping[str, Table], dict[str, Any]]:
    """The tables and the record of a saved result."""
    record = _name(location, _RUN)
    if not spark.catalog.tableExists(record):
        raise InputError(f"{location} holds no complete result: there is no table {record}. Check the name.")
    first = spark.table(record).head(1)
    run = manifest.parse(first[0][0] if first else "", record)
    return manifest.LazyTables(run, lambda name: spark.table(_name(location, name))), run


def _own_tables(spark: SparkSession, location: str) -> list[str]:
    """The tables of the result that is there, its record first."""
    try:
        return [_RUN, *(name for name in load(spark, location)[0] if name in manifest.TABLE_NAMES)]
    except InputError:
        return []


def _create(frame: DataFrame, name: str, format: str) -> None:
    """In the catalog's own format, unless Delta was asked for. CSV and JSON tables would lose values."""
    (frame.write.format(format) if format == "delta" else frame.write).saveAsTable(name)


def _name(location: str, table: str) -> str:
    prefix = location.removeprefix(CATALOG_PREFIX)
    if not re.fullmatch(r"[\w-]+(\.[\w-]+){0,2}", prefix):
        raise OutputError(
            f"{prefix!r} is not a table name. Use letters, digits and _, as in {CATALOG_PREFIX}schema.books."
        )
    return ".".join(f"`{part}`" for part in f"{prefix}_{table}".split("."))
