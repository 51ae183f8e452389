"""Reading records, from one table or from files that each have their own columns."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.registry import TYPES
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import SettingError
from smartmtd_spark.reading.columns.record_request import RecordRequest
from smartmtd_spark.reading.columns.request import ReadOptions, as_list, stem_of
from smartmtd_spark.reading.finding.input_file import COLUMNAR, InputFile
from smartmtd_spark.reading.finding.source_names import source_names
from smartmtd_spark.reading.formats import decoding, workbook
from smartmtd_spark.reading.read import FileGroup, Locations, options_from, read
from smartmtd_spark.reading.shapes import joined

log = logging.getLogger(__name__)

Files = Mapping[str, Mapping[str, Any]]
"""Settings for single files, by name or glob: `rename`, `extract`, `source`, and any reading options."""

_SHARED = ("source_column", "object_column", "missing", "trim")
_FILE_OPTIONS = [field.name for field in fields(ReadOptions) if field.name not in ("value_column", "wide", "lists")]
_CARRIED_TO_GOLD = ("on_malformed", "unescape_formulas")  # the other options describe the records' own files


def read_records(
    locations: Locations,
    spark: SparkSession | None,
    settings: CellSettings,
    options: ReadOptions | None = None,
    files: Files | None = None,
    sourceless: bool = False,
    gold_options: Mapping[str, Any] | None = None,
) -> Table:
    """Read a row for each row of the input, under the column names in `settings`.

    Among several files, one with no source column is itself a source. A lone one comes back with no source column.
    A field's cell that was a number in its file, and is handed on as text, begins with NUMBER_MARK.

    `sourceless` is for known truths and gold. `options` then describe the records that they belong to, and are used
    only where the file leaves a question open. `gold_options` describe the file itself.
    """
    options, hints = options or ReadOptions(), ReadOptions()
    if sourceless:
        carried = {name: getattr(options, name) for name in _CARRIED_TO_GOLD}
        options, hints = options_from(carried | dict(gold_options or {})), options
    options = replace(options, **{name: getattr(settings, name) for name in _SHARED}, split=None)
    if options.wide or options.value_column != ReadOptions.value_column:
        raise SettingError(f"Records take neither {named('wide')} nor {named('value_column')}. Use {named('field')}.")
    shape = None if sourceless else settings.shape
    request = RecordRequest(
        options, sourceless, hints, fields=tuple(settings.declared), time_column=settings.time_column, shape=shape
    )
    by_pattern = {pattern: _file_request(request, settings, pattern, given) for pattern, given in (files or {}).items()}
    return read(locations, spark, request, True, partial(_groups, default=request, by_pattern=by_pattern))


def _groups(found: list[InputFile], default: RecordRequest, by_pattern: dict[str, RecordRequest]) -> list[FileGroup]:
    """Group the files by the request that applies to them. A file takes the first pattern that matches it."""
    names = source_names(found, [*as_list(default.options.object_column), *as_list(default.time_column)])
    found = [replace(file, source=name) for file, name in zip(found, names, strict=True)]
    found = [sheet for file in found for sheet in _sheets(file, len(found), default, by_pattern)]
    for pattern in by_pattern:
        if not any(_matches(file, pattern) for file in found):
            raise SettingError(f"No file is named {pattern!r}. The files are {listed(f.base_name for f in found)}.")
    are_several = len({file.source for file in found}) > 1 or any(file.sheet for file in found)
    groups: dict[tuple[str, str, str], list[InputFile]] = defaultdict(list)
    for file in found:
        pattern = next((pattern for pattern in by_pattern if _matches(file, pattern)), "")
        is_apart = not file.is_seekable and (file.format or COLUMNAR[0]) in COLUMNAR  # Connect merges their schemas
        groups[pattern, file.source if is_apart else "", file.sheet].append(file)
    return [
        (
            members,
            replace(
                by_pattern.get(pattern, default),
                file_may_be_source=(are_several or bool(pattern)) and default.shape not in joined.SHAPES,
            ),
        )
        for (pattern, *_), members in groups.items()
    ]


def _sheets(
    file: InputFile, file_count: int, default: RecordRequest, by_pattern: dict[str, RecordRequest]
) -> list[InputFile]:
    """A file, or each of its sheets if it is a workbook with a sheet for each source. Only a lone one is guessed so."""
    request = next((request for pattern, request in by_pattern.items() if _matches(file, pattern)), default)
    is_told, options = request.shape == "sheets", request.options
    may_guess = file_count == 1 and not (request.gold or request.source) and request.shape in (None, "long")
    if (options.input_format or file.format) != "xlsx" or options.sheet or not (is_told or may_guess):
        return [file]
    if file.path and not file.path.is_file():  # a pipe can be read only once
        return [file]
    requests = [replace(one, file_may_be_source=True) for one in (request, *by_pattern.values())]
    titles = workbook.sheets_of_sources(decoding.decompress(file.read(), file.name), requests, file.name)
    if titles and not is_told:
        log.warning(
            "%s: the sheets %s are taken for sources. To read only one, set %s.",
            file.name,
            listed(titles),
            named("sheet"),
        )
    prefix = f"{file.source}/" if file_count > 1 else ""
    return [replace(file, sheet=title, source=prefix + title) for title in titles] or [file]


def _matches(file: InputFile, pattern: str) -> bool:
    names = (file.base_name, stem_of(file.base_name), file.source)
    return pattern in names or fnmatchcase(file.location, f"*/{pattern}")


def _file_request(default: RecordRequest, settings: CellSettings, pattern: str, given: Any) -> RecordRequest:
    """Check the settings given for one file, and apply them to the default request."""
    where = f"The settings of the file {pattern!r}"
    if not isinstance(given, Mapping):
        raise SettingError(f"{where} must be a table, not {given!r}.")
    given = {name.replace("-", "_"): value for name, value in given.items()}
    rename, extract, source = given.pop("rename", {}), given.pop("extract", {}), given.pop("source", None)
    if unknown := [name for name in given if name not in _FILE_OPTIONS]:
        raise SettingError(
            f"{where} cannot hold {unknown[0]!r}. They take rename, extract, source, {', '.join(_FILE_OPTIONS)}."
        )
    for table in (rename, extract):
        if not isinstance(table, Mapping) or not all(isinstance(text, str) and text for text in table.values()):
            raise SettingError(f"{where}: rename and extract must be tables of texts, not {table!r}.")
    if source is not None and not (isinstance(source, str) and source.strip()):
        raise SettingError(f"{where}: source must be some text, not {source!r}.")
    for text in extract.values():
        try:
            re.compile(text)
        except re.error as error:
            raise SettingError(f"{where}: {text!r} is no regular expression ({error}). Mend it.") from None
    options, rename = replace(default.options, **given), dict(rename)
    for role in ("source_column", "object_column"):
        written, names = as_list(getattr(options, role)), settings.all_of(role)
        if len(written) != len(names):
            raise SettingError(f"{where}: {role} must name {len(names)} column(s), one for each of {listed(names)}.")
        rename |= {one: other for one, other in zip(written, names, strict=True) if one != other}
    return replace(
        default,
        options=replace(options, source_column=settings.source_column, object_column=settings.object_column),
        several=tuple(
            name
            for name, kind in (settings.declared | settings.by_name("field_type")).items()
            if kind and not TYPES[kind].single_truth
        ),
        rename=tuple(rename.items()),
        extract=tuple(extract.items()),
        source=source,
    )
