"""A few file operations, on this machine's disks or on any file system that Spark's Hadoop client reaches."""

from __future__ import annotations

import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from pyspark.sql import SparkSession

from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import OutputError, SetupError, first_line

CATALOG_PREFIX = "table:"

_SCHEME = re.compile(r"[A-Za-z][\w+.-]+:/")

_PY4J_BYTES = 4 * 2**20
"""The most bytes in one call. Py4J sends them as one line of base64, which the JVM's heap holds several times over."""


def local_path(location: str | os.PathLike[str]) -> Path | None:
    """The path that a location names on this machine, or None for a URI of something else."""
    text = re.sub(r"^dbfs:/+(?=Volumes/)", "/", os.fspath(location))  # Databricks' other name for a volume
    if not text.startswith("file:"):
        return None if _SCHEME.match(text) else Path(text).expanduser()
    written = re.sub(r"^file:(//(localhost)?(?=/))?", "", text)
    written = re.sub(r"^/(?=[A-Za-z]:/)", "", written)  # a Windows drive
    is_escaped = text.startswith("file://") and not Path(written).exists()  # Hadoop writes file:/ and escapes nothing
    return Path(unquote(written) if is_escaped else written)


def hadoop_path(context: Any, location: str) -> tuple[Any, Any]:
    """Hadoop's file system and whole path for a location. It would take run-10:00 for a URI of the scheme run-10."""
    is_relative = not _SCHEME.match(location) and not Path(location).is_absolute()
    path = context._jvm.org.apache.hadoop.fs.Path(f"./{location}" if is_relative else location)
    system = path.getFileSystem(context._jsc.hadoopConfiguration())
    return system, system.makeQualified(path)


def escape_glob(uri: str) -> str:
    """Escape a path so that Spark's readers do not take it for a glob."""
    return re.sub(r"([\[\]{}*?\\])", r"\\\1", uri)


class Folder(ABC):
    """A folder, which need not exist yet. Names are relative to it, with forward slashes."""

    @staticmethod
    def at(location: str | os.PathLike[str], spark: SparkSession | None) -> Folder:
        """The folder at a path or URI. As in Spark, a bare path is on the session's default file system."""
        text, path = os.fspath(location), local_path(location)
        context = context_of(spark) if spark else None
        if context is not None and not text.startswith("file:") and not (path and path.is_relative_to("/Volumes")):
            remote = HadoopFolder(context, text)
            if not remote.uri().startswith("file:"):
                return remote
        if path is None:
            raise SetupError(
                f"{text} can only be reached through a classic Spark session. Pass one, or use a path that this "
                "machine and the executors both see, such as a Unity Catalog volume."
            )
        return LocalFolder(path.absolute())

    @abstractmethod
    def uri(self, name: str = "") -> str:
        """The URI by which Spark reaches an entry."""

    def shown(self, name: str = "") -> str:
        """An entry's name in a message: a plain path on this machine, and a URI elsewhere."""
        return self.uri(name).removeprefix("file:")

    @abstractmethod
    def exists(self, name: str = "") -> bool:
        """Whether an entry is there."""

    @abstractmethod
    def entries(self, name: str = "") -> list[str]:
        """The names directly inside a sub-folder, sorted. A missing folder has none."""

    @abstractmethod
    def is_folder(self, name: str) -> bool:
        """Whether an entry is a folder."""

    @abstractmethod
    def read(self, name: str, limit: int = -1) -> bytes:
        """Read a whole file, or at most `limit` bytes of it."""

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Write a file, making its folders."""

    @abstractmethod
    def move(self, name: str, target: str) -> None:
        """Rename an entry, making the target's folders. A file replaces one of that name."""

    @abstractmethod
    def delete(self, name: str) -> None:
        """Remove an entry and all inside it, if it is there."""

    @abstractmethod
    def largest_file(self, name: str) -> int:
        """The bytes of the largest file directly in a subfolder."""

    def files(self, name: str) -> list[str]:
        """Every file at or below an entry."""
        if not self.is_folder(name):
            return [name] if self.exists(name) else []
        return [file for entry in self.entries(name) for file in self.files(f"{name}/{entry}")]


