"""The manifest, run.json: what ran, and which tables it wrote. A saved result is complete only if it has one."""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import PurePosixPath
from typing import Any

from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.result_data.schema import FUSED_TABLES, TABLES, Schema

FORMAT_VERSION = 1
MANIFEST = "run.json"
FUSED, FUSED_VERSION = "fused_format_version", 2
"""Only the manifest of a fused result has this key. Its tables have a version of their own."""

ESCAPE_FORMULAS = "escape_formulas"

REPLACED = "The result in {} was replaced while it was being read. Load it again."


def tables_of(run: dict[str, Any]) -> dict[str, Schema]:
    """The tables that a result of this kind may have."""
    return FUSED_TABLES if FUSED in run else TABLES


def escapes_formulas(run: dict[str, Any]) -> bool:
    """Whether a result's CSV files have an apostrophe before formulas. Those of earlier releases always have."""
    return bool(run.get(ESCAPE_FORMULAS, True))


def dump(run: dict[str, Any], format: str, stored: dict[str, dict[str, Any]]) -> str:
    """The text of the manifest. `stored` describes each table."""
    layout = {"product": "smartmtd-spark", "format_version": FORMAT_VERSION, "format": format, "tables": stored}
    return json.dumps({"format_version": FORMAT_VERSION} | run | layout, indent=2, default=str) + "\n"


def parse(text: str | bytes, where: str) -> dict[str, Any]:
    """Read a manifest, refusing one that another program or a later release wrote."""
    try:
        run: dict[str, Any] = json.loads(text)
        version, ours = run["format_version"], run["product"] == "smartmtd-spark"
        latest = FORMAT_VERSION
        if FUSED in run and version <= latest:
            version, latest = run[FUSED], FUSED_VERSION
        newer = version > latest
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(f"{where} is damaged, or was not written by smartmtd. Check the path, or run again.")
    if newer:
        raise InputError(
            f"{where} has format version {version}, and this release reads up to {latest}. Upgrade smartmtd-spark."
        )
    return run


def files_of(run: dict[str, Any]) -> list[str]:
    """Every file that the result wrote beside its manifest. An edited manifest cannot reach outside its tables."""
    files = [PurePosixPath(file) for table in run["tables"].values() for file in table["files"]]
    return [str(file) for file in files if file.parts[0].partition(".")[0] in tables_of(run) and ".." not in file.parts]


class LazyTables(Mapping[str, Table]):
    """The tables of a saved result, each opened when it is first asked for."""

    def __init__(self, run: dict[str, Any], open_table: Callable[[str], Table]) -> None:
        self._names, self._open = list(run["tables"]), cache(open_table)

    def __getitem__(self, name: str) -> Table:
        return self._open(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
