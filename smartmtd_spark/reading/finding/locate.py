"""From a path, folder, glob or URI to the one list of files that is read, by the driver and by Spark alike."""

import glob
import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.base import thresholds
from smartmtd_spark.base.folders import CATALOG_PREFIX, escape_glob, hadoop_path, local_path
from smartmtd_spark.base.machine import free_memory
from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import InputError, SmartMTDError, first_line
from smartmtd_spark.reading.finding.input_file import InputFile
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.schema import FUSED_TABLES, TABLES

log = logging.getLogger(__name__)

_DELTA_LOG = "_delta_log"
_IGNORED = re.compile(
    r"\.(?!\.$).+|~\$.*|_SUCCESS|_(committed|started)_(vacuum)?\d+|_(common_|spark_)?metadata|_temporary|_\w+_log|"
    r"__MACOSX|Thumbs\.db|desktop\.ini|.*_\$folder\$|.*\._COPYING_"
)
"""What Spark, Hadoop, Databricks, Office and desktops leave beside data."""

_README = re.compile(r"(read_?me|licen[cs]e|notice|changelog|copying|citation)(\.(txt|md|rst))?", re.IGNORECASE)
_PART = re.compile(r"part-[\w-]+|\d{6,}_\w+")  # Hadoop and Hive give theirs no suffix
_RESULT_FILE = re.compile(rf"({'|'.join([*TABLES, *FUSED_TABLES])})\.(csv|parquet|json|delta)|{manifest.MANIFEST}")
_WORKBOOK_ALLOWANCE = 4
_MANIFEST_HEAD = 2**20


@dataclass(frozen=True)
class Listing:
    """What is at a location: data files, or one Delta table."""

    files: list[InputFile]
    left_out: list[InputFile]
    is_delta: bool = False

    def is_small(self, share: float = 1) -> bool:
        """Whether the driver should read the files. `share` lowers the limit where Spark runs anyway."""
        if self.is_delta or not all(file.path for file in self.files):
            return False
        size = sum(file.uncompressed_size for file in self.files)
        is_workbook = all(file.format == "xlsx" for file in self.files)  # which Spark could not read in parallel
        if is_workbook or share < 1:
            return size <= thresholds.SMALL_INPUT_BYTES * (_WORKBOOK_ALLOWANCE if is_workbook else share)
        return size <= max(thresholds.SMALL_INPUT_BYTES, thresholds.SHARE_OF_MEMORY * free_memory())


def is_small_and_local(*locations: str) -> bool:
    """Whether the data at these locations can be read without Spark, and is small enough for that in all."""
    files = []
    for location in locations:
        if location.startswith(CATALOG_PREFIX) or (path := local_path(location)) is None:
            return False
        listing = _select_data(*_list_local(path), None)
        if listing.is_delta:
            return False
        files += listing.files
    return Listing(files, []).is_small()


def is_on_this_machine(location: str) -> bool:
    """Whether a location names any local file."""
    path = local_path(location)
    return path is not None and bool(_list_local(path)[1])


def listing_at(location: str, spark: SparkSession | None) -> Listing:
    """List the data at a location, on this machine or wherever the session can see."""
    path = local_path(location)
    base, found = _list_local(path) if path else ("", [])
    if not found and spark and not (path and path.is_dir()):
        base, found = _list_remote(location, spark)
    listing = _select_data(base, found, spark)
    if listing.left_out:
        log.warning(
            "Left out %d file(s) of no known format, such as %s.", len(listing.left_out), listing.left_out[0].name
        )
    if listing.files or listing.is_delta:
        return listing
    if path is None and spark is None:
        raise InputError(f"Reading {location} needs a Spark session: pass one.")
    if any(file.location.endswith(f"/{manifest.MANIFEST}") for file in found):
        raise InputError(
            f"{location} holds only saved results. Name a table in one, such as used_claims.csv or records.csv."
        )
    if found or (path and path.is_dir()):
        raise InputError(f"The folder {location} holds no files of data. Check the path.")
    raise InputError(f"{location} was not found. Check the path; a catalog table is written {CATALOG_PREFIX}NAME.")


