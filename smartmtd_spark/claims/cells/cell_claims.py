"""The claims that some records make, and the account of every row and cell."""

import logging
from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import scales
from smartmtd_spark.claims.cells.batch import Counts
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.outcomes import CONTRADICTION, COUNTED
from smartmtd_spark.claims.cells.plan import Plan
from smartmtd_spark.claims.fields.field import UNIT, Field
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
    mixed_units: dict[str, list[str]]  # the fields that are written in several
    off_scale: dict[str, list[str]]  # by field, the sources whose numbers suggest a unit that is not written


def account(layout: Layout, plan: Plan, counts: Counts, rejected: int, **tables: Table) -> CellClaims:
    """Count what became of every row and cell, and warn of those that were not used as they stood."""
    rows = plan.rows
    cells = pd.DataFrame(
        [
            (
                source,
                field.name,
                rows[source],
                *(counts[field.name, source, what] for what in (*COUNTED, CONTRADICTION)),
            )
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
    dated = sum(written.counts["parsed"] for (name, _), written in plan.formats.items() if name == layout.time)
    undated = accepted - dated if layout.time else 0
    if undated:
        log.warning("%d row(s) have no readable %r, and count as older than any other.", undated, layout.time)
    _warn_by_field(cells, "unparsed", "%r: %d cell(s) do not parse, and are no claims. They come from %s.")
    fix = "" if layout.time else f" If rows are dated, set {named('time_column')}."
    if layout.source is not None:
        _warn_by_field(cells, "contradicting", "%r: %d claim(s) contradict their own source. They come from %s." + fix)
    return CellClaims(
        fields=plan.fields,
        keys=list(layout.keys),
        rows={"read": accepted + rejected, "accepted": accepted, "rejected": rejected, "undated": undated},
        cells=cells,
        mixed_units=_mixed_units(plan),
        off_scale=scales.off_scale(counts),
        rejected=tables.pop("rejected_rows"),
        **tables,
    )


def _warn_by_field(cells: pd.DataFrame, column: str, message: str) -> None:
    for name, rows in cells[cells[column] > 0].groupby("field"):
        log.warning(message, name, rows[column].sum(), listed(rows["source"], 5))


def _mixed_units(plan: Plan) -> dict[str, list[str]]:
    sources: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for (name, source), written in plan.formats.items():
        for unit in (what.removeprefix(UNIT) for what in written.counts if what.startswith(UNIT)):
            sources[name][unit].append(source)
    return {field.name: units for field in plan.fields if (units := field.mixed_units(sources[field.name]))}
