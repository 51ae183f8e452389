"""Fused records have typed columns. They are made from canonical text, which is also what a CSV file holds."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import combine_chunks

Fields = Sequence[Mapping[str, Any]]
"""As run.json lists them."""

_LIST = pa.list_(pa.string())
_TYPES = {"number": pa.float64(), "date": pa.date32(), "set": _LIST, "person-names": _LIST}


def typed(records: pa.Table, fields: Fields) -> pa.Table:
    """Each field's column in its type, whether or not it has it already."""
    for field in fields:
        column, kind = combine_chunks(records[field["name"]]), _TYPES.get(field["type"], pa.string())
        if field["type"] == "datetime":
            kind = pa.timestamp("us", "UTC" if field["zoned"] else None)
        if kind == _LIST and pa.types.is_string(column.type):
            column = pa.array([cell and json.loads(cell) for cell in column.to_pylist()], kind)
        records = _with(records, field["name"], column.cast(kind))
    return records


def for_csv(records: pa.Table, fields: Fields) -> pa.Table:
    """Lists as JSON, and moments in ISO 8601."""
    for field in fields:
        column = combine_chunks(records[field["name"]])
        if pa.types.is_list(column.type):
            texts = [cell and json.dumps(cell, ensure_ascii=False) for cell in column.to_pylist()]
            column = pa.array(texts, pa.string())
        elif pa.types.is_timestamp(column.type):
            text = pc.utf8_rtrim(pc.utf8_rtrim(column.cast(pa.timestamp("us")).cast(pa.string()), "0"), ".")
            column = pc.binary_join_element_wise(pc.replace_substring(text, " ", "T"), "Z" * field["zoned"], "")
        records = _with(records, field["name"], column)
    return records


def _with(records: pa.Table, name: str, column: pa.Array) -> pa.Table:
    return records.set_column(records.column_names.index(name), name, column)
