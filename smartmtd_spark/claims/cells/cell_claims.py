"""The account of every row and cell of some records, from the counts of their batches."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.settings import flag, named
from smartmtd_spark.claims.cells import scales
from smartmtd_spark.claims.cells.batch import Counts
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.outcomes import CONTRADICTING, COUNTED, GAVE_WAY, OBJECTS, REJECTED_ROWS, SHARED
from smartmtd_spark.claims.cells.plan import Plan
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.rules import listed
from smartmtd_spark.claims.survivorship.groups import FieldGroup
from smartmtd_spark.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CellClaims:
    """What holds for the claims of all batches together."""

    fields: list[Field]
    groups: list[FieldGroup]
    rows_are_sources: bool
    has_times: bool
    keys: pa.Schema  # the key columns, under their own names
    records: int  # how many objects there are
    rows: dict[str, int]  # read = accepted + rejected; and how many of the accepted are undated
    shared_records: int  # the objects that several sources have a record of
    cells: pd.DataFrame  # source, field, read = used + duplicate + superseded + unparsed + blank; contradicting
    mixed_units: dict[str, list[str]]  # the fields that are written in several
    off_scale: dict[str, list[str]]  # by field, the sources whose numbers suggest a unit that is not written


def account(layout: Layout, plan: Plan, counts: Counts, keys: pa.Schema) -> CellClaims:
    """Count what became of every row and cell, and warn of those that were not used as they stood."""
    rows, rejected = plan.rows, counts[REJECTED_ROWS]
    cells = pd.DataFrame(
        [
            (
                source,
                field.name,
                rows[source],
                *(counts[field.name, source, what] for what in (*COUNTED, CONTRADICTING)),
            )
            for source in sorted(rows)
            for field in plan.fields
        ],
        columns=["source", "field", "read", *COUNTED, CONTRADICTING],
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
    _warn_of_placeholders(counts)
    fix = "" if layout.time else f" If rows are dated, set {named('time_column')}."
    if layout.rows_are_sources:
        log.warning(
            "The records have no column 'source', so each row has one vote. If a column names the source, set %s.",
            named("source_column"),
        )
    if not layout.is_gold:
        _warn_by_field(cells, CONTRADICTING, "%r: %d claim(s) contradict their own source. They come from %s." + fix)
        if len(rows) > 1 and not counts[SHARED]:
            log.warning("No two sources share a key, so nothing is fused. Check %s.", named("object_column"))
    return CellClaims(
        fields=plan.fields,
        groups=plan.groups,
        has_times=plan.time is not None,
        rows_are_sources=layout.rows_are_sources,
        keys=keys,
        records=counts[OBJECTS],
        rows={"read": accepted + rejected, "accepted": accepted, "rejected": rejected, "undated": undated},
        shared_records=counts[SHARED],
        cells=cells,
        mixed_units={f.name: units for f in plan.fields if (units := f.mixed_units(plan.formats_of(f.name)))},
        off_scale=scales.off_scale(counts),
    )


def _warn_by_field(cells: pd.DataFrame, column: str, message: str) -> None:
    for name, rows in cells[cells[column] > 0].groupby("field"):
        log.warning(message, name, rows[column].sum(), listed(rows["source"], 5))


def _warn_of_placeholders(counts: Counts) -> None:
    by_field: dict[str, Counter[str]] = defaultdict(Counter)
    for (name, _, what), count in sorted(counts.items()):
        if what.startswith(GAVE_WAY):
            by_field[name][what.removeprefix(GAVE_WAY)] += count
    for name, found in by_field.items():
        example = max(sorted(found), key=found.__getitem__)
        log.warning(
            "%r: %d placeholder(s), such as %r, gave way to real values. If that is a real value too: %s '%s=%s'.",
            *(name, found.total(), example, flag("not_missing"), name, example),
        )
