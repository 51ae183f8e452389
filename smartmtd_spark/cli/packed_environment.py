"""This Python's libraries as an archive for spark-submit --archives."""

import io
import shlex
import sys
import tarfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from smartmtd_spark.errors import SetupError

PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
_LAUNCHER = """#!/bin/sh
# Runs the host's {python} with the libraries beside this file, ahead of the host's own.
PYTHONPATH="${{PYTHONPATH:+$PYTHONPATH:}}$(cd "$(dirname "$0")/../lib" && pwd)"
export PYTHONPATH
for python in {python} {packed_with}; do
  "$python" -c '' 2>/dev/null && exec "$python" -s "$@"
done
echo "Cannot run program {python}: it is not on the PATH of $(uname -n)" >&2
exit 127
"""
_SITECUSTOMIZE = """\
# Python reads .pth files only in site folders, and this one is on PYTHONPATH. Setuptools provides distutils by one.
import os
import site
import sys
from importlib import machinery, util

here = os.path.dirname(__file__)
site.addsitedir(here)

# This file hides the host's sitecustomize, so run that too.
hosts = machinery.PathFinder.find_spec("sitecustomize", [folder for folder in sys.path if folder != here])
if hosts and hosts.loader:
    hosts.loader.exec_module(util.module_from_spec(hosts))
"""


def pack(requirements: list[str], path: Path) -> None:
    """Archive the libraries exactly as they are installed here, with bin/python, a script that runs the host's."""
    files = {str(file): file for library in _with_dependencies(requirements) for file in _files_of(library)}
    base = Path(sys.base_prefix, "bin", PYTHON)
    launcher = _LAUNCHER.format(python=PYTHON, packed_with=shlex.quote(str(base)))
    with tarfile.open(path, "w:gz", compresslevel=1, dereference=True) as archive:
        for name, text in (("bin/python", launcher), ("lib/sitecustomize.py", _SITECUSTOMIZE)):
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode = len(text.encode()), 0o755
            archive.addfile(entry, io.BytesIO(text.encode()))
        for name, file in sorted(files.items()):
            archive.add(str(file.locate()), f"lib/{name}", recursive=False)


def _with_dependencies(requirements: list[str]) -> list[metadata.Distribution]:
    found: dict[str, metadata.Distribution] = {}
    pending = list(map(Requirement, requirements))
    while pending:
        wanted = pending.pop()
        name = canonicalize_name(wanted.name)
        if name not in found and (wanted.marker is None or wanted.marker.evaluate({"extra": ""})):
            try:
                found[name] = metadata.distribution(name)
            except metadata.PackageNotFoundError:
                raise SetupError(f"{name} is not installed here, so it cannot be packed. Install it first.") from None
            pending += map(Requirement, found[name].requires or [])
    return list(found.values())


def _files_of(library: metadata.Distribution) -> list[metadata.PackagePath]:
    """A library's installed files, without its commands and its tests."""
    if not library.files or (library.read_text("INSTALLER") or "").strip() == "conda":
        raise SetupError(f"{library.name} was not installed by pip, so it cannot be packed. Use a virtual environment.")
    tests = {(library.name, "tests")} if library.name in ("pandas", "pyarrow") else set()
    return [
        file
        for file in library.files
        if ".." not in file.parts and file.parts[:2] not in tests and Path(str(file.locate())).is_file()
    ]
