"""Converting the records' columns, whatever their Arrow types, to the text that the field types parse."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import as_text, combine_chunks, lists_of, to_plain_type
from smartmtd_spark.claims.fields.column import ITEM_END
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.fields.text import fold_all
from smartmtd_spark.claims.normalize import fold
from smartmtd_spark.claims.rules import NUMBER_MARK, SPACES, list_of_structs, unusable_type

_NONE = pa.scalar(None, pa.string())


def text_of(column: pa.Array, name: str, markers: Sequence[str] = ()) -> pa.Array:
    """Each cell as text, or null if it is blank or, ignoring case, a marker. ITEM_END follows each item of a list."""
    column = combine_chunks(to_plain_type(column))
    if not pa.types.is_list(column.type):
        text = _written(column, name)
        return pc.if_else(_is_blank(text, markers), _NONE, text)
    if pa.types.is_struct(column.type.value_type):
        raise list_of_structs(name)
    if pa.types.is_nested(column.type.value_type):
        raise unusable_type(repr(name), column.type)
    items = pc.binary_join_element_wise(text_of(column.flatten(), name, markers), ITEM_END, "").fill_null("")
    return text_of(pc.binary_join(lists_of(items, np.asarray(pc.list_value_length(column).fill_null(0))), ""), name)


def cells_of(column: pa.Array, name: str, markers: Sequence[str]) -> pa.Array:
    """As `text_of`, for a field's cells. Those of a numeric column begin with NUMBER_MARK."""
    kind, text = to_plain_type(column[:0]).type, text_of(column, name, markers)
    is_numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    return pc.binary_join_element_wise(NUMBER_MARK, text, "") if is_numeric else text


def _is_blank(text: pa.Array, markers: Sequence[str]) -> pa.Array:
    bare = pc.utf8_trim(text, SPACES + NUMBER_MARK)
    if not markers:
        return pc.equal(bare, "")
    distinct = bare.dictionary_encode()
    return pc.is_in(fold_all(distinct.dictionary), pa.array(["", *map(fold, markers)])).take(distinct.indices)


def key_of(parts: Sequence[pa.Array]) -> pa.Array:
    """Join the parts of a compound key by |, escaping any | and \\ in them. The key is null if any part is."""
    if len(parts) == 1:
        return parts[0]
    return pc.binary_join_element_wise(*(pc.replace_substring_regex(p, r"[|\\]", r"\\\0") for p in parts), "|")


def _written(column: pa.Array, name: str) -> pa.Array:
    kind = column.type
    if pa.types.is_nested(kind):
        raise unusable_type(repr(name), kind)
    if pa.types.is_floating(kind):
        wide = column.cast(pa.string()).cast(pa.float64()) if kind == pa.float32() else column
        numbers = wide.to_numpy(zero_copy_only=False)
        return pc.if_else(
            np.isnan(numbers), _NONE, NumberField(name).format(np.nan_to_num(numbers, posinf=np.inf, neginf=-np.inf))
        )
    if pa.types.is_timestamp(kind):
        text = pc.utf8_rtrim(pc.utf8_rtrim(column.cast(pa.timestamp("us")).cast(pa.string()), "0"), ".")
        return pc.binary_join_element_wise(text, "Z" if kind.tz else "", "")
    if pa.types.is_string(kind) or pa.types.is_integer(kind) or pa.types.is_date(kind) or pa.types.is_boolean(kind):
        return column.cast(pa.string())
    coded = column.dictionary_encode()
    return as_text(coded.dictionary).take(coded.indices)
