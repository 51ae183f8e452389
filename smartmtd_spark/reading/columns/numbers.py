"""Handing on a record's number as text without losing that it was a number.

People write 1.899 for nearly two and for nearly two thousand, but a number cell of a workbook, a JSON number and a
Parquet double have one meaning. So where such a cell must become text, it begins with NUMBER_MARK.
"""

from __future__ import annotations

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import as_text, combine_chunks, text
from smartmtd_spark.claims.rules import NUMBER_MARK

_NUMBER = r"-?\d+(\.\d+)?([eE][+-]?0*\d{1,3})?%?"
_NOT_PLAIN = r"[eE]|\.\d*0$|^-0$"


class NumberText(str):
    """The text of a cell that is a number in its JSON file or workbook."""

    __slots__ = ()


def is_number_type(dtype: pa.DataType) -> bool:
    """Whether a column of this type holds integers, floats or decimals."""
    return bool(pa.types.is_integer(dtype) or pa.types.is_floating(dtype) or pa.types.is_decimal(dtype))


def as_marked_text(numbers: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Turn a column of numbers into marked text, with all their digits. NaN becomes null."""
    numbers = combine_chunks(numbers)
    texts = as_text(numbers) if pa.types.is_decimal(numbers.type) else numbers.cast(pa.string())
    return mark(pc.if_else(pc.is_null(numbers, nan_is_null=True), None, texts), numbers.is_valid())


def mark(texts: pa.Array, was_number: pa.Array) -> pa.Array:
    """Mark the cells that were numbers and still read as one, and write them with no exponent or trailing zeros."""
    if not pc.any(was_number).as_py():
        return texts
    is_number = pc.and_(was_number, pc.match_substring_regex(texts, f"^{_NUMBER}$")).fill_null(False)
    to_rewrite = pc.and_(is_number, pc.match_substring_regex(texts, _NOT_PLAIN)).fill_null(False)
    rewritten = pa.array([_plain(cell) for cell in texts.filter(to_rewrite).to_pylist()], pa.string())
    texts = pc.replace_with_mask(texts, to_rewrite, rewritten)
    return pc.if_else(is_number, pc.binary_join_element_wise(NUMBER_MARK, texts, ""), texts)


def unmark(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Take the marks off some text. Also return which cells had one."""
    is_marked = pc.starts_with(texts, NUMBER_MARK).fill_null(False)
    if not pc.any(is_marked).as_py():
        return texts, is_marked
    return pc.replace_substring_regex(texts, f"^{NUMBER_MARK}", "", max_replacements=1), is_marked


def _plain(written: str) -> str:
    return written if written.endswith("%") else text(Decimal(written) or 0)
