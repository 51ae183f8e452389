"""`fuse`, and the settings that it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import fields as dataclass_fields
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.base import progress, tables
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.claims.cells.settings import CellSettings, with_fields
from smartmtd_spark.errors import SettingError, did_you_mean
from smartmtd_spark.fused_result import FusedResult, load_gold
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.fusion import fit
from smartmtd_spark.methods.fusion.settings import MODEL
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.reading.read import is_locations
from smartmtd_spark.reading.read_records import Files, read_records

CELLS = {field.name for field in dataclass_fields(CellSettings)}
READING = {field.name for field in dataclass_fields(ReadOptions)} - CELLS - {"value_column", "wide", "lists"}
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
        records: A pandas or Spark DataFrame, or a file, folder, glob, URI or `table:NAME`, or a list of those places.
        fields: {name: type}, or {name: {"type": ..., "within": ...}}, or names whose types are to be guessed. The types
            are text, set, person-names, number, date, datetime, clock, boolean, phone, email and url. With none, every
            other column is fused.
        known: Records with no source column, in which a blank is not known; a review sheet; a fused result; or a list.
            They may be DataFrames or files. They are held fixed, learnt from, and left out by `evaluate`.
        spark: The session that reads files. Without one they are read by pandas, and no JVM starts.
        files: By a file's name, its own `rename`, `extract`, `source` and reading options.
        **settings: source_column, object_column, time_column, shape and the rest, as the flags of `smartmtd fuse`.

    Returns:
        A `FusedResult`. Its table `records` has the key's columns, then a typed column for each field.

    >>> import pandas as pd
    >>> from smartmtd_spark import fuse
    >>> released = ["1979-05-25", "25 May 1979", "1979-06-22"]
    >>> records = pd.DataFrame({"site": ["a", "b", "c"], "film": "Alien", "released": released})
    >>> fuse(records, {"released": "date"}, source_column="site", object_column="film").records
        film    released
    0  Alien  1979-05-25
    """
    for name in sorted(settings.keys() - SETTINGS):
        raise SettingError(f"fuse has no setting {name!r}. {did_you_mean(name, SETTINGS) or 'Leave it out.'}")
    if fields is not None:
        if "field" in settings:
            raise SettingError("The fields are given twice. Leave out field=.")
        settings = with_fields(settings, fields) if isinstance(fields, Mapping) else settings | {"field": fields}
    cells, options, method = checked_settings(settings)
    is_file = is_locations(records)
    if not is_file:
        records = tables.from_user(records, "Records", "its path")
        spark = records.sparkSession if hasattr(type(records), "sparkSession") else spark
        if files:
            raise SettingError("files= describes files, and these records are a DataFrame. Rename its columns instead.")
    has_known = known is not None and not (isinstance(known, list | tuple) and not known)
    known_cells = load_gold(known, cells, options, spark) if has_known else None
    with progress.run():
        if is_file:
            with progress.stage("reading", spark):
                records = read_records(records, spark, cells, options, files)
        result = FusedResult(fit.fit(records, cells, method, known_cells))
    result.run["input"] = {"options": {name: settings[name] for name in sorted(READING & settings.keys())}}
    return result


def checked_settings(settings: Mapping[str, Any]) -> tuple[CellSettings, ReadOptions, CalibratedSettings]:
    """Sort settings into those of the cells, of the files and of the model, and check each."""
    model = {name: value for name, value in settings.items() if name in MODEL}
    return settings_from(CellSettings, settings), settings_from(ReadOptions, settings), CalibratedSettings(**model)
