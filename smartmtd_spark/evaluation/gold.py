"""Known truths, as sets of values by object. Ids and values are compared as text, so 7 matches "7"."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartmtd_spark import tables
from smartmtd_spark.claims.normalize import align
from smartmtd_spark.claims.rules import SPACES
from smartmtd_spark.errors import InputError
from smartmtd_spark.io.request import ReadOptions, Request
from smartmtd_spark.options import Options
from smartmtd_spark.tables import Table

MAX_GOLD_ROWS = 2_000_000
"""Gold and known truths are collected to the driver, with the candidate values of their objects."""


@dataclass(frozen=True)
class Gold:
    """The cells written for each object."""

    cells: dict[str, set[str]]

    @classmethod
    def of(
        cls, table: Table, object_column: str = Options.object_column, value_column: str = Options.value_column
    ) -> Gold:
        """From a table whose columns are named object and value, or as the claims' are."""
        if not isinstance(table, pd.DataFrame) and not hasattr(table, "sparkSession"):
            raise InputError(f"Gold must be a DataFrame, not {type(table).__name__}. For a file, use read_gold.")
        rows = tables.bounded(table, MAX_GOLD_ROWS, "The gold", "Use a sample of its objects.")
        request = Request(ReadOptions(object_column=object_column, value_column=value_column), gold=True)
        places = request.places(list(rows.columns), "Gold")
        cells = defaultdict(set)
        for obj, value in rows.iloc[:, places].dropna().astype(object).itertuples(index=False):
            for cell in value if isinstance(value, list | tuple | set | np.ndarray) else [value]:
                if cell is not None and str(cell).strip(SPACES):
                    cells[str(obj)].add(str(cell))
        if not cells:
            raise InputError("The gold holds no values. Each row needs an object and a true value.")
        return cls(dict(cells))

    def values(self, obj: str, candidates: Iterable[str], normalize: str) -> set[str]:
        """An object's true values, spelled as the claims' candidates are."""
        return self.cells[obj] if normalize == "none" else align(self.cells[obj], candidates, normalize)
