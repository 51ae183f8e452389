"""Known truths, as sets of values by object. Ids are compared as text, so 7 matches "7"."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark import tables
from smartmtd_spark.claims.normalize import align
from smartmtd_spark.claims.rules import SPACES
from smartmtd_spark.errors import InputError
from smartmtd_spark.io.request import ReadOptions, Request
from smartmtd_spark.options import Options
from smartmtd_spark.tables import Table

log = logging.getLogger(__name__)

MAX_GOLD_ROWS = 2_000_000
"""Gold and known truths are collected to the driver, with the candidate values of their objects."""


@dataclass(frozen=True)
class Gold:
    """The cells written for each object. An object whose value is blank has none."""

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
        cells: dict[str, set[str]] = defaultdict(set)
        unnamed = 0
        for obj, value in zip(*(_texts(rows.iloc[:, place]) for place in places), strict=True):
            if not obj:
                unnamed += 1
            else:
                cells[obj[0]].update(value)
        if unnamed:
            log.warning("Left out %d row(s) of true values that are malformed or name no object.", unnamed)
        if not any(cells.values()):
            raise InputError("The gold holds no values. Each row needs an object and a true value.")
        return cls(dict(cells))

    def truths(self, facts: pd.DataFrame, normalize: str) -> dict[str, set[Any]]:
        """Each object's true values, in the type and spelling of its candidates. What has no such form stays text."""
        candidates = defaultdict(list)
        for obj, value in zip(facts["object"].astype(str), typed(facts["value"]), strict=True):
            candidates[obj].append(value)
        if normalize != "none":
            return {obj: align(cells, candidates[obj], normalize) for obj, cells in self.cells.items()}
        kind = tables.to_arrow(facts[["value"]])["value"].type
        return {obj: {_as(kind, cell) for cell in cells} for obj, cells in self.cells.items()}


def typed(column: pd.Series) -> list[Any]:
    """A column as plain Python values, which compare equal to those of `Gold.truths`."""
    return tables.to_arrow(column.to_frame("value"))["value"].to_pylist()


def _as(kind: pa.DataType, text: str) -> Any:
    with suppress(pa.ArrowException):
        return text if pa.types.is_string(kind) else pa.scalar(text).cast(kind).as_py()
    return text


def _texts(column: pd.Series) -> Iterator[list[str]]:
    """Each cell's values as text, without blanks. A null among whole numbers has made floats of them: undo that."""
    for cell in column.astype(object):
        items = cell if isinstance(cell, list | tuple | set | np.ndarray) else [cell]
        texts = (str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in items if not pd.isna(x))
        yield [text for text in texts if text.strip(SPACES)]
