"""Known and gold cells, from records with no source or from a review sheet, in the claims' canonical form."""

from __future__ import annotations

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.column_types import text
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.normalize import align, fold
from smartmtd_spark.claims.rules import SPACES, column_key, listed
from smartmtd_spark.engines.records import parse_on_driver
from smartmtd_spark.errors import InputError, SmartMTDError
from smartmtd_spark.evaluation.gold import MAX_GOLD_ROWS
from smartmtd_spark.reading.columns.request import ORIGIN, VERDICT, ReadOptions, Request
from smartmtd_spark.reading.finding import locate
from smartmtd_spark.reading.read import read
from smartmtd_spark.reading.read_records import read_records
from smartmtd_spark.reading.shapes.reshape import as_records
from smartmtd_spark.reading.verdicts import rows as sheet_rows
from smartmtd_spark.reading.verdicts.rows import Verdict

log = logging.getLogger(__name__)

Cell = tuple[str, int]
"""An object, and a field's place."""

_SHEET = Request(ReadOptions(object_column=("object", "field")), gold=True)
_TWO_PARTS = re.compile(r"((?:[^|\\]|\\.)*)\|(.*)", re.DOTALL)


@dataclass
class CellTruth:
    """The values that the user says are true and false of one cell. A person's name is as it was written."""

    true: dict[str, str] = field(default_factory=dict)  # each canonical value's spelling
    false: set[str] = field(default_factory=set)
    complete: bool = False  # every other value is false

    def against(self, claimed: Iterable[str], of_field: Field) -> CellTruth:
        """The same, with names spelled as in the claims, and with every claimed value that it makes false."""
        claimed = set(claimed)
        true = {of_field.as_claimed(value, written, claimed): written for value, written in self.true.items()}
        false = {of_field.as_claimed(value, value, claimed) for value in self.false}
        if of_field.normalize != "none":
            true = {name: name for name in align(sorted(true), sorted(claimed), of_field.normalize)}
            false = align(sorted(false), sorted(claimed), of_field.normalize) if false else false
        if self.complete or (true and of_field.single_truth):
            false = false | (claimed - true.keys())
        return CellTruth(true, false, claimed <= false | true.keys())


@dataclass(frozen=True)
class LoadedGold:
    """Known or gold tables as they were read. They can be parsed only once the fields' types are known."""

    settings: CellSettings
    records: list[pd.DataFrame] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)


def load(
    given: Any,
    settings: CellSettings,
    options: ReadOptions,
    spark: SparkSession | None,
    gold_options: dict[str, Any] | None = None,
) -> LoadedGold:
    """Load a file, a DataFrame or a list of them. `options` describe the main input, and `gold_options` these files."""
    loaded = LoadedGold(settings)
    for one in given if isinstance(given, list | tuple) else [given]:
        if is_file := isinstance(one, str | os.PathLike):
            table: Any = _read(os.fspath(one), settings, options, spark, gold_options)
        else:
            table = tables.from_user(one, "Gold", "its path")
        table = tables.collect_bounded(table, MAX_GOLD_ROWS, "The gold", "Use a sample of its objects.")
        names = set(map(column_key, table.columns))
        if is_file and ORIGIN in table.columns:
            loaded.verdicts.extend(Verdict(*row) for row in table.itertuples(index=False))
        elif {"field", "value", VERDICT} <= names:
            loaded.verdicts.extend(
                sheet_rows.of_table(table, _SHEET.select(list(table.columns), "The sheet"), "The sheet")
            )
        else:
            loaded.records.append(table)
    return loaded


def _read(
    location: str,
    settings: CellSettings,
    options: ReadOptions,
    spark: SparkSession | None,
    gold_options: dict[str, Any] | None,
) -> Any:
    """Read a file as a review sheet if it has a sheet's columns, and otherwise as records."""
    if locate.is_small_and_local(location) and locate.is_on_this_machine(location):
        spark = None
    as_sheet = CellSettings(object_column="field", field=VERDICT)
    probing = ReadOptions(encoding=options.encoding, unescape_formulas=False)
    try:
        read_records(location, spark, as_sheet, probing, sourceless=True)
    except SmartMTDError:  # it lacks a sheet's columns, or has a fault that reading it as records will name
        every_column = replace(settings, field=())  # so that those which match no field can be named
        return read_records(location, spark, every_column, options, sourceless=True, gold_options=gold_options)
    return read(location, spark, replace(_SHEET, hints=probing))


