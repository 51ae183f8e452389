"""The columns that a table has in any shape: the source, the key, the time, and the reader's rejections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims.cells.from_pandas import to_column
from smartmtd_spark.claims.cells.layout import UNNAMED
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.distributed import check_record_types
from smartmtd_spark.claims.rules import REJECTED_REASON, REJECTED_TEXT, column_key, find_column, unusable_type


@dataclass(frozen=True)
class Roles:
    """The positions of a table's columns, under the names that the records will give them."""

    source: dict[str, int]  # empty if the table has no such column, as are the time and the rejections
    keys: dict[str, int]
    time: dict[str, int]
    rejection: dict[str, int]
    others: dict[int, str]  # the names of the remaining columns

    @classmethod
    def of(cls, columns: Sequence[object], settings: CellSettings) -> Roles:
        """Find the columns. Only the key must be there."""
        present = set(map(column_key, columns))

        def optional(names: Sequence[str], role: str) -> dict[str, int]:
            return {name: find_column(columns, name, role, "Records") for name in names if column_key(name) in present}

        source, time = optional([settings.source_column], "source"), optional(settings.all_of("time_column"), "time")
        keys = {name: find_column(columns, name, "object", "Records") for name in settings.all_of("object_column")}
        rejection = {name: columns.index(name) for name in (REJECTED_REASON, REJECTED_TEXT) if name in columns}
        taken = (source | keys | time | rejection).values()
        others = {
            place: str(name)
            for place, name in enumerate(columns)
            if place not in taken and not UNNAMED.fullmatch(column_key(name))
        }
        return cls(source, keys, time, rejection, others)

    @property
    def all(self) -> dict[str, int]:
        """All the columns that have a role."""
        return self.source | self.keys | self.time | self.rejection

    def select(self, table: Table, others: Sequence[int]) -> AnyTable:
        """Select the columns that have a role, and these others, for `map_batches`. Each is named by `name_of`."""
        places = [*self.all.values(), *others]
        if not isinstance(table, pd.DataFrame):
            check_record_types(table, places)
            return tables.select_by_position(table, places).toDF(*map(name_of, places))
        names = [*self.source.values(), *self.keys.values()]
        columns = {name_of(place): to_column(table.iloc[:, place], place not in names) for place in places}
        for name, place in (self.source | self.keys).items():
            if pa.types.is_nested(columns[name_of(place)].type):
                raise unusable_type(repr(name), columns[name_of(place)].type)
        return pa.table(columns)


def name_of(place: int) -> str:
    """A plain name for a column. The user's may repeat, or hold dots."""
    return f"c{place}"


def with_names(table: AnyTable, names: Sequence[str]) -> Table:
    """Give a reshaped table the user's column names."""
    return tables.arrow_backed(table.rename_columns(names)) if isinstance(table, pa.Table) else table.toDF(*names)
