"""The small files that commands write beside results: reports, comparisons, figures and generated data."""

from __future__ import annotations

from pathlib import Path

from smartmtd_spark.errors import OutputError
from smartmtd_spark.io.storage import LocalFolder, check_writable, local_path


def checked(location: str, overwrite: bool) -> Path:
    """A local file that may be written."""
    path = local_path(location)
    if path is None or path.is_dir():
        raise OutputError(f"{location} must be the name of a file on this machine.")
    if path.exists() and not overwrite:
        raise OutputError(f"{location} already exists. Pass --overwrite, or choose another name.")
    check_writable(LocalFolder(path.absolute().parent), "the folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
