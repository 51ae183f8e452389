"""Saving a result whole, one run at a time. If that fails, its tables are kept somewhere else."""

import socket
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pyspark.sql import SparkSession

from smartmtd_spark.base.folders import CATALOG_PREFIX, Folder, LocalFolder
from smartmtd_spark.base.settings import SWITCH, named
from smartmtd_spark.base.spark.tuning import driver_is_in_cluster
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
    """A target that passed `check_target`, and the manifest that it held then."""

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


def save(
    data: ResultData,
    location: str,
    format: str,
    overwrite: bool,
    escape_formulas: bool,
    checked: CheckedTarget | None = None,
) -> None:
    """Write a whole result, or leave what was there. A result saved since the target was `checked` is not replaced."""
    if not SWITCH.accepts(escape_formulas):
        raise SettingError(f"{named('escape_formulas')} must be {SWITCH.wording}, not {escape_formulas!r}.")
    data = replace(data, stored=data.all_tables(), run=data.run | {manifest.ESCAPE_FORMULAS: escape_formulas})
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
            target.check(overwrite, manifest.tables_of(data.run))
            worth_keeping = True
            target.commit(data, confirm_lock)
            committed = True
            target.publish(confirm_lock)
    except Exception as error:
        is_ours = isinstance(error, SmartMTDError)
        message = str(error) if is_ours else f"Could not write to {location} ({first_line(error)})."
        if committed:
            message += " The new result is whole and can be loaded; the next save puts it in place."
        elif worth_keeping or isinstance(error, lock.WriteConflictError):
            if not is_ours:
                message += " Any earlier result is intact."
            kept = _save_elsewhere(data, target, format)
            message += f" This run's result is kept in {kept}" if kept else " Nor could this result be kept elsewhere."
        elif is_ours:
            raise
        raise OutputError(message) from error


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
    """Hold the lock, after publishing any result that a killed run had committed."""
    try:
        with lock.acquire(target) as confirm_lock:
            target.publish(confirm_lock)
            yield confirm_lock
    finally:
        target.clean_up()


def _save_elsewhere(data: ResultData, target: Target, format: str) -> str | None:
    """Say where the result could be saved instead. The nearest place is best, as it has the rights the user chose."""
    name = f"kept_{uuid.uuid4().hex[:8]}"
    if isinstance(target, CatalogTarget):
        with suppress(Exception):
            beside = _target(f"{target.location}_{name}", format, data.spark)
            with _locked(beside) as confirm_lock:
                beside.commit(data, confirm_lock)
                beside.publish(confirm_lock)
            return beside.location
    if isinstance(target, CatalogTarget) or format == "delta":
        format = "parquet"
    for folder in _fallback_folders(data, target):
        with suppress(Exception):
            return _save_in_new_subfolder(data, folder, name, format)
    return None


def _fallback_folders(data: ResultData, target: Target) -> Iterator[Folder]:
    if isinstance(target, FolderTarget):
        yield target.folder
    if checkpoints := data.run.get("settings", {}).get("checkpoint_dir"):
        with suppress(Exception):
            yield Folder.at(checkpoints, data.spark)
    with suppress(OSError):
        yield LocalFolder(Path(tempfile.mkdtemp(prefix="smartmtd-")))


def _save_in_new_subfolder(data: ResultData, folder: Folder, name: str, format: str) -> str:
    """Nothing is replaced there, so it takes no lock and no rename: the manifest is simply written last."""
    try:
        written = write_tables(data, folder, name, format)
        folder.write(f"{name}/{manifest.MANIFEST}", manifest.dump(data.run, format, written).encode())
    except BaseException:
        folder.delete(name)
        raise
    if isinstance(folder, LocalFolder) and data.spark and driver_is_in_cluster(data.spark):
        return f"{folder.shown(name)} on {socket.gethostname()}"
    return folder.shown(name)
