"""Reading claims and gold, from whatever they were saved as."""

import logging
import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.folders import CATALOG_PREFIX, LocalFolder, local_path
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.sharing import check_visible
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError, SettingError, first_line
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.request import ReadOptions, Request
from smartmtd_spark.reading.finding import locate
from smartmtd_spark.reading.finding.input_file import COLUMNAR, InputFile
from smartmtd_spark.reading.formats import columnar, decoding, files, records
from smartmtd_spark.reading.on_spark import splits, text, typed
from smartmtd_spark.reading.verdicts import rows, sheet_files

log = logging.getLogger(__name__)

FileGroup = tuple[list[InputFile], Request]
"""Some files, and the request that applies to them."""


def options_from(options: dict[str, Any]) -> ReadOptions:
    """Make the reader's options from keywords, with a clear error for an unknown one."""
    names = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in options if name not in names]:
        is_of_method = unknown[0] in ("normalize", "blank")
        fix = (
            f"It is a setting of the method: SmartMTD({unknown[0]}=...)"
            if is_of_method
            else f"It has {listed(names, 20)}"
        )
        raise SettingError(f"The reader has no option {unknown[0]!r}. {fix}.")
    return ReadOptions(**options)


def read(
    location: str | os.PathLike[str],
    spark: SparkSession | None,
    request: Request,
    in_arrow: bool = False,
    grouped: Callable[[list[InputFile]], list[FileGroup]] | None = None,
) -> Table:
    """Read what the request asks for. Small local files are parsed on the driver, and all others by Spark.

    With `in_arrow`, a pandas result is a view of Arrow's memory. `grouped` gives files different requests.
    """
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"The first argument is the path and the second the session, not {type(location).__name__}.")
    location = os.fspath(location)
    if location.startswith(CATALOG_PREFIX) or request.options.input_format == "delta":
        return _read_table(location, request, spark)
    listing = locate.listing_at(location, spark)
    if listing.is_delta:
        return _read_table(location, request, spark)
    found = [file for file in listing.files if file.size]  # Spark leaves empty parts in its folders
    if not found and (listing.files[0].path is None or listing.files[0].path.is_file()):
        raise InputError(f"{listing.files[0].name} is empty: it holds no claims. Check that it was written whole.")
    groups = grouped(found or listing.files) if grouped else [(found or listing.files, request)]
    if spark is None or listing.is_small(share=1 / 8) or (found and sheet_files.may_be_sheets(found, request)):
        frame = _read_on_driver(groups, in_arrow)
        return tables.to_spark(frame, spark) if spark else frame
    return _read_on_spark(groups, spark)


def _read_on_driver(groups: list[FileGroup], in_arrow: bool) -> pd.DataFrame:
    parts: list[pa.Table] = []
    sheets: dict[str, list[rows.Verdict]] = {}
    for file, request in ((file, request) for found, request in groups for file in found):
        named_format = request.options.input_format or file.format
        in_place = named_format in COLUMNAR and not file.name.lower().endswith(".gz")
        content = b"" if in_place else decoding.decompress(file.read(), file.name)
        format = files.format_of(file, content, request)
        if format in COLUMNAR:
            parsed = columnar.parse_columnar(file, format, file.refine(request), content)
        else:
            parsed = files.parse_text(content, format, file.refine(request), file.name)
        if parsed.selection.is_sheet:
            sheets[file.name] = sheet_files.verdicts_in(parsed, file, request)
            continue
        if format not in COLUMNAR:  # the file may have no rows
            parts.append(records.text_schema(request).empty_table())
        parts += records.batches(parsed, request, file.name, file.location)
    if sheets and parts:
        raise InputError(f"{min(sheets)} has a verdict column, and files beside it have none. Give them separately.")
    if sheets:
        return rows.as_frame(rows.require_any(list(chain(*sheets.values())), min(sheets)))
    schema = shaping.common_schema([part.schema for part in parts])
    whole = pa.concat_tables(shaping.conform(part, schema) for part in parts)
    _warn_of_lookalikes(whole, groups[0][0][0].name)
    return tables.arrow_backed(whole) if in_arrow else tables.from_arrow(whole)


def _read_on_spark(groups: list[FileGroup], spark: SparkSession) -> DataFrame:
    check_visible([file.path for found, _ in groups for file in found if file.path], spark)
    by_format = defaultdict(list)
    for index, (found, request) in enumerate(groups):
        for file in found:
            head = b"" if file.format else decoding.decompress_head(file.head(4096), 200)
            by_format[index, files.format_of(file, head, request)].append(file)
    found_splits = []
    for (index, format), members in by_format.items():
        reader = typed if format in COLUMNAR else text
        found_splits += reader.splits_of(members, format, groups[index][1], spark)
    return splits.union_all(found_splits)


def _read_table(location: str, request: Request, spark: SparkSession | None) -> DataFrame:
    """Read a Delta or catalog table, whose files Spark finds itself."""
    if spark is None:
        raise InputError(f"Reading {location} needs a Spark session: pass one.")
    path = local_path(location)
    try:
        if location.startswith(CATALOG_PREFIX):
            frame = spark.table(location.removeprefix(CATALOG_PREFIX))
        else:
            here = path is not None and path.is_dir()
            frame = spark.read.format("delta").load(LocalFolder(path.absolute()).uri() if path and here else location)
        _ = frame.columns  # Spark Connect looks only now
    except Exception as error:  # AnalysisException, or Py4J's for a format that the session lacks
        raise InputError(f"Cannot read {location} ({first_line(error)}). Check the name, and the session.") from None
    if request.gold and (selection := request.select(frame.columns, location)).is_sheet:
        return tables.to_spark(rows.as_frame(rows.of_table(frame, selection, location)), spark)
    return splits.union_all([typed.split_of_table(frame, request, location)])


def _warn_of_lookalikes(claims: pa.Table, where: str) -> None:
    """Warn where two cells differ only by spaces or Unicode form, since text is kept as written."""
    for role in ("source", "object", "value"):
        is_text = role in claims.column_names and pa.types.is_string(claims[role].type)
        if is_text and (pair := _first_lookalikes(claims[role])):
            setting = "trim" if pair[0] == pair[1].strip() else "normalize" if role == "value" else None
            fix = f"make them one with {named(setting)}" if setting else "spell them alike"
            log.warning("%s: the %ss %a and %a differ as written. If they should not, %s.", where, role, *pair, fix)


def _first_lookalikes(cells: pa.ChunkedArray) -> tuple[str, str] | None:
    is_plain = pc.and_(pc.string_is_ascii(cells), pc.equal(pc.ascii_trim_whitespace(cells), cells))
    unusual = cells.filter(pc.invert(is_plain)).unique().to_pylist()
    pairs = [
        (plain, cell) for cell in unusual if (plain := unicodedata.normalize("NFKC", cell).strip()) not in ("", cell)
    ]
    if not pairs:
        return None
    present = set(cells.filter(pc.is_in(cells, pa.array([plain for plain, _ in pairs]))).unique().to_pylist())
    return min((pair for pair in pairs if pair[0] in present), default=None)
