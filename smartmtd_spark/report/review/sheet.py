"""Writing rows to check as a file, in the format that its name gives.

The rows have some key columns, then value and verdict, then whatever helps to judge, such as the confidence.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from smartmtd_spark.base import formulas, ids
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.output_file import OutputFile
from smartmtd_spark.base.settings import named
from smartmtd_spark.errors import OutputError
from smartmtd_spark.reading.columns.request import AS_WRITTEN, VERDICT
from smartmtd_spark.reading.verdicts import as_written
from smartmtd_spark.report.review import workbook
from smartmtd_spark.report.review.cells import CONTEXT, entries_of


def checked_file(location: str | os.PathLike[str], overwrite: bool, spark: SparkSession | None = None) -> OutputFile:
    """The file for a sheet, once it is known that its name gives a format and that it may be written."""
    file = OutputFile.at(location, spark)
    if file.suffix not in (".xlsx", ".csv", ".html"):
        raise OutputError(f"The name {location} does not say which format to write. End it in .xlsx, .csv or .html.")
    _check_free(file, overwrite)
    return file


def key_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that say what a value is of: the object, and for fused records the field."""
    return list(rows.columns[: rows.columns.get_loc("value")])


def write(rows: pd.DataFrame, file: OutputFile, overwrite: bool) -> None:
    """Write a sheet. An earlier file is replaced only once the new one is whole."""
    if rows.empty:
        raise OutputError(
            f"Every value is known already, so nothing is left to check. {file.location} was not written."
        )
    keys = key_columns(rows)
    texts = rows.assign(**{name: list(map(text, ids.cells(rows[name]))) for name in (*keys, "value")})
    texts[AS_WRITTEN] = list(map(as_written.encode, texts[[*keys, "value"]].itertuples(index=False, name=None)))
    if file.suffix == ".xlsx":
        content = workbook.content(texts, keys)
    elif file.suffix == ".html":
        content = _as_page(texts, keys, PurePosixPath(file.name).stem)
    else:
        content = _as_csv(texts)
    _check_free(file, overwrite)
    file.write(content, atomic=True)


def _check_free(file: OutputFile, overwrite: bool) -> None:
    if file.exists() and not overwrite:
        raise OutputError(
            f"{file.location} already exists, and may hold someone's verdicts. "
            f"Choose another name, or set {named('overwrite')}."
        )


def _escaped_columns(rows: pd.DataFrame) -> list[pa.Array]:
    """Each column as text below its name, escaped so that no cell runs as a formula."""
    return [formulas.escape(pa.array([name, *map(str, column)])) for name, column in rows.items()]


def _as_csv(rows: pd.DataFrame) -> bytes:
    columns = [formulas.quote(column).to_pylist() for column in _escaped_columns(rows)]
    lines = (",".join(cells) + "\r\n" for cells in zip(*columns, strict=True))
    return "".join(lines).encode("utf-8-sig")  # Excel needs the byte-order mark to read UTF-8


def _as_page(rows: pd.DataFrame, keys: Sequence[str], name: str) -> bytes:
    """One offline page that gives back the CSV. The browser keeps progress under a digest, so no sheets share it."""
    from smartmtd_spark.report.page import templates  # Jinja is slow to import

    header, *lines = zip(*(column.to_pylist() for column in _escaped_columns(rows)), strict=True)
    objects: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for row, cells in zip(rows.to_dict("records"), lines, strict=True):
        shown = {column: row[column] for column in ("value", VERDICT, "decision", "confidence", "claimed_by")}
        objects.setdefault(tuple(row[key] for key in keys), []).append(shown | {"cells": cells})
    shown_context = [column for column in CONTEXT if column in rows]
    context = {
        tuple(row[key] for key in keys): [
            [CONTEXT[column], entries_of(row[column])] for column in shown_context if row[column]
        ]
        for row in rows.drop_duplicates(list(keys)).to_dict("records")
    }
    sheet = {
        "file": f"{name}.csv",
        "digest": hashlib.sha256(json.dumps([name, lines]).encode()).hexdigest(),
        "header": header,
        "keys": list(range(len(keys))),
        "objects": [{"key": key, "values": values, "context": context[key]} for key, values in objects.items()],
    }
    return templates().get_template("review.html").render(name=name, sheet=sheet).encode()
