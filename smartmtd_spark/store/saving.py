"""Saving a result whole, one run at a time. If that fails, its tables are kept somewhere else."""

from __future__ import annotations

import socket
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import SparkSession

from smartmtd_spark.base.folders import CATALOG_PREFIX, Folder, LocalFolder
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.spark.tuning import driver_is_in_cluster
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.errors import OutputError, SettingError, SmartMTDError, first_line
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.schema import TABLES
from smartmtd_spark.store import lock
from smartmtd_spark.store.catalog_target import CatalogTarget
from smartmtd_spark.store.folder_target import FolderTarget
from smartmtd_spark.store.target import Target
from smartmtd_spark.store.writing import write_tables

FORMATS = ("csv", "parquet", "json", "delta")


@dataclass(frozen=True)
class CheckedTarget:
    """A place that was found fit, and the record that it held then."""

    target: Target
    manifest_text: str | None


def check_target(
    location: str, format: str, overwrite: bool, spark: SparkSession | None, names: Iterable[str] = TABLES
) -> CheckedTarget:
    """Raise now if saving these tables there would fail or destroy something."""
    target = _target(location, format, spark)
    target.probe()
    with _locked(target):
        target.check(overwrite, names)
        return CheckedTarget(target, target.manifest_text())


def save(data: ResultData, location: str, format: str, overwrite: bool, checked: CheckedTarget | None = None) -> None:
    """Write a whole result, or leave what was there. What has come there since it was `checked` is not replaced."""
    data.check_not_released()
    schemas = manifest.tables_of(data.run)
    stored = {name: data.held(table) for name, table in schemas.items() if table in data}
    target = _target(location, format, data.spark)
    worth_keeping, committed = checked is not None, False  # a caller who has not checked may just try another place
    try:
        if checked is None or checked.target.address != target.address:  # a new session may have another file system
            target.probe()
            checked = CheckedTarget(target, target.manifest_text())
        with _locked(target) as confirm_lock:
            if target.manifest_text() not in (checked.manifest_text, None):
                raise lock.WriteConflictError(
                    f"Another run has written to {location} meanwhile, and its result stands."
                )
            target.check(overwrite, schemas)
            worth_keeping = True
            target.commit(stored, data.run, confirm_lock)
            committed = True
            target.publish(confirm_lock)
    except Exception as error:
        is_ours = isinstance(error, SmartMTDError)
        said = str(error) if is_ours else f"Could not write to {location} ({first_line(error)})."
        if committed:
            said += " The new result is whole and can be loaded; the next save puts it in place."
        elif worth_keeping or isinstance(error, lock.WriteConflictError):
            kept = _kept_elsewhere(stored, data, target, format)
            said += " Any earlier result is intact." * (not is_ours)
            said += f" This run's result is kept in {kept}" if kept else " Nor could this result be kept elsewhere."
        elif is_ours:
            raise
        raise OutputError(said) from error


def _target(location: str, format: str, spark: SparkSession | None) -> Target:
    if format not in FORMATS:
        raise SettingError(f"{named('format')} must be one of {', '.join(FORMATS)}, not {format!r}.")
    if spark is None and (format == "delta" or location.startswith(CATALOG_PREFIX)):
        raise OutputError("Delta and catalog tables need a Spark session. Fit a Spark DataFrame, or save to files.")
    if spark and location.startswith(CATALOG_PREFIX):
        return CatalogTarget(location, format, spark)
    return FolderTarget(location, format, spark)


@contextmanager
def _locked(target: Target) -> Iterator[Callable[[], None]]:
    """Locked, and with any save finished that was cut short after its commit."""
    try:
        with lock.acquire(target) as confirm_lock:
            target.publish(confirm_lock)
            yield confirm_lock
    finally:
        target.clean_up()


def _kept_elsewhere(stored: Mapping[str, AnyTable], data: ResultData, target: Target, format: str) -> str | None:
    """Try the nearest place first, as it has the rights that the user chose for the result."""
    name, spark = f"kept_{uuid.uuid4().hex[:8]}", data.spark
    if isinstance(target, FolderTarget):
        format = "parquet" if format == "delta" else format
        if kept := _kept_in(lambda: target.folder, name, stored, data, format):
            return kept
    else:
        with suppress(Exception):
            beside = _target(f"{target.location}_{name}", format, spark)
            with _locked(beside) as confirm_lock:
                beside.commit(stored, data.run, confirm_lock)
                beside.publish(confirm_lock)
            return beside.location
        format = "parquet"
    checkpoints = data.run.get("settings", {}).get("checkpoint_dir")
    return (checkpoints and _kept_in(lambda: Folder.at(checkpoints, spark), name, stored, data, format)) or _kept_in(
        lambda: LocalFolder(Path(tempfile.mkdtemp(prefix="smartmtd-"))), name, stored, data, format
    )


def _kept_in(
    place: Callable[[], Folder], name: str, stored: Mapping[str, AnyTable], data: ResultData, format: str
) -> str | None:
    """Nothing is replaced there, so it takes no rename: the record is simply written last."""
    with suppress(Exception):
        folder = place()
        try:
            written = write_tables(stored, folder, name, format, data.spark)
            folder.write(f"{name}/{manifest.MANIFEST}", manifest.dump(data.run, format, written).encode())
        except BaseException:
            folder.delete(name)
            raise
        on_host = isinstance(folder, LocalFolder) and data.spark and driver_is_in_cluster(data.spark)
        return folder.shown(name) + f" on {socket.gethostname()}" * bool(on_host)
    return None
