"""The cells of a column that was put together by hand."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smartmtd_spark.base.column_types import cells_of
from smartmtd_spark.claims.local import role_column
from smartmtd_spark.claims.rules import SPACES


def without_blanks(column: pd.Series, role: str) -> Iterator[list[Any]]:
    """Gold is often put together by hand, so its cells need not be of one type, nor all or none of them lists."""
    if column.dtype != object:
        rows = [[cell] for cell in cells_of(role_column(column, role))]
    else:
        rows = [list(cell) if isinstance(cell, list | tuple | set | np.ndarray) else [cell] for cell in column]
        for cell_type in {type(cell) for row in rows for cell in row} - {str}:
            positions = [(row, index) for row in rows for index, cell in enumerate(row) if type(cell) is cell_type]
            plain = cells_of(role_column(pd.Series([row[index] for row, index in positions], dtype=object), role))
            for (row, index), cell in zip(positions, plain, strict=True):
                row[index] = cell
    for row in rows:
        cells = row[0] if row and isinstance(row[0], list) else row  # from a column of Arrow lists
        yield [x for x in cells if x is not None and x == x and (not isinstance(x, str) or x.strip(SPACES))]
