"""The one rule for "the same id", by which gold, known truths, saved ratings and look-ups match the claims.

An id is read in the type of the column that it is looked for in. So "1", 1 and 1.0 all find the number 1, and a number
or a date finds the text that spells it. Text finds only equal text: "7" is not "007".
"""

import datetime as dt
import re
from collections.abc import Container, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.batches import map_batches
from smartmtd_spark.base.column_types import cells_of, column_of, text
from smartmtd_spark.base.tables import Table

_UNREADABLE = (ValueError, ArithmeticError, KeyError, pa.ArrowException)
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def forms(cell: Any, dtype: pa.DataType) -> list[Any]:
    """The ways that an id can appear in a column of this type, the likeliest first."""
    if pa.types.is_string(dtype):
        return [cell] if isinstance(cell, str) else _spellings(cell)
    try:
        return [read(text(cell), dtype)]
    except _UNREADABLE:
        return []


def find(cell: Any, dtype: pa.DataType, among: Container[Any]) -> Any:
    """Find an id among the cells of a column of this type. Returns the matching cell, or None."""
    return next((form for form in forms(cell, dtype) if form in among), None)


def cells(series: pd.Series) -> list[Any]:
    """A column's cells as Python values that compare equal to what `forms` returns."""
    return cells_of(column_of(series))


def kind_of(table: Table, column: str) -> pa.DataType:
    """The plain Arrow type of a table's column."""
    if isinstance(table, pd.DataFrame):
        return column_of(table[column]).type
    return tables.arrow_schema(table.select(column).schema)[0].type


def matching(table: Table, column: str, wanted: Iterable[Any]) -> Table:
    """The rows whose `column` is one of these ids."""
    if isinstance(table, pd.DataFrame):
        column_cells = column_of(table[column])
        return table[np.asarray(pc.is_in(column_cells, value_set=_forms_of_all(wanted, column_cells.type)[1]))]
    found = _forms_of_all(wanted, kind_of(table, column))[1]
    if not len(found):
        return table.limit(0)
    keys = tables.to_spark(tables.from_arrow(pa.table({"_wanted": found})), table.sparkSession)
    return table.join(F.broadcast(keys), F.col(column) == F.col("_wanted"), how="left_semi")


def in_type(table: Table, column: str, dtype: pa.DataType) -> Table:
    """Convert an id column to another type for a join. A row is repeated for each form that its id has there."""
    if kind_of(table, column) == dtype:
        return table

    def retyped(rows: pa.Table) -> pa.Table:
        positions, found = _forms_of_all(cells_of(rows[column]), dtype)
        return rows.take(positions).set_column(rows.column_names.index(column), column, found)

    return tables.as_dataframe(map_batches(table, retyped))


def _forms_of_all(wanted: Iterable[Any], dtype: pa.DataType) -> tuple[pa.Array, pa.Array]:
    """List every form of every id, as two arrays: the id's position, and the form."""
    found = [
        (position, form) for position, cell in enumerate(wanted) for form in forms(cell, dtype) if _fits(form, dtype)
    ]
    return pa.array([position for position, _ in found], pa.int64()), pa.array([form for _, form in found], dtype)


def _fits(form: Any, dtype: pa.DataType) -> bool:
    if not pa.types.is_decimal(dtype):
        return True
    whole, _, fraction = text(form).lstrip("-0").partition(".")
    return bool(len(whole) <= dtype.precision - dtype.scale and len(fraction) <= dtype.scale)


def _spellings(cell: Any) -> list[str]:
    """The ways that programs write a cell that is not text."""
    written = text(cell)
    if isinstance(cell, bool | np.bool_):
        return [written, written.lower(), written.upper()]
    if isinstance(cell, dt.datetime):
        return list(dict.fromkeys([written, cell.isoformat(), written.removesuffix(" 00:00:00")]))
    if re.fullmatch(r"-?\d+", written):
        return list(dict.fromkeys([written, str(cell), f"{written}.0"]))
    return list(dict.fromkeys([written, str(cell)]))


def read(written: str, dtype: pa.DataType) -> Any:
    """Parse text as a cell of a plain type. It raises if the text spells no such cell."""
    if pa.types.is_binary(dtype):
        return bytes.fromhex(written[2:]) if re.fullmatch("0x([0-9a-fA-F]{2})*", written) else written.encode()
    written = written.strip()
    if pa.types.is_boolean(dtype):
        return _BOOLEANS[written.lower().removesuffix(".0")]
    if pa.types.is_floating(dtype):
        return float(str(np.float32(written))) if dtype == pa.float32() else float(written)
    if pa.types.is_integer(dtype) or pa.types.is_decimal(dtype):
        return _exact_number(written, dtype)
    if pa.types.is_duration(dtype):
        return _in_microseconds(pd.Timedelta(written), "nanoseconds").to_pytimedelta()
    if pa.types.is_time(dtype):
        return dt.time.fromisoformat(written)
    return _read_timestamp(written, dtype)


def _exact_number(written: str, dtype: pa.DataType) -> int | Decimal:
    number = Decimal(written)
    if not number.is_finite() or abs(number.adjusted()) > 40 or (pa.types.is_integer(dtype) and number != int(number)):
        raise ValueError(written)
    return Decimal(text(number)) if pa.types.is_decimal(dtype) else pa.scalar(int(number), dtype).as_py()


def _read_timestamp(written: str, dtype: pa.DataType) -> dt.date:
    """Only ISO 8601 is read, as 01/02 could be either month. Where one side has no zone, it is taken for UTC."""
    if not re.match(r"\d{4}-\d\d-\d\d", written):
        raise ValueError(written)
    timestamp: dt.datetime = _in_microseconds(pd.Timestamp(written), "nanosecond").to_pydatetime()
    if pa.types.is_date(dtype):
        if timestamp.time() != dt.time():
            raise ValueError(written)
        return timestamp.date()
    timestamp = timestamp.astimezone(dt.timezone.utc) if timestamp.tzinfo else timestamp
    return timestamp.replace(tzinfo=dt.timezone.utc if dtype.tz else None)


def _in_microseconds(time: Any, remainder: str) -> Any:
    if getattr(time, remainder) != 0:  # NaT too
        raise ValueError(time)
    return time
