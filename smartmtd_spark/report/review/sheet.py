"""Writing rows to check as a file, in the format that its name gives.

The rows have some key columns, then value and verdict, then whatever helps to judge: decision, confidence, claimed_by.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import PurePosixPath

import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base import ids
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.output_file import OutputFile
from smartmtd_spark.base.settings import named
from smartmtd_spark.errors import OutputError
from smartmtd_spark.reading.columns.request import AS_WRITTEN
from smartmtd_spark.reading.verdicts import as_written
from smartmtd_spark.report.review import as_csv, as_page, workbook

_WRITERS = {".xlsx": workbook.content, ".csv": as_csv.content, ".html": as_page.content}


def checked_file(location: str | os.PathLike[str], overwrite: bool, spark: SparkSession | None = None) -> OutputFile:
    """A file that may be written as a sheet."""
    file = OutputFile.at(location, spark)
    if file.suffix not in _WRITERS:
        raise OutputError(f"The name {location} does not say which format to write. End it in .xlsx, .csv or .html.")
    _check_free(file, overwrite)
    return file


def write(rows: pd.DataFrame, file: OutputFile, overwrite: bool, keys: Sequence[str] = ("object",)) -> None:
    """An earlier file is replaced only once the new one is whole."""
    if rows.empty:
        raise OutputError(
            f"Every value is known already, so nothing is left to check. {file.location} was not written."
        )
    texts = rows.assign(**{name: list(map(text, ids.cells(rows[name]))) for name in (*keys, "value")})
    texts[AS_WRITTEN] = list(map(as_written.encode, texts[[*keys, "value"]].itertuples(index=False, name=None)))
    content = _WRITERS[file.suffix](texts, keys, PurePosixPath(file.name).stem)
    _check_free(file, overwrite)
    file.write(content, atomic=True)


def _check_free(file: OutputFile, overwrite: bool) -> None:
    if file.exists() and not overwrite:
        raise OutputError(
            f"{file.location} already exists, and may hold someone's verdicts. "
            f"Choose another name, or set {named('overwrite')}."
        )