def by_cell(loaded: LoadedGold, fields: Sequence[Field]) -> dict[Cell, CellTruth]:
    """What the tables say of each cell. A blank cell is not known."""
    cells: dict[Cell, CellTruth] = defaultdict(CellTruth)
    place = {column_key(one.name): n for n, one in enumerate(fields)}
    for table in loaded.records:
        records = as_records(table, loaded.settings, fields)
        layout = Layout.of(list(records.columns), loaded.settings, fields)
        [batch] = parse_on_driver(records, layout, like=fields).batches.collect()
        claims = tables.from_arrow(batch.claims_table().select(["object", "field", "canonical", "spelling"]))
        for obj, name, value, spelling in claims.itertuples(index=False):
            n = place[column_key(name)]
            truth = cells[obj, n]
            truth.true[spelling if fields[n].normalize != "none" else value] = spelling.strip(SPACES)
            truth.complete = True
    _drop_less_precise(cells, fields)
    if conflicting := sorted(
        cell for cell, truth in cells.items() if len(truth.true) > 1 and fields[cell[1]].single_truth
    ):
        log.warning(
            "Left out %d known or gold cell(s) given several values where one is true, such as %r of %r.",
            *(len(conflicting), fields[conflicting[0][1]].name, conflicting[0][0]),
        )
        for cell in conflicting:
            del cells[cell]
    denied: dict[tuple[Cell, str], set[str]] = defaultdict(set)  # the spellings of each value that are marked false
    for verdict in loaded.verdicts:
        parts = _TWO_PARTS.fullmatch(text(verdict.object))
        obj, name = (re.sub(r"\\([|\\])", r"\1", part) for part in parts.groups()) if parts else ("", "")
        if (n := place.get(column_key(name), -1)) < 0:
            raise InputError(f"{verdict.origin}: {name!r} is none of the fields, {listed(f.name for f in fields)}.")
        try:
            value, truth = fields[n].parse_verdict(text(verdict.value).strip(SPACES)), cells[obj, n]
        except ValueError as error:
            raise InputError(f"{verdict.origin}: {error}") from None
        if verdict.is_true:
            truth.true.setdefault(value, text(verdict.value).strip(SPACES))
        else:
            truth.false.add(value)
            denied[(obj, n), value].add(fold(text(verdict.value)))
    _drop_less_precise(cells, fields)
    for (obj, n), truth in cells.items():
        if fields[n].shows_spelling:  # a no to Jose beside a yes to José corrects the spelling
            truth.false -= {value for value, one in truth.true.items() if fold(one) not in denied[(obj, n), value]}
        if both := sorted(truth.false & truth.true.keys()):
            raise InputError(
                f"{both[0]!r} is given as both true and false for {fields[n].name!r} of {obj!r}. Mend one."
            )
        if len(truth.true) > 1 and fields[n].single_truth:
            raise InputError(
                f"{fields[n].name!r} takes one value, but {listed(sorted(truth.true))} are given as true for {obj!r}. "
                "Keep one."
            )
    if not cells:
        raise InputError("The known or gold records hold no values. Fill in some cells.")
    return dict(cells)


def _drop_less_precise(cells: Mapping[Cell, CellTruth], fields: Sequence[Field]) -> None:
    """Where both 1970 and 1970-04-12 are given as true of a cell, keep only the second."""
    for (_, n), truth in cells.items():
        if len(truth.true) > 1 and fields[n].partial_pattern:
            fullest = max(truth.true, key=len)
            truth.true = {v: one for v, one in truth.true.items() if v == fullest or not fullest.startswith(v)}
