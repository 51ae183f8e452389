"""Converting the columns of records in a pandas DataFrame to Arrow."""

import numbers
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.column_types import column_of, combine_chunks, text
from smartmtd_spark.claims.fields.column import ITEM_END
from smartmtd_spark.claims.rules import NUMBER_MARK, list_of_structs
from smartmtd_spark.errors import InputError, first_line

_LISTS = (list, tuple, set, np.ndarray)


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
