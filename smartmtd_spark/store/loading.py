"""Opening a saved result, from a folder or from catalog tables. Loading never gives tables of two runs."""

import hashlib
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark.base import batches, tables, thresholds
from smartmtd_spark.base.folders import CATALOG_PREFIX, Folder, LocalFolder
from smartmtd_spark.base.sharing import check_visible
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.errors import InputError, SmartMTDError, first_line
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.manifest import MANIFEST, LazyTables
from smartmtd_spark.result_data.schema import RECORDS
from smartmtd_spark.store import table_files
from smartmtd_spark.store.catalog_tables import RUN, STAGED, CatalogTables

READY = ".smartmtd-ready"
"""Where a committed result waits until its files are published."""


def manifest_in(folder: Folder, name: str) -> dict[str, Any]:
    """Parse the manifest in one of a folder's files."""
    return manifest.parse(folder.read(name), folder.shown(name))


def latest_manifest(folder: Folder) -> bytes | None:
    """The latest committed manifest of a folder. A save may move it between two reads."""
    for name in (f"{READY}/{MANIFEST}", MANIFEST) * 2:
        if folder.exists(name):
            try:
                return folder.read(name)
            except Exception:  # OSError, or Py4J's
                if folder.exists(name):
                    raise
    return None


def holds_result(location: str, spark: SparkSession | None) -> bool:
    """Whether a result was saved at a location. A name that is also a table's means that table."""
    if location.startswith(CATALOG_PREFIX):
        with suppress(SmartMTDError):  # there is no session, or no result has this name
            data = load(location, spark)
            return not (data.spark and data.spark.catalog.tableExists(location.removeprefix(CATALOG_PREFIX)))
        return False
    try:
        folder = Folder.at(location, spark)
        return folder.is_folder("") and bool(manifest.parse(latest_manifest(folder) or b"", location))
    except Exception:  # whatever is wrong with the location, reading it as files will say
        return False


def load(location: str, spark: SparkSession | None) -> ResultData:
    """Read a saved result's manifest. Each table is opened when it is first used."""
    if not location.startswith(CATALOG_PREFIX):
        return _load_folder(location, spark)
    if spark is None:
        raise InputError(f"Reading {location} needs a Spark session: pass one.")
    return _load_catalog_tables(location, spark)


def _load_catalog_tables(location: str, spark: SparkSession) -> ResultData:
    catalog = CatalogTables(spark, location)
    if (found := catalog.latest_manifest()) is None:
        raise InputError(
            f"There is no complete result: the table {catalog.name(RUN)} is missing or empty. Check the name."
        )
    text, replaced = found[1], manifest.REPLACED.format(location)

    def open_table(name: str) -> DataFrame:
        manifest_table, latest = catalog.latest_manifest() or (RUN, None)
        if latest != text:
            raise InputError(replaced)
        is_staged = manifest_table != RUN and catalog.exists(name + STAGED)
        return catalog.open(name + STAGED if is_staged else name).where(  # Spark runs this check with every query
            f"(SELECT CASE WHEN count(*) > 0 THEN true ELSE raise_error('{replaced}') END "
            f"FROM {catalog.name(manifest_table)} "
            f"WHERE sha2(json, 256) = '{hashlib.sha256(text.encode()).hexdigest()}')"
        )

    run = manifest.parse(text, catalog.name(found[0]))
    return ResultData(LazyTables(run, open_table), run, spark)


def _load_folder(location: str, spark: SparkSession | None) -> ResultData:
    folder = Folder.at(location, spark)
    if (text := latest_manifest(folder)) is None:
        raise InputError(
            f"{location} holds no complete result: it has no {MANIFEST}. Give the folder that a run wrote."
        )
    run = manifest.parse(text, folder.shown(MANIFEST))

    def check_not_replaced() -> None:
        if latest_manifest(folder) not in (text, None):
            raise InputError(manifest.REPLACED.format(location))

    def open_table(name: str) -> AnyTable:
        try:
            table = _read_table(folder, name, run, spark)
        finally:
            check_not_replaced()
        if name != RECORDS.name:
            return tables.as_dataframe(table)
        if run["format"] == "csv":
            return batches.map_batches(table, partial(registry.typed_records, fields=registry.fields_of(run)))
        return table

    files = [file for file in manifest.files_of(run) if not file.endswith(".crc")]
    for file, path in zip(files, _current_paths(folder, files), strict=True):
        if not folder.exists(path) and not folder.exists(file):
            check_not_replaced()
            raise InputError(f"The result in {location} has lost {file}. Restore it, or run again.")
    return ResultData(LazyTables(run, open_table), run, spark)


def _current_paths(folder: Folder, files: list[str]) -> list[str]:
    """Where files of the latest committed result are. Loading moves nothing, so it cannot disturb a save."""
    moving = folder.exists(f"{READY}/{MANIFEST}")
    return [f"{READY}/{file}" if moving and folder.exists(f"{READY}/{file}") else file for file in files]


def _read_table(folder: Folder, name: str, run: dict[str, Any], spark: SparkSession | None) -> AnyTable:
    format, stored = run["format"], run["tables"][name]
    schema = pa.schema([(column, table_files.arrow_type(kind)) for column, kind in stored["columns"].items()])
    if lacking := [column for column in manifest.tables_of(run)[name].required if column not in schema.names]:
        raise InputError(f"The saved table {name} has no column {lacking[0]}. Restore its {MANIFEST}, or run again.")
    if format == "delta":
        if spark is None:
            raise InputError("This result is in Delta format, which needs a Spark session: pass one.")
        folders = {path.partition(".delta/")[0] for path in _current_paths(folder, stored["files"])}
        if len(folders) > 1:
            raise InputError("This result is not yet in place. Wait for the run that writes it, or run that again.")
        return spark.read.format("delta").load(folder.uri(f"{folders.pop()}.delta"))
    table_format = table_files.TableFormat(format, manifest.escapes_formulas(run))
    data_files = [file for file in stored["files"] if not file.rpartition("/")[2].startswith(("_", "."))]
    paths = _current_paths(folder, data_files)
    needs_spark = stored["rows"] > thresholds.OPENED_ON_DRIVER_ROWS or not isinstance(folder, LocalFolder)
    if spark and data_files and needs_spark:
        if isinstance(folder, LocalFolder):
            check_visible([folder.path / path for path in paths], spark)
        return table_files.read(spark, list(map(folder.uri, paths)), table_format, schema)
    try:
        pieces = [
            table_files.decode(_content(folder, *names), table_format, schema)
            for names in zip(paths, data_files, strict=True)
        ]
        table = pa.concat_tables(pieces or [schema.empty_table()])
        if len(table) != stored["rows"]:
            raise ValueError(f"{len(table):,} rows where {stored['rows']:,} were written")
    except (pa.ArrowException, ValueError, KeyError, OSError) as error:
        raise InputError(
            f"The saved table {name} was changed ({first_line(error)}). Restore it, or run again."
        ) from None
    return table


def _content(folder: Folder, path: str, file: str) -> bytes:
    with suppress(FileNotFoundError):  # a save has just published it
        return folder.read(path)
    return folder.read(file)