def _select_data(base: str, found: list[InputFile], spark: SparkSession | None) -> Listing:
    """Pick out the data files. Only names below `base` are judged, as the user named the rest."""
    holds_result = cache(lambda folder: _holds_result(folder, found[0], spark))
    kept = []
    for file in sorted(set(found), key=lambda file: file.location):
        parts = file.location.split("/")
        below = range(len(base.rstrip("/").split("/")), len(parts))
        if logs := [index for index in below if parts[index] == _DELTA_LOG]:
            if logs[0] == below[0]:
                return Listing([], [], is_delta=True)
            if not holds_result("/".join(parts[: logs[0] - 1])):  # its files may hold rows that were deleted
                raise InputError(f"{'/'.join(parts[: logs[0]])} is a Delta table. Read it on its own, by that name.")
        saved = [
            n for n, part in enumerate(parts) if _RESULT_FILE.fullmatch(part) and holds_result("/".join(parts[:n]))
        ]
        if not any(index in saved or _IGNORED.fullmatch(parts[index]) for index in below):
            kept.append(replace(file, in_result=bool(saved)))
    candidates = [file for file in kept if not _README.fullmatch(file.base_name)] or kept
    data = [file for file in candidates if file.format or _PART.fullmatch(file.base_name)] or candidates
    return Listing(data, sorted(set(kept) - set(data), key=lambda file: file.name))


def _holds_result(folder: str, sibling: InputFile, spark: SparkSession | None) -> bool:
    """Whether a folder holds a saved result. Another program's run.json does not make it one."""
    name = f"{folder}/{manifest.MANIFEST}"
    try:
        files = [_local_file(Path(name))] if sibling.path or spark is None else _list_remote(name, spark)[1]
        return any(manifest.parse(file.read(0, _MANIFEST_HEAD), name) for file in files[:1])
    except SmartMTDError:
        return False


def _list_local(path: Path) -> tuple[str, list[InputFile]]:
    """List the files at a path or glob, and the folder they are below. A path that exists is never a glob."""
    if path.exists():
        base, matches = path, [path]
    else:
        base = next(parent for parent in path.parents if parent.is_dir())
        names = glob.glob(str(path.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
        matches = [base / name for name in names]
    seen: set[str] = set()
    return base.absolute().as_posix(), [file for match in sorted(matches) for file in _walk(match, seen)]


def _walk(path: Path, seen: set[str], top: bool = True) -> Iterator[InputFile]:
    """Yield the files below a path, following links to each folder once. An unreadable folder is an error."""
    if not top and path.name != _DELTA_LOG and _IGNORED.fullmatch(path.name):
        return
    if not path.is_dir():
        yield _local_file(path)
    elif (real := os.path.realpath(path)) not in seen:
        seen.add(real)
        for entry in _checked(lambda: sorted(path.iterdir()), path):
            yield from _walk(entry, seen, top=False)


def _local_file(path: Path) -> InputFile:
    return InputFile(str(path), _checked(path.stat, path).st_size, path.absolute())


def _checked(access: Callable[[], Any], path: Path) -> Any:
    try:
        return access()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). Check its permissions, or move it.") from None


def _list_remote(location: str, spark: SparkSession) -> tuple[str, list[InputFile]]:
    try:
        return _list_with_hadoop(location, spark) if context_of(spark) else _list_with_spark(location, spark)
    except Exception as error:  # AnalysisException, or Py4J's for an unknown scheme or refused credentials
        raise InputError(f"Cannot read {location} ({first_line(error)}). Check the URI and access.") from None


def _above_glob(pattern: str) -> str:
    return re.split(r"/[^/]*[*?\[{]", pattern)[0]


def _list_with_hadoop(location: str, spark: SparkSession) -> tuple[str, list[InputFile]]:
    system, path = hadoop_path(context_of(spark), location)
    is_literal = system.exists(path)
    pending = [system.getFileStatus(path)] if is_literal else list(system.globStatus(path) or [])
    found = []
    while pending:
        status = pending.pop()
        if status.isDirectory():
            pending += system.listStatus(status.getPath())
        else:
            found.append(InputFile(status.getPath().toString(), status.getLen(), spark=spark))
    return path.toString() if is_literal else _above_glob(path.toString()), found


def _list_with_spark(location: str, spark: SparkSession) -> tuple[str, list[InputFile]]:
    """List files on Spark Connect, which sees no name that begins with _ or a dot."""

    def files(pattern: str) -> list[InputFile]:
        try:
            listing = spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(pattern)
            return [InputFile(name, size, spark=spark) for name, size in listing.select("path", "length").collect()]
        except Exception as error:
            if "PATH_NOT_FOUND" not in str(error):
                raise
            return []

    found = files(escape_glob(location))
    given = location.rstrip("/") if found else _above_glob(location)
    found = found or files(location)
    if any(file.format == "parquet" and not file.name.endswith(location) for file in found):
        found += files(f"{escape_glob(given)}/{_DELTA_LOG}/*.json")[:1]
    tail = re.sub(r"^[\w+.-]+:(//[^/]*)?", "", given)  # Spark names files by their whole URI
    return "".join(found[0].name.partition(tail or "/")[:2]) if found else given, found