class LocalFolder(Folder):
    """A folder that Python's own file functions reach."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def uri(self, name: str = "") -> str:
        path = (self.path / name).as_posix()
        if path.startswith("/Volumes/"):  # Databricks mounts volumes for Spark too
            return path
        return f"file:{path}" if path.startswith("/") else f"file:/{path}"

    def exists(self, name: str = "") -> bool:
        return os.path.lexists(self.path / name)

    def entries(self, name: str = "") -> list[str]:
        try:
            return sorted(entry.name for entry in (self.path / name).iterdir())
        except (FileNotFoundError, NotADirectoryError):
            return []

    def is_folder(self, name: str) -> bool:
        return (self.path / name).is_dir()

    def read(self, name: str, limit: int = -1) -> bytes:
        with (self.path / name).open("rb") as file:
            return file.read(limit)

    def write(self, name: str, content: bytes) -> None:
        for is_last_try in (False, False, True):
            try:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (self.path / name).write_bytes(content)
                return
            except (FileNotFoundError, FileExistsError):  # another run's check has just removed the empty folder
                if is_last_try:
                    raise

    def move(self, name: str, target: str) -> None:
        (self.path / target).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).replace(self.path / target)

    def delete(self, name: str) -> None:
        path = self.path / name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def largest_file(self, name: str) -> int:
        return max((entry.stat().st_size for entry in (self.path / name).iterdir()), default=0)

    def remove_if_empty(self) -> None:
        """Remove the folder if it is empty, as after a probe has created it."""
        with suppress(OSError):
            self.path.rmdir()


class HadoopFolder(Folder):
    """A folder on HDFS or an object store, reached with the session's own credentials."""

    def __init__(self, context: Any, location: str) -> None:
        self._io = context._jvm.org.apache.commons.io.IOUtils
        self._new_path = context._jvm.org.apache.hadoop.fs.Path
        try:
            self._system, self._root = hadoop_path(context, location)
        except Exception as error:  # Py4J's, for an unknown scheme or a missing jar
            raise SetupError(
                f"Spark cannot reach {location} ({first_line(error)}). Check the URI, and that the session has the "
                "jar for its scheme, such as hadoop-aws for s3a."
            ) from None

    def _path(self, name: str) -> Any:
        return self._new_path(self._root, f"./{name}") if name else self._root

    def uri(self, name: str = "") -> str:
        return str(self._path(name).toString())

    def exists(self, name: str = "") -> bool:
        return bool(self._system.exists(self._path(name)))

    def entries(self, name: str = "") -> list[str]:
        found = self._system.listStatus(self._path(name)) if self.is_folder(name) else []
        return sorted(status.getPath().getName() for status in found)

    def largest_file(self, name: str) -> int:
        return max((status.getLen() for status in self._system.listStatus(self._path(name))), default=0)

    def is_folder(self, name: str) -> bool:
        return bool(self._system.isDirectory(self._path(name)))

    def read(self, name: str, limit: int = -1, start: int = 0) -> bytes:
        stream = self._system.open(self._path(name))
        try:
            size = self._system.getFileStatus(self._path(name)).getLen() - start
            stream.seek(start)
            size = size if limit < 0 else min(size, limit)
            offsets = range(0, size, _PY4J_BYTES)
            return b"".join(self._io.toByteArray(stream, min(_PY4J_BYTES, size - offset)) for offset in offsets)
        finally:
            stream.close()

    def write(self, name: str, content: bytes) -> None:
        stream = self._system.create(self._path(name), True)
        try:
            for offset in range(0, len(content), _PY4J_BYTES):
                stream.write(bytearray(content[offset : offset + _PY4J_BYTES]))
        finally:
            stream.close()

    def move(self, name: str, target: str) -> None:
        self._system.mkdirs(self._path(target).getParent())
        if self._system.isFile(self._path(target)) and self.exists(name):  # Hadoop does not replace
            self.delete(target)
        if not self._system.rename(self._path(name), self._path(target)):
            raise OSError(f"could not rename {self.uri(name)} to {self.uri(target)}")

    def delete(self, name: str) -> None:
        self._system.delete(self._path(name), True)


def check_writable(folder: Folder, what: str) -> None:
    """Find out now, not after the work, that a folder cannot be written. It leaves no file behind."""
    with _probe_in(folder, f"Cannot write to {what}", "Choose a folder that you may write to.") as probe:
        folder.write(probe, b"")


def check_renames(folder: Folder, what: str, of_folders: bool = False) -> None:
    """Find out before the work that nothing can be renamed in a folder, as on some mounts of object stores."""
    fix = "Choose another folder, or reach an object store by its URI, such as s3a://."
    with _probe_in(folder, f"Nothing can be renamed in {what}", fix) as probe:
        folder.write(f"{probe}/a/a", b"")
        folder.move(f"{probe}/a/a", f"{probe}/a/b")
        if of_folders:
            folder.move(f"{probe}/a", f"{probe}/b")


@contextmanager
def _probe_in(folder: Folder, cause: str, fix: str) -> Iterator[str]:
    """Yield an unused name to try an operation on. It is removed afterwards, and a failure is an OutputError."""
    existed, probe = True, f".smartmtd-probe-{uuid.uuid4().hex}"
    try:
        existed = folder.exists()
        yield probe
        folder.delete(probe)
    except Exception as error:  # Hadoop's errors arrive as Py4J's
        with suppress(Exception):
            folder.delete(probe)
        raise OutputError(f"{cause} {folder.shown()} ({first_line(error)}). {fix}") from None
    finally:
        if not existed and isinstance(folder, LocalFolder):
            folder.remove_if_empty()
