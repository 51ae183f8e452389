"""The plain column types, which pandas, Arrow and Spark all hold unchanged, and conversion to them from any other."""

import datetime as dt
import numbers
import uuid
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

ArrowColumn = Any
"""An Arrow array, in chunks or not."""

_UNSIGNED_64 = pa.decimal128(20, 0)  # as Spark has it
_EXTENSIONS_AS_TEXT = ("pandas.period", "pandas.interval")
_PLAIN_TYPE_OF = {
    "null": pa.string(),
    "large_string": pa.string(),
    "string_view": pa.string(),
    "large_binary": pa.binary(),
    "binary_view": pa.binary(),
    "fixed_size_binary": pa.binary(),
    "halffloat": pa.float32(),
    "date64": pa.date32(),
    "duration": pa.duration("us"),
    "time32": pa.time64("us"),
    "time64": pa.time64("us"),
} | dict.fromkeys(("uint8", "uint16", "uint32", "uint64"), pa.int64())


def column_of(series: pd.Series) -> ArrowColumn:
    """Convert a pandas column to Arrow, in a plain type. A column of only nulls counts as text."""
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    try:
        return to_plain_type(pa.array(series, from_pandas=True))
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
        return to_plain_type(pa.array([_known_to_arrow(cell) for cell in series], from_pandas=True))


def _known_to_arrow(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):
        return [_known_to_arrow(item) for item in cell]
    if isinstance(cell, numbers.Integral) and not isinstance(cell, bool):  # some may be past 64 bits
        return Decimal(int(cell))
    return str(cell) if isinstance(cell, uuid.UUID | pd.Period | pd.Interval) else cell


def to_plain_type(column: ArrowColumn) -> ArrowColumn:
    """The same cells in a plain type. Those that would lose something in it, such as nanoseconds, become text."""
    dtype, family = column.type, _family(column.type)
    if isinstance(dtype, pa.BaseExtensionType):
        return _without_extension(combine_chunks(column))
    if family == "dictionary":
        if isinstance(column, pa.ChunkedArray) and pa.types.is_string(dtype.value_type):  # each has its own dictionary
            return pa.chunked_array(list(map(to_plain_type, column.chunks)), pa.string())
        coded = combine_chunks(column)
        return to_plain_type(coded.dictionary).take(coded.indices)
    if "list" in family:
        column = combine_chunks(column)
        lengths = np.asarray(pc.list_value_length(column).fill_null(0))
        return lists_of(to_plain_type(column.flatten()), lengths, missing=column.is_null())
    if family == "halffloat":
        return pa.array(combine_chunks(column).to_numpy(zero_copy_only=False).astype(np.float32), from_pandas=True)
    try:
        return column if dtype == _plain_type(dtype) else column.cast(_plain_type(dtype))
    except pa.ArrowInvalid:
        return column.cast(_UNSIGNED_64) if family == "uint64" else as_text(column)


def _family(dtype: pa.DataType) -> str:
    """A type's name without its parameters. Matching on names works for types that older Arrow versions lack."""
    return str(dtype).replace("<", "[").replace("(", "[").partition("[")[0]


def _plain_type(dtype: pa.DataType) -> pa.DataType:
    if pa.types.is_timestamp(dtype):
        return pa.timestamp("us", "UTC" if dtype.tz else None)
    if pa.types.is_decimal(dtype):
        return pa.decimal128(dtype.precision, dtype.scale) if dtype.precision <= 38 else pa.string()
    return _PLAIN_TYPE_OF.get(_family(dtype), dtype)


def _without_extension(column: pa.ExtensionArray) -> pa.Array:
    name = column.type.extension_name
    if name == "arrow.uuid":
        return pa.array([cell and str(uuid.UUID(bytes=cell)) for cell in column.storage.to_pylist()], pa.string())
    if name in _EXTENSIONS_AS_TEXT:
        cells = pa.table({"cells": column}).to_pandas()["cells"]
        return pa.array([None if pd.isna(cell) else str(cell) for cell in cells], pa.string())
    return to_plain_type(column.storage)


def combine_chunks(column: ArrowColumn) -> pa.Array:
    """Concatenate a column's chunks into one array."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])


def lists_of(cells: pa.Array, lengths: Any, missing: pa.Array | None = None) -> pa.ListArray:
    """Cut cells into lists of these lengths."""
    return pa.ListArray.from_arrays(pa.array(np.append(0, np.cumsum(lengths)).astype(np.int32)), cells, mask=missing)


def common_type(dtypes: Sequence[pa.DataType]) -> pa.DataType:
    """The plain type that holds the cells of several: a wider number, a list if any is one, or else text."""
    if any(map(pa.types.is_list, dtypes)):
        return pa.list_(common_type([dtype.value_type if pa.types.is_list(dtype) else dtype for dtype in dtypes]))
    if len(set(dtypes)) == 1:
        return dtypes[0]
    if all(pa.types.is_integer(dtype) or pa.types.is_floating(dtype) for dtype in dtypes):
        return pa.int64() if all(map(pa.types.is_integer, dtypes)) else pa.float64()
    return _UNSIGNED_64 if all(pa.types.is_integer(dtype) or dtype == _UNSIGNED_64 for dtype in dtypes) else pa.string()


def widen(column: ArrowColumn, dtype: pa.DataType) -> ArrowColumn:
    """Cast a column to a type that `common_type` gave for it."""
    if column.type == dtype:
        return column
    if not pa.types.is_list(dtype):
        through_text = pa.types.is_string(dtype) or column.type == pa.float32()
        return (as_text(column) if through_text else column).cast(dtype)
    if not pa.types.is_list(column.type):
        return lists_of(widen(combine_chunks(column), dtype.value_type), np.ones(len(column)))
    return lists_of(
        widen(combine_chunks(column).flatten(), dtype.value_type), pc.list_value_length(column).fill_null(0)
    )


def cells_of(column: ArrowColumn) -> list[Any]:
    """Python values that compare equal wherever they would be written alike: the float32 0.1 is 0.1."""
    if column.type == pa.float32():
        column = column.cast(pa.string()).cast(pa.float64())
    cells: list[Any] = column.to_pylist()
    return cells


def as_text(column: ArrowColumn) -> ArrowColumn:
    """Convert a column to strings, writing each cell as `text` does."""
    if pa.types.is_string(column.type) or pa.types.is_integer(column.type) or column.type == pa.time64("ns"):
        return column.cast(pa.string())
    return pa.array([None if cell is None or cell != cell else text(cell) for cell in cells_of(column)], pa.string())


def text(cell: Any) -> str:
    """Write an id or a value as text. A whole number has no decimals, whatever its type."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, Decimal):
        digits = format(cell, "f")
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    if isinstance(cell, dt.timedelta):
        with suppress(ValueError, OverflowError):  # pandas 1.5 ends at 292 years
            return str(pd.Timedelta(cell))
    return "0x" + cell.hex() if isinstance(cell, bytes) else str(cell)
