"""A result as a folder: a file or sub-folder for each table, and run.json.

It is written to a hidden folder, and renaming its manifest commits it. While it is published there is no run.json in
sight. On an object store a rename is a copy and then a deletion, so every step allows for finding both names.
"""

import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress

from pyspark.sql import SparkSession

from smartmtd_spark.base import progress
from smartmtd_spark.base.folders import Folder, LocalFolder, check_renames, check_writable
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.sharing import check_shared
from smartmtd_spark.errors import InputError, OutputError, first_line
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.result_data.manifest import MANIFEST
from smartmtd_spark.store.loading import READY, latest_manifest, manifest_in
from smartmtd_spark.store.target import Target
from smartmtd_spark.store.writing import write_tables

_WRITING, _LOCK = ".smartmtd-writing-", ".smartmtd-lock-"
_UNCOMMITTED, _REPLACED, _COMMITTED = "uncommitted.json", f"{READY}/replaced.json", f"{READY}/{MANIFEST}"


class FolderTarget(Target):
    """A folder to save a result in. It may hold other files too."""

    def __init__(self, location: str, format: str, spark: SparkSession | None) -> None:
        self.location, self.folder, self._format, self._spark = location, Folder.at(location, spark), format, spark
        self.address, self._is_new = self.folder.uri(), False

    def probe(self) -> None:
        folder = self.folder
        check_writable(folder, "the output folder")
        self._is_new = not folder.exists()
        check_renames(folder, "the output folder", of_folders=True)
        if self._spark and self._format == "delta":
            check_shared(folder, self._spark)
            _check_delta(self._spark, folder)

    def manifest_text(self) -> str | None:
        found = latest_manifest(self.folder)
        return None if found is None else found.decode(errors="replace")

    def check(self, overwrite: bool, names: Iterable[str]) -> None:
        folder, ours = self.folder, set()
        if folder.exists(MANIFEST):
            try:
                ours = set(manifest.files_of(manifest_in(folder, MANIFEST)))
            except InputError as error:
                raise OutputError(f"{error} It will not be replaced: choose another folder.") from None
            if not overwrite:
                raise OutputError(
                    f"{self.location} already holds a result. Set {named('overwrite')}, or choose another folder."
                )
            if isinstance(folder, LocalFolder):
                _check_replaceable(folder, ours)
        for entry in (f"{name}.{self._format}" for name in names):
            if foreign := [file for file in folder.files(entry) if file not in ours]:
                raise OutputError(
                    f"{foreign[0]} in {self.location} was not written by smartmtd, and is in the way. "
                    "Move it, or choose another folder."
                )

    def commit(self, data: ResultData, confirm_lock: Callable[[], None]) -> None:
        folder, staging = self.folder, _WRITING + uuid.uuid4().hex
        left_by_killed_runs = [entry for entry in folder.entries() if entry.startswith(_WRITING)]
        confirm_lock()
        for entry in left_by_killed_runs:
            folder.delete(entry)
        try:
            with progress.run() as current, progress.stage("writing", self._spark):
                written = write_tables(data, folder, staging, self._format)
            run = data.run | {"stages": data.run.get("stages", {}) | {"writing": current.seconds["writing"]}}
            folder.write(f"{staging}/{_UNCOMMITTED}", manifest.dump(run, self._format, written).encode())
            confirm_lock()
            folder.move(staging, READY)  # an object store does this file by file, so it cannot be the commit
            arrived = set(folder.files(READY))
            files = [file for table in written.values() for file in table["files"]]
            if lost := [file for file in files if f"{READY}/{file}" not in arrived]:
                raise OSError(f"{lost[0]} has gone since it was written")
            confirm_lock()
            folder.move(f"{READY}/{_UNCOMMITTED}", _COMMITTED)
        except BaseException:
            with suppress(Exception):
                folder.delete(staging)
            raise

    def publish(self, confirm_lock: Callable[[], None]) -> None:
        folder = self.folder
        try:
            if folder.exists(_COMMITTED):
                files = manifest.files_of(manifest_in(folder, _COMMITTED))
                waiting = [file for file in files if folder.exists(f"{READY}/{file}")]
                if waiting:  # otherwise a run.json in sight is this result's own
                    confirm_lock()
                    _remove_earlier(folder)
                for file in [*waiting, MANIFEST]:
                    confirm_lock()
                    folder.move(f"{READY}/{file}", file)
            if folder.exists(READY):
                confirm_lock()
                folder.delete(READY)
        except PermissionError as error:
            raise OutputError(f"{_in_use(error)}.") from None

    def lock_markers(self) -> list[str]:
        return [entry.removeprefix(_LOCK) for entry in self.folder.entries() if entry.startswith(_LOCK)]

    def add_lock_marker(self, marker: str) -> None:
        self.folder.write(_LOCK + marker, b"")

    def remove_lock_marker(self, marker: str) -> None:
        self.folder.delete(_LOCK + marker)

    def clean_up(self) -> None:
        if self._is_new and isinstance(self.folder, LocalFolder):
            self.folder.remove_if_empty()


def _remove_earlier(folder: Folder) -> None:
    """Delete the published result. Its manifest is moved aside first, so that a later run can finish this."""
    if folder.exists(MANIFEST):
        folder.move(MANIFEST, _REPLACED)
    if folder.exists(_REPLACED):
        old = manifest.files_of(manifest_in(folder, _REPLACED))
        for file in old:
            folder.delete(file)
        for entry in {file.partition("/")[0] for file in old}:
            if not folder.files(entry):
                folder.delete(entry)
        folder.delete(_REPLACED)


def _check_delta(spark: SparkSession, folder: Folder) -> None:
    probe = f".smartmtd-probe-{uuid.uuid4().hex}"
    try:
        spark.range(0).write.format("delta").save(folder.uri(probe))
    except Exception as error:  # Py4J's, or Connect's
        raise OutputError(
            f"This session cannot write Delta ({first_line(error)}). Add Delta, or use parquet."
        ) from None
    finally:
        folder.delete(probe)


def _in_use(error: PermissionError) -> str:
    return f"Cannot replace {error.filename or 'a table'} ({error.strerror}). If it is open in Excel, close it"


def _check_replaceable(folder: LocalFolder, files: set[str]) -> None:
    """Windows will not move a file that is open in a spreadsheet, even to its own name."""
    try:
        for file in filter(folder.exists, sorted(files)):
            folder.move(file, file)
    except PermissionError as error:
        raise OutputError(f"{_in_use(error)}, and run again.") from None
