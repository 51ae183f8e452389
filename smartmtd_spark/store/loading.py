"""Opening a saved result."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from smartmtd_spark.base import tables, thresholds
from smartmtd_spark.base.folders import CATALOG_PREFIX, Folder, LocalFolder
from smartmtd_spark.base.sharing import check_visible
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.manifest import MANIFEST, LazyTables
from smartmtd_spark.result_data.schema import RECORDS
from smartmtd_spark.store import catalog_loading, table_files

READY = ".smartmtd-ready"
"""Where a committed result waits until its files are moved into place."""


def manifest_in(folder: Folder, name: str) -> dict[str, Any]:
    """The record in one of a folder's files."""
    return manifest.parse(folder.read(name), folder.shown(name))


def latest_manifest(folder: Folder) -> bytes | None:
    """The latest committed record. A save may move it between two looks."""
    for name in (f"{READY}/{MANIFEST}", MANIFEST) * 2:
        if folder.exists(name):
            try:
                return folder.read(name)
            except Exception:  # OSError, or Py4J's
                if folder.exists(name):
                    raise
    return None


def holds_result(location: str, spark: SparkSession | None) -> bool:
    """Whether a location is where a result was saved."""
    if location.startswith(CATALOG_PREFIX):
        return spark is not None and catalog_loading.holds_result(spark, location)
    try:
        folder = Folder.at(location, spark)
        return folder.is_folder("") and bool(manifest.parse(latest_manifest(folder) or b"", location))
    except Exception:  # whatever is wrong with the place, reading it as files will say
        return False


def load(location: str, spark: SparkSession | None) -> ResultData:
    """The tables and the record of a saved result."""
    if location.startswith(CATALOG_PREFIX):
        if spark is None:
            raise InputError(f"Reading {location} needs a Spark session: pass one.")
        return ResultData(*catalog_loading.load(spark, location), spark)
    folder = Folder.at(location, spark)
    if (record := latest_manifest(folder)) is None:
        raise InputError(
            f"{location} holds no complete result: it has no {MANIFEST}. Give the folder that a run wrote."
        )
    run = manifest.parse(record, folder.shown(MANIFEST))

    def confirm() -> None:
        if latest_manifest(folder) not in (record, None):
            raise InputError(manifest.REPLACED.format(location))

    def opened(name: str) -> Table:
        try:
            return _open(folder, name, run, spark)
        finally:
            confirm()

    files = [file for file in manifest.files_of(run) if not file.endswith(".crc")]
    for file, place in zip(files, _current_paths(folder, files), strict=True):
        if not folder.exists(place) and not folder.exists(file):
            confirm()
            raise InputError(f"The result in {location} has lost {file}. Restore it, or run again.")
    return ResultData(LazyTables(run, opened), run, spark)


def _current_paths(folder: Folder, files: list[str]) -> list[str]:
    """Where files of the latest committed result are. Loading moves nothing, so it cannot disturb a save."""
    moving = folder.exists(f"{READY}/{MANIFEST}")
    return [f"{READY}/{file}" if moving and folder.exists(f"{READY}/{file}") else file for file in files]


def _open(folder: Folder, name: str, run: dict[str, Any], spark: SparkSession | None) -> Table:
    format, stored = run["format"], run["tables"][name]
    schema = pa.schema([(column, table_files.arrow_type(kind)) for column, kind in stored["columns"].items()])
    if lacking := [column for column in manifest.tables_of(run)[name].required if column not in schema.names]:
        raise InputError(f"The saved table {name} has no column {lacking[0]}. Restore its {MANIFEST}, or run again.")
    if format == "delta":
        if spark is None:
            raise InputError("This result is in Delta format, which needs a Spark session: pass one.")
        folders = {place.partition(".delta/")[0] for place in _current_paths(folder, stored["files"])}
        if len(folders) > 1:
            raise InputError("This result is not yet in place. Wait for the run that writes it, or run that again.")
        return spark.read.format("delta").load(folder.uri(f"{folders.pop()}.delta"))
    data = [file for file in stored["files"] if not file.rpartition("/")[2].startswith(("_", "."))]
    places = _current_paths(folder, data)
    if spark and data and (stored["rows"] > thresholds.OPENED_ON_DRIVER_ROWS or not isinstance(folder, LocalFolder)):
        if isinstance(folder, LocalFolder):
            check_visible([folder.path / place for place in places], spark)
        return table_files.read(spark, list(map(folder.uri, places)), format, schema)
    try:
        pieces = [
            table_files.decode(_content(folder, *names), format, schema) for names in zip(places, data, strict=True)
        ]
        table = pa.concat_tables(pieces or [schema.empty_table()])
        if len(table) != stored["rows"]:
            raise ValueError(f"{len(table):,} rows where {stored['rows']:,} were written")
    except (pa.ArrowException, ValueError, KeyError, OSError) as error:
        raise InputError(
            f"The saved table {name} was changed ({first_line(error)}). Restore it, or run again."
        ) from None
    return tables.arrow_backed(table) if name == RECORDS.name else tables.from_arrow(table)


def _content(folder: Folder, place: str, file: str) -> bytes:
    with suppress(FileNotFoundError):  # a save has just put it in place
        return folder.read(place)
    return folder.read(file)
