"""Reading claims and gold, from whatever they were saved as."""

import logging
import os
import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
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

Locations = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""A file, folder, glob, URI or `table:NAME`, or several."""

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
    locations: Locations,
    spark: SparkSession | None,
    request: Request,
    in_arrow: bool = False,
    grouped: Callable[[list[InputFile]], list[FileGroup]] | None = None,
) -> Table:
    """Read what the request asks for. Small local files are parsed on the driver, and all others by Spark.

    With `in_arrow`, a pandas result is a view of Arrow's memory. `grouped` gives files different requests.
    """
    found = _find(locations, spark, request)
    groups = grouped(found) if grouped else [(found, request)]
    if spark and request.gold and len(found) == 1 and found[0].is_table:
        table = _open_table(found[0].name, spark)
        if (selection := request.select(table.columns, found[0].name)).is_sheet:
            return tables.to_spark(rows.as_frame(rows.of_table(table, selection, found[0].name)), spark)
    if spark is None or locate.Listing(found, []).is_small(share=1 / 8) or sheet_files.may_be_sheets(found, request):
        frame = _read_on_driver(groups, in_arrow)
        return tables.to_spark(frame, spark) if spark else frame
    return _read_on_spark(groups, spark)


def is_locations(given: Any) -> bool:
    """Whether something is a path or a list of paths, as opposed to a DataFrame."""
    several = given if isinstance(given, list | tuple) else [given]
    return all(isinstance(location, str | os.PathLike) for location in several)


def _find(locations: Locations, spark: SparkSession | None, request: Request) -> list[InputFile]:
    """List the files and tables at the locations, each once. Empty files are left out, as Spark leaves such parts."""
    if not is_locations(locations):
        raise InputError(f"The first argument is the path and the second the session, not {type(locations).__name__}.")
    names = [os.fspath(one) for one in ([locations] if isinstance(locations, str | os.PathLike) else locations)]
    if not names:
        raise InputError("The list of paths is empty. If a glob made it, check that it matches some files.")
    found: dict[str, InputFile] = {}
    for name in names:
        is_table = name.startswith(CATALOG_PREFIX) or request.options.input_format == "delta"
        if is_table or (listing := locate.listing_at(name, spark)).is_delta:
            if spark is None:
                raise InputError(f"Reading {name} needs a Spark session: pass one.")
            found[name] = InputFile(name, 0, is_table=True)
        else:
            found |= {posixpath.normpath(file.location): file for file in listing.files}
    listed_files = [found[key] for key in sorted(found)]
    filled = [file for file in listed_files if file.size or file.is_table or (file.path and not file.path.is_file())]
    if not filled:
        raise InputError(f"{listed_files[0].name} is empty: it holds no claims. Check that it was written whole.")
    if empty := [file.name for file in set(listed_files) - set(filled) if file.name in names]:
        log.warning("Left out %d empty file(s), such as %s.", len(empty), min(empty))
    return filled


def _read_on_driver(groups: list[FileGroup], in_arrow: bool) -> pd.DataFrame:
    parts: list[pa.Table] = []
    sheets: dict[str, list[rows.Verdict]] = {}
    guarded: dict[str, str] = {}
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
        parts += records.batches(parsed, request, file.name, file.location, guarded)
    if sheets and parts:
        raise InputError(f"{min(sheets)} has a verdict column, and files beside it have none. Give them separately.")
    if sheets:
        return rows.as_frame(rows.require_any(list(chain(*sheets.values())), min(sheets)))
    schema = shaping.common_schema([part.schema for part in parts])
    whole = pa.concat_tables(shaping.conform(part, schema) for part in parts)
    _mention_guards(guarded, groups[0][1])
    _warn_of_lookalikes(whole, groups[0][0][0].name)
    return tables.arrow_backed(whole) if in_arrow else tables.from_arrow(whole)


def _read_on_spark(groups: list[FileGroup], spark: SparkSession) -> DataFrame:
    check_visible([file.path for found, _ in groups for file in found if file.path], spark)
    by_format, found_splits = defaultdict(list), []
    for index, (found, request) in enumerate(groups):
        for file in found:
            if file.is_table:
                found_splits.append(
                    typed.split_of_table(_open_table(file.name, spark), file.refine(request), file.name)
                )
                continue
            is_named = file.format and not request.hints.input_format
            head = b"" if is_named else decoding.decompress_head(file.head(4096), 200)
            by_format[index, files.format_of(file, head, request)].append(file)
    for (index, format), members in by_format.items():
        reader = typed if format in COLUMNAR else text
        found_splits += reader.splits_of(members, format, groups[index][1], spark)
    _mention_guards(dict(pair for split in found_splits for pair in split.guarded.items()), groups[0][1])
    return splits.union_all(found_splits)


def _open_table(location: str, spark: SparkSession) -> DataFrame:
    """Open a Delta or catalog table, whose files Spark finds itself."""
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
    return frame


def _mention_guards(guarded: dict[str, str], request: Request) -> None:
    """Say that the guard against formulas was undone, since the apostrophe may have been meant."""
    if guarded:
        flag = "--no-unescape-formulas" + (", or --gold-option unescape_formulas=false" if request.gold else "")
        log.warning(
            "%s: the apostrophe in cells such as %r is taken for a guard against formulas, and dropped. "
            "To keep it, set unescape_formulas to false (%s).",
            *(min(guarded), guarded[min(guarded)][:60], flag),
        )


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
