"""One small file beside the results: a report, a sheet, a comparison or a figure."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pyspark.sql import SparkSession

from smartmtd_spark.base.folders import Folder, LocalFolder, local_path
from smartmtd_spark.errors import OutputError, first_line


@dataclass(frozen=True)
class OutputFile:
    """A file to write. A path means this machine, and a URI any file system that the session reaches."""

    folder: Folder
    name: str
    location: str

    @classmethod
    def at(cls, location: str | os.PathLike[str], spark: SparkSession | None) -> OutputFile:
        """The file at a location. It need not exist yet."""
        location = os.fspath(location)
        if path := local_path(location):
            file = cls(LocalFolder(path.absolute().parent), path.name, location)
        else:
            parent, _, name = location.rpartition("/")
            file = cls(Folder.at(f"{parent}/", spark), name, location)
        try:
            is_folder = file.folder.is_folder(file.name)
        except Exception as error:  # Hadoop's errors arrive as Py4J's
            raise OutputError(f"Cannot reach {location} ({first_line(error)}). Choose another file.") from None
        if is_folder:
            raise OutputError(f"{location} is a folder. Give the name of a file.")
        return file

    @property
    def suffix(self) -> str:
        """The extension of the file's name, in lower case and with its dot."""
        return PurePosixPath(self.name).suffix.lower()

    @property
    def path(self) -> Path | None:
        """The file's path if it is on this machine, and otherwise None."""
        return self.folder.path / self.name if isinstance(self.folder, LocalFolder) else None

    def exists(self) -> bool:
        """Whether the file is there already."""
        return self.folder.exists(self.name)

    def write(self, content: bytes, atomic: bool = False) -> None:
        """Write the file. With `atomic`, an earlier one is replaced only once the new one is whole."""
        name = f".smartmtd-{uuid.uuid4().hex}" if atomic else self.name
        try:
            self.folder.write(name, content)
            if atomic:
                self.folder.move(name, self.name)
        except Exception as error:  # Hadoop's errors arrive as Py4J's
            reason = getattr(error, "strerror", None) or first_line(error)
            raise OutputError(f"Cannot write {self.location} ({reason}). Close it, or choose another file.") from None
        finally:
            with suppress(Exception):
                if atomic:
                    self.folder.delete(name)
