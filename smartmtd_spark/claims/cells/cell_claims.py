"""The claims that some records make, and the account of every row and cell."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import scales
from smartmtd_spark.claims.cells.batch import UNIT, Counts
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.outcomes import CONTRADICTION, COUNTED
from smartmtd_spark.claims.cells.plan import Plan
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.errors import InputError

log = logging.getLogger(__name__)

CLAIMS = ["source", "object", "field", "value", "number", "spelling", "unit"]
UNPARSED = ["source", "object", "field", "spelling"]
REJECTED = ["reason", "source", "object", "text"]


@dataclass(frozen=True)
class CellClaims:
    """Tables are of the records' kind, pandas or Spark, and in no order. Summaries are pandas, and sorted."""

    fields: list[Field]
    claims: Table  # CLAIMS, distinct in source, object, field and value
    contradictions: Table  # the claims of a source that gives several values to a field of one
    unparsed: Table  # UNPARSED
    rejected: Table  # REJECTED
    objects: Table  # object, and key_0, key_1... in their own types
    keys: list[str]  # the names of those key columns
    rows: dict[str, int]  # read = accepted + rejected; and how many of the accepted are undated
    cells: pd.DataFrame  # source, field, read = used + duplicate + superseded + unparsed + blank; contradicting
    units: pd.DataFrame  # field, source, unit, cells; a unit of '' is none, and a datetime with a zone has UTC
    mixed_units: dict[str, list[str]]  # the fields that are written in several
    off_scale: dict[str, list[str]]  # by field, the sources whose numbers suggest a unit that is not written


def account(layout: Layout, plan: Plan, counts: Counts, rejected: int, **tables: Table) -> CellClaims:
    """Close the books, and warn of what was not used as it stood."""
    rows = {source: count for (_, source, what), count in plan.habits.items() if what == "rows"}
    cells = pd.DataFrame(
        [
            (source, field.name, rows[source], *(counts[field.name, source, own] for own in (*COUNTED, CONTRADICTION)))
            for source in sorted(rows)
            for field in plan.fields
        ],
        columns=["source", "field", "read", *COUNTED, "contradicting"],
    )
    cells.insert(len(cells.columns) - 1, "blank", cells["read"] - cells[list(COUNTED)].sum(axis=1))
    accepted = sum(rows.values())
    if not cells["used"].sum():
        raise InputError(
            f"There are no claims: of {accepted + rejected:,} rows, {rejected:,} were rejected, and the cells of the "
            f"rest are blank or do not parse ({int(cells['unparsed'].sum()):,}). Check the types in {named('field')}."
        )
    undated = accepted - sum(plan.habits[layout.time, source, "parsed"] for source in rows) if layout.time else 0
    if undated:
        log.warning("%d row(s) have no readable %r, and count as older than any other.", undated, layout.time)
    types = {field.name: field.type for field in plan.fields if field.type in ("number", "datetime")}
    written = [(*key[:2], key[2].removeprefix(UNIT), n) for key, n in plan.habits.items() if key[2].startswith(UNIT)]
    units = pd.DataFrame(
        sorted(row for row in written if row[0] in types), columns=["field", "source", "unit", "cells"]
    )
    _mention(cells, "unparsed", "%r: %d cell(s) do not parse, and are no claims. They come from %s.")
    fix = "" if layout.time else f" If rows are dated, set {named('time_column')}."
    if layout.source is not None:
        _mention(cells, "contradicting", "%r: %d claim(s) contradict their own source. They come from %s." + fix)
    return CellClaims(
        fields=plan.fields,
        keys=list(layout.keys),
        rows={"read": accepted + rejected, "accepted": accepted, "rejected": rejected, "undated": undated},
        cells=cells,
        units=units,
        mixed_units=_mixed(units, types),
        off_scale=scales.off_scale(counts),
        rejected=tables.pop("rejected_rows"),
        **tables,
    )


def _mention(cells: pd.DataFrame, column: str, message: str) -> None:
    for name, own in cells[cells[column] > 0].groupby("field"):
        log.warning(message, name, own[column].sum(), listed(own["source"], 5))


def _mixed(units: pd.DataFrame, types: dict[str, str]) -> dict[str, list[str]]:
    """A bare number fits any unit, and a bare degree any scale. A datetime with no zone does not fit one with."""
    writers: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, source, unit, _ in units.itertuples(index=False):
        if unit or types[name] == "datetime":
            writers[name][unit].append(source)
    mixed = {}
    for name, own in writers.items():
        found = sorted(own.keys() - ({"°"} if own.keys() & {"°F", "°C"} else set()))
        if len(found) < 2:
            continue
        mixed[name] = found
        if types[name] == "datetime":
            log.warning(
                "%r has no zone from %s, so UTC is assumed. See %s.", name, listed(own[""], 5), named("time_zone")
            )
        else:
            who = "; ".join(f"{unit} by {listed(own[unit], 3)}" for unit in found[:5])
            log.warning("%r is written in different units (%s). They are not converted: make them one.", name, who)
    return mixed
