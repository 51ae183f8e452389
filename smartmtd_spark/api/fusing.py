"""Fusing records."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields as declared
from typing import TYPE_CHECKING, Any

from pyspark.sql import SparkSession

from smartmtd_spark.base import progress, tables
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.claims.cells.settings import CellSettings, from_fields
from smartmtd_spark.errors import SettingError
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.fusion.settings import MODEL
from smartmtd_spark.reading.columns.request import ReadOptions

if TYPE_CHECKING:  # what does the fusing is imported on use, as every command loads this module
    from smartmtd_spark.reading.read_records import Files

CELLS = {field.name for field in declared(CellSettings)}
READING = {field.name for field in declared(ReadOptions)} - CELLS - {"value_column", "wide", "lists"}
SETTINGS = CELLS | READING | MODEL


def fuse(
    records: Any,
    fields: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    known: Any = None,
    spark: SparkSession | None = None,
    files: Files | None = None,
    **settings: Any,
) -> FusedResult:
    """Make one best record for each object, from a row for each source and object.

    Args:
        records: A pandas or Spark DataFrame, or a file, folder, glob or URI, or `table:NAME`.
        fields: {name: type}, or {name: {"type": ..., "within": ...}}, or names whose types are to be guessed. The types
            are text, set, person-names, number, date, datetime and clock. With none, every other column is fused.
        known: Records with no source column, in which a blank is not known; or a review sheet; or a list of either.
            They may be DataFrames or files. They are held fixed, learnt from, and left out by `evaluate`.
        spark: The session that reads files. Without one they are read by pandas, and no JVM starts.
        files: By a file's name, its own `rename`, `extract`, `source` and reading options.
        **settings: source_column, object_column, time_column, engine and the rest, as the flags of `smartmtd fuse`.
    """
    from smartmtd_spark.evaluation import cell_gold
    from smartmtd_spark.methods.fusion import fit
    from smartmtd_spark.reading.read_records import read_records

    for name in sorted(settings.keys() - SETTINGS):
        close = difflib.get_close_matches(name, SETTINGS, n=1)
        raise SettingError(
            f"fuse has no setting {name!r}. " + (f"Did you mean {close[0]!r}?" if close else "Leave it out.")
        )
    if fields is not None:
        if "field" in settings:
            raise SettingError("The fields are given twice. Leave out field=.")
        own = from_fields(fields) if isinstance(fields, Mapping) else {"field": fields, "within": []}
        settings |= own | {"within": [*own["within"], *settings_from(CellSettings, settings).all_of("within")]}
    cells, options, method = checked_settings(settings)
    is_file = isinstance(records, str | os.PathLike)
    if not is_file:
        records = tables.from_user(records, "Records", "its path")
        spark = records.sparkSession if hasattr(type(records), "sparkSession") else spark
        if files:
            raise SettingError("files= describes files, and these records are a DataFrame. Rename its columns instead.")
    told = (
        None
        if known is None or (isinstance(known, list | tuple) and not known)
        else cell_gold.load(known, cells, options, spark)
    )
    with progress.run():
        if is_file:
            with progress.stage("reading", spark):
                records = read_records(records, spark, cells, options, files)
        result = FusedResult(fit.fit(records, cells, method, told))
    result.run["input"] = {"options": {name: settings[name] for name in sorted(READING & settings.keys())}}
    return result


def checked_settings(settings: Mapping[str, Any]) -> tuple[CellSettings, ReadOptions, CalibratedSettings]:
    """The settings of the cells, of the files and of the model, each checked."""
    model = {name: value for name, value in settings.items() if name in MODEL}
    return settings_from(CellSettings, settings), settings_from(ReadOptions, settings), CalibratedSettings(**model)
