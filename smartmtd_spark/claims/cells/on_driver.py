"""Parsing records in a pandas DataFrame, as one batch."""

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import column_of, combine_chunks, text
from smartmtd_spark.base.tables import arrow_backed, from_arrow
from smartmtd_spark.claims.cells import cell_claims
from smartmtd_spark.claims.cells.batch import Batch, Counts
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.outcomes import CLAIM, CONTRADICTION, OPTION, UNREADABLE, parse_batch
from smartmtd_spark.claims.cells.plan import make_plan
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.column import ITEM_END
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.rules import NUMBER_MARK, list_of_structs
from smartmtd_spark.errors import InputError, first_line

_LISTS = (list, tuple, set, np.ndarray)


def parse_records(
    records: pd.DataFrame, settings: CellSettings, like: Sequence[Field] | None = None, in_arrow: bool = False
) -> cell_claims.CellClaims:
    """Turn records into claims on cells.

    Args:
        like: The fields of other records. These then have no source column: they are known truths, or gold.
        in_arrow: Leave the claims and the objects in Arrow's memory, which spares a Python object for each cell.
    """
    opened = arrow_backed if in_arrow else from_arrow
    layout = Layout.of(list(records.columns), settings, like)
    of_fields = {place for places in layout.fields.values() for place in places}
    columns = {place: to_column(records.iloc[:, place], place in of_fields) for place in layout.places}
    rows = layout.rows(columns)
    accepted, rejected = rows.filter(rows["reason"].is_null()), rows.filter(rows["reason"].is_valid())
    batch = Batch(accepted, layout)
    plan = make_plan(
        layout, {place: column.type for place, column in columns.items()}, lambda count: count(batch), like
    )
    outcomes_table = parse_batch(batch, plan)

    def having(outcomes: Sequence[str], names: list[str]) -> pa.Table:
        return outcomes_table.select(names).filter(pc.is_in(outcomes_table["outcome"], pa.array(outcomes)))

    contradictions = from_arrow(having([CONTRADICTION], cell_claims.CLAIMS))
    counted = from_arrow(outcomes_table.select(["field", "source", "outcome", "cells"]).drop_null()).itertuples(
        index=False
    )
    counts: Counts = Counter()
    for name, source, what, cells in counted:
        counts[name, source, what] += int(cells)
    for (name, source), size in contradictions.groupby(["field", "source"]).size().items():
        counts[name, source, CONTRADICTION] = size
    keys = {"object": "object"} | {f"k{n}": f"key_{n}" for n in range(len(layout.keys))}
    objects = accepted.select(list(keys)).take(np.unique(batch.object.codes, return_index=True)[1])
    return cell_claims.account(
        layout,
        plan,
        counts,
        len(rejected),
        claims=opened(having([CLAIM, CONTRADICTION], cell_claims.CLAIMS)),
        contradictions=contradictions,
        options=opened(having([OPTION], cell_claims.OPTIONS)),
        unparsed=from_arrow(having([UNREADABLE], cell_claims.UNPARSED)),
        rejected_rows=from_arrow(rejected.select(cell_claims.REJECTED)),
        objects=opened(objects.rename_columns(list(keys.values()))),
    )


def to_column(series: pd.Series, is_field: bool) -> pa.Array:
    """Convert a column to Arrow. One that mixes types is read as text, in which a field's numbers are marked."""
    try:
        return combine_chunks(column_of(series))
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError, NotImplementedError):
        pass
    if any(isinstance(item, Mapping) for cell in series if isinstance(cell, _LISTS) for item in cell):
        raise list_of_structs(series.name)
    try:
        return pa.array(map(_marked_text if is_field else _text, series), pa.string(), size=len(series))
    except UnicodeError as error:
        raise InputError(f"The column {series.name!r} is not valid Unicode ({first_line(error)}). Mend it.") from None


def _marked_text(cell: object) -> str | None:
    written = _text(cell)
    is_number = isinstance(cell, numbers.Number) and not isinstance(cell, bool)
    return NUMBER_MARK + written if written and is_number else written


def _text(cell: object) -> str | None:
    if isinstance(cell, _LISTS):
        return "".join(item + ITEM_END for item in map(_text, cell) if item)
    return None if pd.isna(cell) else text(cell)
