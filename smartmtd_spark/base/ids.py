"""The one rule for "the same id", by which gold, known truths, saved ratings and questions meet the claims.

An id is read in the type of the column that it is looked for in. So "1", 1 and 1.0 all find the number 1, and a number
or a date finds the text that spells it. Text finds only equal text: "7" is not "007".
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Container, Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.column_types import cells_of, column_of, text
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import Table

_UNREADABLE = (ValueError, ArithmeticError, KeyError, pa.ArrowException)
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def forms(cell: Any, kind: pa.DataType) -> list[Any]:
    """The cells that are this id in a column of this type, the likeliest first."""
    if pa.types.is_string(kind):
        return [cell] if isinstance(cell, str) else _spellings(cell)
    try:
        return [read(text(cell), kind)]
    except _UNREADABLE:
        return []


def find(cell: Any, kind: pa.DataType, among: Container[Any]) -> Any:
    """The one of a column's cells that is this id, or None."""
    return next((form for form in forms(cell, kind) if form in among), None)


def cells(series: pd.Series) -> list[Any]:
    """A column's cells, as `forms` gives them."""
    return cells_of(column_of(series))


def kind_of(table: Table, column: str) -> pa.DataType:
    """A column's plain type."""
    if isinstance(table, pd.DataFrame):
        return column_of(table[column]).type
    return tables.arrow_schema(table.select(column).schema)[0].type


def matching(table: Table, column: str, wanted: Iterable[Any]) -> Table:
    """The rows whose `column` is one of these ids."""
    if isinstance(table, pd.DataFrame):
        own = column_of(table[column])
        return table[np.asarray(pc.is_in(own, value_set=_forms_of_all(wanted, own.type)[1]))]
    found = _forms_of_all(wanted, kind_of(table, column))[1]
    if not len(found):
        return table.limit(0)
    keys = tables.to_spark(tables.from_arrow(pa.table({"_wanted": found})), table.sparkSession)
    return table.join(F.broadcast(keys), F.col(column) == F.col("_wanted"), how="left_semi")


def in_type(table: Table, column: str, kind: pa.DataType) -> Table:
    """A row for each form that a row's id has in another type, so that the table can be joined on it."""
    if kind_of(table, column) == kind:
        return table

    def retyped(rows: pa.Table) -> pa.Table:
        places, found = _forms_of_all(cells_of(rows[column]), kind)
        return rows.take(places).set_column(rows.column_names.index(column), column, found)

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from retyped(pa.Table.from_batches([batch])).to_batches()

    if isinstance(table, pd.DataFrame):
        return tables.from_arrow(retyped(tables.to_arrow(table)))
    with using_driver_python(table.sparkSession):
        return table.mapInArrow(task, tables.spark_schema(retyped(tables.arrow_schema(table.schema).empty_table())))


def _forms_of_all(wanted: Iterable[Any], kind: pa.DataType) -> tuple[pa.Array, pa.Array]:
    """For each form of each id: the id's place, and the form."""
    found = [(place, form) for place, cell in enumerate(wanted) for form in forms(cell, kind) if _fits(form, kind)]
    return pa.array([place for place, _ in found], pa.int64()), pa.array([form for _, form in found], kind)


def _fits(form: Any, kind: pa.DataType) -> bool:
    if not pa.types.is_decimal(kind):
        return True
    whole, _, fraction = text(form).lstrip("-0").partition(".")
    return bool(len(whole) <= kind.precision - kind.scale and len(fraction) <= kind.scale)


def _spellings(cell: Any) -> list[str]:
    """How programs write a cell that is not text."""
    written = text(cell)
    if isinstance(cell, bool | np.bool_):
        return [written, written.lower(), written.upper()]
    if isinstance(cell, dt.datetime):
        return [written, cell.isoformat(), *[written.removesuffix(" 00:00:00")] * written.endswith(" 00:00:00")]
    if re.fullmatch(r"-?\d+", written):
        return list(dict.fromkeys([written, str(cell), f"{written}.0"]))
    return list(dict.fromkeys([written, str(cell)]))


def read(written: str, kind: pa.DataType) -> Any:
    """The cell of a plain type that some text spells. It raises if there is none."""
    if pa.types.is_binary(kind):
        return bytes.fromhex(written[2:]) if re.fullmatch("0x([0-9a-fA-F]{2})*", written) else written.encode()
    written = written.strip()
    if pa.types.is_boolean(kind):
        return _TRUTH[written.lower().removesuffix(".0")]
    if pa.types.is_floating(kind):
        return float(str(np.float32(written))) if kind == pa.float32() else float(written)
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return _exact_number(written, kind)
    if pa.types.is_duration(kind):
        return _in_microseconds(pd.Timedelta(written), "nanoseconds").to_pytimedelta()
    if pa.types.is_time(kind):
        return dt.time.fromisoformat(written)
    return _moment(written, kind)


def _exact_number(written: str, kind: pa.DataType) -> int | Decimal:
    number = Decimal(written)
    if not number.is_finite() or abs(number.adjusted()) > 40 or (pa.types.is_integer(kind) and number != int(number)):
        raise ValueError(written)
    return Decimal(text(number)) if pa.types.is_decimal(kind) else pa.scalar(int(number), kind).as_py()


def _moment(written: str, kind: pa.DataType) -> dt.date:
    """Only ISO 8601 is read, as 01/02 could be either month. Where one side has no zone, it is taken for UTC."""
    if not re.match(r"\d{4}-\d\d-\d\d", written):
        raise ValueError(written)
    moment: dt.datetime = _in_microseconds(pd.Timestamp(written), "nanosecond").to_pydatetime()
    if pa.types.is_date(kind):
        if moment.time() != dt.time():
            raise ValueError(written)
        return moment.date()
    moment = moment.astimezone(dt.timezone.utc) if moment.tzinfo else moment
    return moment.replace(tzinfo=dt.timezone.utc if kind.tz else None)


def _in_microseconds(time: Any, remainder: str) -> Any:
    if getattr(time, remainder) != 0:  # NaT too
        raise ValueError(time)
    return time
