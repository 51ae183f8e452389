"""Reading claims and gold, from whatever they were saved as."""

from __future__ import annotations

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StringType, StructField, StructType

from smartmtd_spark import tables
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError, SettingError, first_line
from smartmtd_spark.io import decoding, files, locate, parallel, records
from smartmtd_spark.io.request import ReadOptions, Request, as_list
from smartmtd_spark.io.storage import LocalFolder, literal, local_path
from smartmtd_spark.settings import named
from smartmtd_spark.spark.tuning import own_python
from smartmtd_spark.tables import Table

log = logging.getLogger(__name__)


def read_claims(location: str | os.PathLike[str], spark: SparkSession | None = None, **options: Any) -> Any:
    """Read claims as a DataFrame of source, object and value, one row for each row of the input.

    Args:
        location: A file, folder, glob or URI, or `table:NAME` for a catalog table.
        spark: With a session the DataFrame is Spark's. Without one it is pandas', and no JVM starts.
        **options: source_column, object_column, value_column, columns, split, missing, trim, on_malformed,
            input_format, delimiter, quoting, encoding and sheet, as the command line's flags of those names.
    """
    return read(location, spark, Request(options_from(options)))


def read_gold(location: str | os.PathLike[str], spark: SparkSession | None = None, **options: Any) -> Any:
    """Read known truths as a DataFrame of object and value. The arguments are those of `read_claims`."""
    return read(location, spark, Request(options_from(options), gold=True))


def options_from(given: dict[str, Any]) -> ReadOptions:
    """The reader's options, with a clear error for a name that it lacks."""
    known = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in given if name not in known]:
        where = f"It is a setting of the method: SmartMTD({unknown[0]}=...)." * (unknown[0] in ("normalize", "blank"))
        raise SettingError(f"The reader has no option {unknown[0]!r}. {where or f'It has {listed(known, 20)}.'}")
    return ReadOptions(**given)


def read(location: str | os.PathLike[str], spark: SparkSession | None, request: Request) -> Table:
    """Small local files are parsed on the driver, and all else by Spark."""
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"The first argument is the path and the second the session, not {type(location).__name__}.")
    location = os.fspath(location)
    if (
        location.startswith(locate.CATALOG_PREFIX)
        or request.options.input_format == "delta"
        or locate.is_delta(location)
    ):
        if spark is None:
            raise InputError(f"Reading {location} needs a Spark session: pass one.")
        return _read_typed(location, "delta", request, spark)

    found = locate.files_at(location, spark)
    if spark is None or (found[0].path and locate.is_small_and_local(location, locate.SMALL_BYTES // 8)):
        frame = _read_on_driver(found, request)
        return tables.to_spark(frame, spark) if spark else frame
    if _is_remote_delta(location, found, spark):
        return _read_typed(location, "delta", request, spark)
    format = files.format_of(found[0], found[0].head(spark, 200) if not found[0].format else b"", request)
    if format in files.COLUMNAR:
        return _read_typed(location, format, request, spark, found)
    with own_python(spark):
        return parallel.read_text(found, request, spark)


def _read_on_driver(found: list[locate.InputFile], request: Request) -> pd.DataFrame:
    parsed: list[pa.Table | tuple[str, list[records.Record]]] = []
    for file in [file for file in found if file.size] or found[:1]:  # Spark leaves empty parts in its folders
        content = decoding.unpack(file.content(), file.name)
        format = files.format_of(file, content, request)
        if format in files.COLUMNAR:
            parsed.append(files.parse_columnar(content, format, file, request))
        else:
            parsed.append((file.name, list(files.parse_text(content, format, request, file.name))))

    arrays = any(isinstance(record[-1], list) for item in parsed if isinstance(item, tuple) for record in item[1])
    pieces = [
        table
        for item in parsed
        for table in (records.batches(item[1], request, item[0], arrays) if isinstance(item, tuple) else [item])
    ]
    try:
        whole = pa.concat_tables(
            pieces or [records.text_schema(request, False, False).empty_table()], promote_options="permissive"
        )
    except pa.ArrowException as error:
        raise InputError(f"The files' columns differ in type ({first_line(error)}). Read them one by one.") from None
    _mention_lookalikes(whole, found[0].name)
    return tables.from_arrow(whole)


def _mention_lookalikes(claims: pa.Table, where: str) -> None:
    """Text is kept as written. Speak up where only spaces or Unicode form tell two cells apart."""
    for role in ("source", "object", "value"):
        if role in claims.column_names and pa.types.is_string(claims[role].type):
            cells = set(claims[role].unique().drop_null().to_pylist())
            plain = ((unicodedata.normalize("NFKC", cell).strip(), cell) for cell in cells)
            if twins := min(
                (pair for pair in plain if pair[0] not in ("", pair[1]) and pair[0] in cells), default=None
            ):
                setting = "trim" if twins[0] == twins[1].strip() else "normalize" if role == "value" else None
                fix = f"make them one with {named(setting)}" if setting else "spell them alike"
                log.warning(
                    "%s: the %ss %a and %a differ as written. If they should not, %s.", where, role, *twins, fix
                )


def _is_remote_delta(location: str, found: list[locate.InputFile], spark: SparkSession) -> bool:
    """Reading a Delta table's files as plain Parquet would bring back its deleted rows."""
    if found[0].path or found[0].format != "parquet" or found[0].name.endswith(location):
        return False
    try:
        return bool(locate.files_at(f"{location.rstrip('/')}/_delta_log/*.json", spark))
    except InputError:
        return False


def _read_typed(
    location: str, format: str, request: Request, spark: SparkSession, found: list[locate.InputFile] | None = None
) -> DataFrame:
    """Catalog tables and columnar files, which Spark reads itself."""
    path = local_path(location)
    names: str | list[str] = literal(LocalFolder(path.absolute()).uri()) if path and path.is_dir() else location
    if found and found[0].path and not (path and path.is_dir()):
        names = [parallel.spark_name(file) for file in found]
    try:
        if location.startswith(locate.CATALOG_PREFIX):
            frame = spark.table(location.removeprefix(locate.CATALOG_PREFIX))
        else:
            reader = spark.read.format(format)
            frame = reader.load(names)
            if keys := set(re.findall(r"/([^/=]+)=[^/]*(?=/)", found[0].name)) & set(frame.columns) if found else None:
                as_text = [StructField(f.name, StringType()) if f.name in keys else f for f in frame.schema]
                frame = reader.schema(StructType(as_text)).load(names)  # Spark would take the folder source=007 for 7
        header = frame.columns
    except Exception as error:  # AnalysisException, or Py4J's for a format that the session lacks
        raise InputError(f"Cannot read {location} ({first_line(error)}). Check the name, and the session.") from None

    numbered = frame.toDF(*(f"c{place}" for place in range(len(header))))
    wanted = numbered.select(*(f"c{place}" for place in request.places(header, location)))
    roles, options = ["object", "value"] if request.gold else ["source", "object", "value"], request.options
    if len(wanted.columns) == len(roles) and not (options.trim or options.split or as_list(options.missing)):
        return wanted.toDF(*roles)

    def shape(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from records.shape(batch.columns, request).to_batches()

    schema = records.shape([pa.array([], field.type) for field in tables.arrow_schema(wanted.schema)], request).schema
    with own_python(spark):
        return wanted.mapInArrow(shape, from_arrow_schema(schema))
