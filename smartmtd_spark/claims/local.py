"""Cleaning rows that are in memory: all of them on the driver, or some objects' in a Spark task."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, is_first, pack, scrambled, unpack
from smartmtd_spark.base.column_types import ArrowColumn, column_of, combine_chunks
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.claims import rules
from smartmtd_spark.claims.codes import NO_VALUE, Categorical, Claims
from smartmtd_spark.claims.normalize import Spellings
from smartmtd_spark.errors import InputError, first_line


@dataclass(frozen=True)
class Cleaned:
    """Distinct claims, and what became of every row."""

    claims: Claims
    spellings: pa.Table | None
    unnamed: Array  # the indices of the rows without a source or an object
    blank: int
    used: int


def select_columns(frame: pd.DataFrame, options: CommonSettings) -> pa.Table:
    """Select the columns that cleaning reads, named source, object and value, in plain Arrow types."""
    places = rules.claim_columns(list(frame.columns), options)
    return pa.table({role: _typed(frame.iloc[:, place], role) for role, place in places.items()})


def clean(rows: pa.Table, options: CommonSettings) -> Cleaned:
    """Reduce the rows that `select_columns` gave to distinct claims, and count what became of the others."""
    cells, row = rows["value"], np.arange(len(rows), dtype=np.int32)
    if has_lists := pa.types.is_list(cells.type):
        row, cells = np.asarray(pc.list_parent_indices(combine_chunks(cells))), combine_chunks(cells).flatten()
    value, source, obj = in_parallel(Categorical.of, [cells, rows["source"], rows["object"]])
    is_named = (source.codes != NO_VALUE) & (obj.codes != NO_VALUE)
    valued = (value.codes != NO_VALUE) & is_named[row]
    row, value = row[valued], value.take(valued)

    spellings, written = None, value.codes
    if options.normalize != "none":
        merged = Spellings.of(source.take(row), obj.take(row), value, options.normalize)
        cell, value = merged.values_of_cells()
        row, written, spellings = row[cell], written[cell], merged.table()
    is_blank = is_named.copy()
    is_blank[row] = False
    blank = np.flatnonzero(is_blank)
    is_plain = spellings is None and not has_lists  # then each row that is used is one claim
    used = 0 if is_plain else _count_distinct_rows(source.codes, obj.codes, row, written)
    if options.blank == "disclaim":
        row = np.append(row, blank)
        value = Categorical(np.append(value.codes, np.full_like(blank, NO_VALUE)), value.names)
        used += len(distinct(pack(obj.codes[blank], source.codes[blank])))
        blank = blank[:0]

    claims = Claims.of(source.take(row), obj.take(row), value)
    return Cleaned(claims, spellings, np.flatnonzero(~is_named), len(blank), len(claims) if is_plain else used)


def role_column(series: pd.Series, role: str) -> pa.Array:
    """Convert a user's column to a plain Arrow type, or refuse it if it cannot be a source, object or value."""
    column = combine_chunks(_typed(series, role))
    rules.check_text(column.flatten() if pa.types.is_list(column.type) else column)
    return column


def _typed(series: pd.Series, role: str) -> ArrowColumn:
    try:
        column = column_of(series)
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError, NotImplementedError) as error:
        fault = "mixes types" if series.dtype == object else f"has the type {series.dtype}"
        raise InputError(f"The {role} column {fault} ({first_line(error)}). Make it one type, such as str.") from None
    if pa.types.is_nested(column.type.value_type if role == "value" and pa.types.is_list(column.type) else column.type):
        raise rules.unusable_type(role, column.type)
    return column


def _count_distinct_rows(source: Array, obj: Array, row: Array, written: Array) -> int:
    """How many of the rows that have values differ in source, object or set of values."""
    if not len(row):
        return 0
    row, written = unpack(distinct(pack(row, written)))
    hashes = scrambled(scrambled(pack(obj[row], source[row])) ^ written.astype(np.uint64))
    return len(distinct(np.add.reduceat(hashes, np.flatnonzero(is_first(row)))))


def rejected(rows: pa.Table, original: pd.DataFrame) -> pd.DataFrame:
    """Build the `rejected` table from the rejected rows, both as `select_columns` gave them and as the user did."""

    def text(cell: object) -> str | None:
        if isinstance(cell, list):
            return "[" + ", ".join("null" if item is None else str(item) for item in cell) + "]"
        return None if cell is None else str(cell)

    columns = {role: [text(cell) for cell in rows[role].to_pylist()] for role in rules.ROLES}
    reasons = np.where(rules.is_blank(rows["source"]), "no source", "no object").astype(object)
    table = pd.DataFrame({"reason": reasons, **columns}).rename(columns={"value": "text"})
    if rules.REJECTED_REASON in original:
        malformed = original[rules.REJECTED_REASON].notna().to_numpy()
        from_reader = original.loc[malformed, [rules.REJECTED_REASON, rules.REJECTED_TEXT]]
        table.loc[malformed, ["reason", "text"]] = from_reader.to_numpy()
    return table
