"""Choosing a table's shape, and turning it into records."""

import logging
from collections.abc import Sequence

from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.rules import column_key, listed
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.shapes import joined, long, nested
from smartmtd_spark.reading.shapes.joined import JoinedColumns
from smartmtd_spark.reading.shapes.roles import Roles
from smartmtd_spark.result_data import schema

log = logging.getLogger(__name__)

_OF_OUR_CELLS = {column_key(column.name) for column in schema.CELLS.columns}


def as_records(table: Table, settings: CellSettings, like: Sequence[Field] | None = None) -> Table:
    """Turn a pandas or Spark table of any shape into flat records. With `like`, it holds known or gold cells."""
    table = nested.flatten(table)
    if settings.shape == "records" and like is None:
        return table
    roles = Roles.of(list(table.columns), settings)
    if _is_long(roles, settings, like):
        return long.pivot(table, roles, settings, like)
    if like is None and settings.shape in joined.SHAPES:
        return _as_told(roles, settings, settings.shape).unpivot(table)
    may_be_joined = (
        not (like or settings.shape or roles.source) and settings.source_column == CellSettings.source_column
    )
    if may_be_joined and (columns := _guess_joined(table, roles, settings)):
        return columns.unpivot(table)
    return table


def _is_long(roles: Roles, settings: CellSettings, like: Sequence[Field] | None) -> bool:
    """Whether a table is long. That is a safe guess only if reading it so leaves out nothing that is wanted."""
    pair, others = long.field_and_value(roles.others.values()), set(map(column_key, roles.others.values()))
    if like is not None:
        return bool(pair) and others.isdisjoint(column_key(field.name) for field in like)
    if settings.shape == "long" and not pair:
        raise long.lacking_columns("Records", [*roles.all, *roles.others.values()])
    if settings.shape not in (None, "sheets") or not pair:
        return settings.shape == "long"
    declared = set(map(column_key, settings.declared))
    if declared & others:
        if declared.isdisjoint(map(column_key, pair)):
            log.warning("The columns %r and %r are left out. A long table cannot be fused beside other shapes.", *pair)
        return False
    if declared or others - set(map(column_key, pair)) <= _OF_OUR_CELLS:
        log.warning(
            "This is taken for a long table, in which %r names a field and %r holds its value. "
            "To fuse those two columns as fields, set %s to records.",
            *(*pair, named("shape")),
        )
        return True
    log.warning(
        "The columns %r and %r are fused as two fields. If this is a long table, with a row for each field, "
        "set %s to long; if not, to records.",
        *(*pair, named("shape")),
    )
    return False


def _as_told(roles: Roles, settings: CellSettings, shape: str) -> JoinedColumns:
    """Read the columns of a table that was said to be joined."""
    if roles.source:
        raise InputError(f"Records: a {shape} table has no {settings.source_column!r} column. Check {named('shape')}.")
    if not (columns := JoinedColumns.of(roles, settings, shape)):
        example = "name_crm and name_erp" if shape == "joined" else "crm_name and erp_name"
        raise InputError(
            f"Records: a {shape} table has one column for each field and source, such as {example}, "
            f"but the columns are {listed(roles.others.values())}. Rename them, or check {named('shape')}."
        )
    return columns


def _guess_joined(table: Table, roles: Roles, settings: CellSettings) -> JoinedColumns | None:
    """Guess whether a table with no source column is joined. Names alone cannot tell: see first_name and last_name.

    If no key is repeated, there is nothing to fuse unless it is joined. And a field's sources tend to agree.
    """
    if settings.declared and set(map(column_key, settings.declared)) <= set(map(column_key, roles.others.values())):
        return None
    readings = {shape: found for shape in joined.SHAPES if (found := JoinedColumns.of(roles, settings, shape))}
    evidence = {shape: columns.evidence(table) for shape, columns in readings.items()}
    agreeing = [shape for shape, (agrees, _) in evidence.items() if agrees]
    has_unique_keys = any(is_unique for _, is_unique in evidence.values())
    if has_unique_keys and len(agreeing) == 1:
        log.warning(
            "This is taken for a %s table, of %s. To keep each column as a field, set %s to records.",
            *(agreeing[0], _describe(readings[agreeing[0]]), named("shape")),
        )
        return readings[agreeing[0]]
    for shape in readings if has_unique_keys else agreeing:
        log.warning(
            "Each column is fused as a field of its own. If they are %s, set %s to %s; if not, to records.",
            *(_describe(readings[shape]), named("shape"), shape),
        )
    return None


def _describe(columns: JoinedColumns) -> str:
    return f"the field(s) {listed(columns.places)} from the sources {listed(columns.sources)}"
