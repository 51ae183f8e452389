"""A result as plain data. Saving, scoring and reporting take this, and know nothing of the object that users hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.result_data.manifest import tables_of
from smartmtd_spark.result_data.schema import TRUTHS, VALUES, Schema


def truths_of(values: AnyTable) -> AnyTable:
    """The truths table, which is the accepted rows of a values table."""
    return TRUTHS.arrange(tables.where(values, "is_true"))


@dataclass
class ResultData:
    """A result's tables by name, and its manifest. The tables of a driver fit are local even in a Spark session."""

    stored: Mapping[str, AnyTable]
    run: dict[str, Any]
    spark: SparkSession | None = None
    on_release: Callable[[], None] | None = None
    _opened: dict[str, Table] = field(default_factory=dict)

    def __contains__(self, table: Schema) -> bool:
        return table.name in self.stored or (table is TRUTHS and VALUES in self)

    def __getitem__(self, table: Schema) -> Table:
        if table.name not in self._opened:
            self._opened[table.name] = tables.as_dataframe(self.held(table))
        return self._opened[table.name]

    def held(self, table: Schema) -> AnyTable:
        """A table as it is held, which may be in Arrow. Indexing gives it as a DataFrame."""
        self.check_not_released()
        if table is TRUTHS and table.name not in self.stored:
            return truths_of(self.held(VALUES))
        return tables.without_collations(self.stored[table.name])

    def all_tables(self) -> dict[str, AnyTable]:
        """Every table that a save writes, by name."""
        self.check_not_released()
        return {name: self.held(table) for name, table in tables_of(self.run).items() if table in self}

    def check_not_released(self) -> None:
        """Raise if `release` has dropped the tables."""
        if not self.stored:
            raise InputError("This result was released. Read or save its tables before calling release().")

    def release(self) -> None:
        """Free what Spark holds for the tables, and forget them."""
        if self.on_release:
            self.on_release()
        self.stored, self._opened, self.on_release = {}, {}, None
