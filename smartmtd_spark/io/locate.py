"""From a path, folder, glob or URI to the files it stands for."""

from __future__ import annotations

import glob
import logging
import re
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from pyspark.sql import SparkSession

from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.io.manifest import MANIFEST
from smartmtd_spark.io.storage import HadoopFolder, literal, local_path
from smartmtd_spark.spark.tuning import context_of

log = logging.getLogger(__name__)

CATALOG_PREFIX = "table:"
SMALL_BYTES = 128 * 2**20
"""Local input up to this size, unpacked, is read without Spark. Where Spark runs anyway, an eighth of it is."""

_PACKING = 10  # a guess at how much compressed formats grow
_SAMPLE_LINES = 2000
_FORMAT_OF_SUFFIX = {".txt": "csv", ".tab": "tsv", ".ndjson": "jsonl", ".xlsm": "xlsx", ".pq": "parquet"} | {
    f".{name}": name for name in ("csv", "tsv", "jsonl", "json", "parquet", "orc", "xlsx")
}
_LITTER = re.compile(
    r"\.(?!\.$).+|~\$.*|_SUCCESS|_(committed|started)_(vacuum)?\d+|_(common_)?metadata|_temporary|_\w+_log"
)
"""What Spark, Databricks and Office leave beside data."""


@dataclass(frozen=True)
class InputFile:
    """One file of the input."""

    name: str  # as messages show it, and as Spark knows it unless it is local
    size: int
    path: Path | None = None
    partitions: tuple[tuple[str, str], ...] = ()  # from key=value folders

    @property
    def format(self) -> str | None:
        """What its name says it holds."""
        return _FORMAT_OF_SUFFIX.get(PurePosixPath(self.name.lower().removesuffix(".gz")).suffix)

    @property
    def unpacked_size(self) -> int:
        """Roughly how large it is as text."""
        packed = self.name.lower().endswith(".gz") or self.format in ("parquet", "orc")
        return self.size * (_PACKING if packed else 1)

    def content(self) -> bytes:
        """All of a local file."""
        assert self.path is not None
        try:
            return self.path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {self.name} ({error.strerror}). Check its permissions.") from None

    def head(self, spark: SparkSession, most: int) -> bytes:
        """Its first bytes, unpacked."""
        context = context_of(spark)
        if self.path is not None:
            with self.path.open("rb") as file:
                raw = file.read(most)
        elif context is not None:
            raw = HadoopFolder(context, self.name).read("", most)
        else:
            lines = spark.read.text(literal(self.name), lineSep="\n").selectExpr("CAST(value AS BINARY)")
            return b"".join(bytes(line) + b"\n" for (line,) in lines.head(_SAMPLE_LINES))[:most]
        return zlib.decompressobj(31).decompress(raw, most) if raw.startswith(b"\x1f\x8b") else raw


def is_small_and_local(location: str, most_bytes: int = SMALL_BYTES) -> bool:
    """Whether it can be read without Spark, and should be."""
    if location.startswith(CATALOG_PREFIX) or local_path(location) is None or is_delta(location):
        return False
    files = local_files(location)
    return sum(file.unpacked_size for file in files) <= most_bytes or all(file.format == "xlsx" for file in files)


def is_delta(location: str) -> bool:
    """Whether it is a Delta table on this machine."""
    path = local_path(location)
    return path is not None and (path / "_delta_log").is_dir()


def local_files(location: str) -> list[InputFile]:
    """The files on this machine. A name is taken literally if something has it, and otherwise as a glob."""
    path = local_path(location)
    if path is None:
        return []
    if path.exists() and not path.is_dir():
        return [InputFile(str(path), path.stat().st_size, path.absolute())]
    base = path if path.is_dir() else next(parent for parent in path.parents if parent.is_dir())
    pattern = str(path.relative_to(base))
    matches = (glob.glob(each, root_dir=base, recursive=True) for each in (pattern, f"{pattern}/**"))  # noqa: PTH207
    files = []
    for name in sorted({Path(match) for found in matches for match in found}):
        file = base / name
        in_result = any((base / folder / MANIFEST).exists() for folder in name.parents[:-1])
        if file.is_file() and not in_result and not any(_LITTER.fullmatch(part) for part in name.parts):
            keys = (unquote(part).partition("=") for part in name.parts[:-1] if "=" in part)
            files.append(InputFile(str(file), file.stat().st_size, file.absolute(), tuple((k, v) for k, _, v in keys)))
    return files


def files_at(location: str, spark: SparkSession | None) -> list[InputFile]:
    """The data files at a location, here or wherever the session can see."""
    files = local_files(location) or (_spark_files(location, spark) if spark else [])
    if not files:
        path = local_path(location)
        if path is None and spark is None:
            raise InputError(f"Reading {location} needs a Spark session: pass one.")
        if path is not None and path.is_dir():
            raise InputError(f"The folder {location} holds no files. Check the path.")
        raise InputError(f"{location} was not found. Check the path; a catalog table is written {CATALOG_PREFIX}NAME.")
    known = [file for file in files if file.format]
    if known and len(known) < len(files):
        others = [file.name for file in files if not file.format]
        log.warning("Left out %d file(s) of no known format, such as %s.", len(others), others[0])
    return known or files


def _spark_files(location: str, spark: SparkSession) -> list[InputFile]:
    for pattern in dict.fromkeys([literal(location), location]):
        try:
            listing = spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(pattern)
            return [InputFile(name, size) for name, size in sorted(listing.select("path", "length").collect())]
        except Exception as error:  # AnalysisException, or Py4J's for an unknown scheme or refused credentials
            if "PATH_NOT_FOUND" not in str(error):
                raise InputError(f"Cannot read {location} ({first_line(error)}). Check the URI and access.") from None
    return []
