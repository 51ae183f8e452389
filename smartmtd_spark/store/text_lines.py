"""A result table's rows as lines of CSV or JSON. The driver and Spark's tasks both write with these."""

import json
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base import formulas
from smartmtd_spark.base.column_types import ArrowColumn, as_text, cells_of, combine_chunks, to_plain_type


def csv_lines(table: pa.Table, escape_formulas: bool, chunk_rows: int) -> list[pa.Array]:
    """The lines of one CSV file, in chunks. The first is the header, which may hold the user's own column names."""
    names = pa.array(table.column_names)
    table = pa.table([_with_csv_dictionary(column, escape_formulas) for column in table.columns], table.column_names)
    chunks = [_csv_rows(table.slice(start, chunk_rows), escape_formulas) for start in range(0, len(table), chunk_rows)]
    header = ",".join(_csv_cells(names, escape_formulas).to_pylist())
    if not all(pc.all(pc.string_is_ascii(texts)).as_py() for texts in (names, *chunks)):
        header = "\ufeff" + header  # Excel on Windows reads a file as UTF-8 only after this byte-order mark
    return [pa.array([header]), *chunks]


def _with_csv_dictionary(column: ArrowColumn, escape_formulas: bool) -> ArrowColumn:
    """Quote and escape the dictionary of an encoded column, so that each distinct cell is handled once."""
    if not pa.types.is_dictionary(column.type):
        return column
    coded = combine_chunks(column)
    if len(coded.dictionary) > len(coded):
        return coded.dictionary_decode()
    return pa.DictionaryArray.from_arrays(coded.indices, _csv_cells(coded.dictionary, escape_formulas))


def _csv_rows(table: pa.Table, escape_formulas: bool) -> pa.Array:
    """A CSV line for each row. A dictionary column must have been through `_with_csv_dictionary`."""
    cells = [
        to_plain_type(c).fill_null("") if pa.types.is_dictionary(c.type) else _csv_cells(c, escape_formulas)
        for c in table.columns
    ]
    return combine_chunks(pc.binary_join_element_wise(*cells, ","))


def _csv_cells(column: ArrowColumn, escape_formulas: bool) -> ArrowColumn:
    kind = column.type
    if pa.types.is_floating(kind):
        return _in_digits(combine_chunks(column.cast(pa.string()).fill_null("")))
    if not (pa.types.is_string(kind) or pa.types.is_decimal(kind) or lacks_text_cast(kind)):
        return column.cast(pa.string()).fill_null("")
    coded = combine_chunks(as_text(column).fill_null("")).dictionary_encode()  # hashing costs less than the patterns
    texts = formulas.escape(coded.dictionary) if escape_formulas else coded.dictionary
    return formulas.quote(texts).take(coded.indices)


def _in_digits(numbers: pa.Array) -> pa.Array:
    """Write out the numbers to which Arrow gave a positive exponent, which it does from ten digits on."""
    is_large = pc.match_substring(numbers, "e+")
    digits = [format(Decimal(number), "f") for number in numbers.filter(is_large).to_pylist()]
    return pc.replace_with_mask(numbers, is_large, pa.array(digits)) if digits else numbers


def lacks_text_cast(kind: pa.DataType) -> bool:
    """Whether Arrow cannot cast a type to text and back."""
    return bool(pa.types.is_binary(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind))


def json_lines(table: pa.Table, ratings: Collection[str]) -> list[str]:
    """A JSON object for each row. A whole number is written as an integer, except in the columns of ratings."""
    names = table.column_names
    columns = [_json_cells(column, name in ratings) for name, column in zip(names, table.columns, strict=True)]
    return [json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=False) for row in zip(*columns, strict=True)]


def _json_cells(column: ArrowColumn, is_rating: bool) -> list[Any]:
    cells = cells_of(as_text(column) if _json_lacks(column.type) else column)
    if is_rating or not pa.types.is_floating(column.type):
        return cells
    return [int(Decimal(repr(cell))) if cell is not None and cell.is_integer() else cell for cell in cells]


def _json_lacks(kind: pa.DataType) -> bool:
    return bool(lacks_text_cast(kind) or pa.types.is_temporal(kind) or pa.types.is_decimal(kind))


def is_plain_json(schema: pa.Schema, ratings: Collection[str]) -> bool:
    """Whether any JSON writer would do for these columns, as `json_lines` converts none of them."""
    others = [field.type for field in schema if field.name not in ratings]
    return not any(_json_lacks(kind) or pa.types.is_floating(kind) for kind in others)
