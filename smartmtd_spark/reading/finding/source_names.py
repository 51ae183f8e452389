"""Naming the source that a file of records stands for, if it has no source column.

A source is named after its file. Where that would give two files one name, they are named after whatever tells them
apart: their folders, or else their suffixes. The part files of a table count as one file, which is their folder.
"""

from __future__ import annotations

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import takewhile

from smartmtd_spark.base.folders import CATALOG_PREFIX
from smartmtd_spark.claims.rules import column_key
from smartmtd_spark.reading.columns.request import stem_of
from smartmtd_spark.reading.finding.input_file import InputFile

_PART = re.compile(r"part[-.]\d.*|\d{6,}_\w+(\.gz)?")  # as Spark, Dask and Hive name the files of one table

_Path = tuple[str, ...]


def source_names(files: Sequence[InputFile], keys: Collection[str]) -> list[str]:
    """Name each file's source. A key=value folder for one of the columns in `keys` tells no sources apart."""
    paths = [_path_of_source(file, set(map(column_key, keys))) for file in files]
    tables = {path for path, file in zip(paths, files, strict=True) if file.is_table or _PART.fullmatch(file.base_name)}
    stems = {path: _table_name(path[-1]) if path in tables else stem_of(path[-1]) for path in paths}
    by_stem = defaultdict(list)
    for path, stem in stems.items():
        by_stem[stem.casefold()].append(path)
    candidates = {}
    for namesakes in by_stem.values():
        for path, folder in zip(namesakes, _distinguishing_folders(namesakes), strict=True):
            longer = [folder, f"{folder}/{stems[path]}", f"{folder}/{path[-1]}"] if folder else [path[-1]]
            candidates[path] = [stems[path], *longer, "/".join(path)]
    while clashing := _clashing(candidates):
        for path in clashing:
            del candidates[path][0]
    return [candidates[path][0] for path in paths]


def _path_of_source(file: InputFile, keys: set[str]) -> _Path:
    """The folders and the name of a file, or of the table that it is a part of."""
    *folders, name = posixpath.normpath(file.location.removeprefix(CATALOG_PREFIX)).split("/")
    if _PART.fullmatch(name) and not file.is_table:
        return tuple(folder for folder in folders if "=" not in folder[1:])
    return (*(folder for folder in folders if "=" not in folder or column_key(folder.split("=")[0]) not in keys), name)


def _table_name(name: str) -> str:
    return re.sub(r"(?i)\.(csv|tsv|jsonl?|parquet|orc|delta)$", "", name)


def _distinguishing_folders(paths: list[_Path]) -> list[str]:
    """Each path's folders, less those that all the paths begin or end with. All are empty if they share a folder."""
    folders = [path[:-1] for path in paths]
    if len(set(folders)) == 1:
        return [""] * len(paths)
    start = _shared_length(folders)
    end = _shared_length([folder[start:][::-1] for folder in folders])
    return ["/".join(folder[start : len(folder) - end] or folder[start - 1 : start]) for folder in folders]


def _shared_length(paths: list[_Path]) -> int:
    """How many names all the paths begin with."""
    return len(list(takewhile(lambda names: len(set(names)) == 1, zip(*paths, strict=False))))


def _clashing(candidates: dict[_Path, list[str]]) -> list[_Path]:
    """The paths whose first candidate is another's too, and that have a further one."""
    counts = Counter(names[0].casefold() for names in candidates.values())
    return [path for path, names in candidates.items() if counts[names[0].casefold()] > 1 and len(names) > 1]
