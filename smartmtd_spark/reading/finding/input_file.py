"""One file of the input, on this machine or wherever a session can see."""

import io
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote, unquote

from pyspark.sql import SparkSession

from smartmtd_spark.base.folders import HadoopFolder, LocalFolder, escape_glob
from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.reading.columns.request import Request

COLUMNAR = ("parquet", "orc")

_COMPRESSION_RATIO = 10  # a guess at how much compressed formats grow
_SAMPLE_LINES = 2000
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_FORMAT_OF_SUFFIX = {".txt": "csv", ".tab": "tsv", ".ndjson": "jsonl", ".xlsm": "xlsx", ".pq": "parquet"} | {
    f".{name}": name for name in ("csv", "tsv", "jsonl", "json", "parquet", "orc", "xlsx")
}


def partition_values(path: str) -> dict[str, str | None]:
    """The partition columns that a path's key=value folders give, as Hive and Spark write them."""
    pairs = (map(unquote, part.split("=", 1)) for part in path.split("/")[:-1] if "=" in part[1:])
    return {key: None if value == _NULL_PARTITION else value for key, value in pairs}


def path_of(uri: str) -> str:
    """Turn the URI in Spark's `_metadata.file_path` back into a file's location."""
    return unquote(re.sub(r"^file:(//(?=/))?", "", uri))


@dataclass(frozen=True)
class InputFile:
    """A file to read. A local one has a `path`, and a remote one has the session that reaches it."""

    name: str  # as messages show it, and as Spark knows it unless it is local
    size: int
    path: Path | None = None
    spark: SparkSession | None = field(default=None, compare=False)
    in_result: bool = False
    is_table: bool = False  # it is a Delta or a catalog table, whose files only Spark knows
    source: str = ""  # the source of its records, if they have no source column
    sheet: str = ""  # the one to read, in a workbook that has a sheet for each source

    @property
    def format(self) -> str | None:
        """The format that the file's suffix stands for, if any."""
        return _FORMAT_OF_SUFFIX.get(PurePosixPath(self.name.lower().removesuffix(".gz")).suffix)

    @property
    def uncompressed_size(self) -> int:
        """An estimate of the file's size as text."""
        return self.size * (_COMPRESSION_RATIO if self.name.lower().endswith(".gz") or self.format in COLUMNAR else 1)

    @property
    def location(self) -> str:
        """The file's whole path or URI, with forward slashes."""
        return self.path.as_posix() if self.path else self.name

    @property
    def base_name(self) -> str:
        """The file's name without its folders."""
        return self.location.rpartition("/")[2]

    @property
    def is_seekable(self) -> bool:
        """Whether a range of bytes can be read without a Spark job."""
        return self.spark is None or context_of(self.spark) is not None

    @property
    def needs_link(self) -> bool:
        """Whether it is a local file whose name Spark would skip or refuse."""
        if self.path is None:
            return False
        return self.base_name.startswith(("_", ".")) or ":" in self.location.removeprefix(self.path.drive)

    def refine(self, request: Request) -> Request:
        """Add to a request what the file's location tells: its partitions, its source, and whether we wrote it."""
        is_saved_csv = self.in_result and self.format == "csv"
        columns = () if self.is_table else tuple(partition_values(self.location))
        request = replace(request, options=replace(request.options, sheet=self.sheet)) if self.sheet else request
        return replace(request, partition_columns=columns, is_saved_csv=is_saved_csv, file_source=self.source)

    def read(self, start: int = 0, limit: int | None = None) -> bytes:
        """Read the whole file, or at most `limit` bytes from `start`."""
        try:
            if self.path is not None:
                with self.path.open("rb") as file:
                    if start:
                        file.seek(start)
                    return file.read(limit)
            return self._read_remote(start, self.size - start if limit is None else min(limit, self.size - start))
        except Exception as error:  # OSError, Py4J's or Connect's
            reason = getattr(error, "strerror", None) or first_line(error)
            raise InputError(f"Cannot read {self.name} ({reason}). Check its permissions.") from None

    def _read_remote(self, start: int, length: int) -> bytes:
        assert self.spark is not None
        if context := context_of(self.spark):
            return HadoopFolder(context, self.name).read("", length, start)
        whole = self.spark.read.format("binaryFile").load(escape_glob(self.name))
        return b"".join(
            bytes(part) for (part,) in whole.selectExpr(f"substring(content, {start + 1}, {length})").head(1)
        )

    def head(self, limit: int) -> bytes:
        """Read the file's first bytes. Spark Connect gives only whole lines, and decompresses them."""
        if self.is_seekable or self.spark is None or not self.format:
            return self.read(0, limit)
        lines = self.spark.read.text(escape_glob(self.name), lineSep="\n").selectExpr("CAST(value AS BINARY)")
        return b"".join(bytes(line) + b"\n" for (line,) in lines.head(_SAMPLE_LINES))[:limit]

    def open(self) -> Any:
        """Return a path or a stream for Arrow's readers."""
        return str(self.path) if self.path else _RemoteStream(self)

    def spark_name(self) -> str:
        """The path to give Spark's reader. It is that of a new symbolic link, if the file needs one."""
        name = self.base_name
        if self.path is None:
            if name.startswith(("_", ".")):
                raise InputError(f"Spark cannot read {self.name}, as its name begins with {name[0]}. Rename it.")
            return escape_glob(self.name)
        if not self.needs_link:
            return escape_glob(LocalFolder(self.path).uri())
        partitions = partition_values(self.location).items()
        keys = (f"{quote(key, '')}={quote(value or _NULL_PARTITION, '')}" for key, value in partitions)
        link = Path(tempfile.mkdtemp(prefix="smartmtd-"), *keys, f"link{name.replace(':', '-')}")
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(self.path)
        return escape_glob(LocalFolder(link).uri())


class _RemoteStream(io.RawIOBase):
    """A remote file as a seekable stream, so that Arrow can read its footer alone."""

    def __init__(self, file: InputFile) -> None:
        self._file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._file.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(self._position, len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)
