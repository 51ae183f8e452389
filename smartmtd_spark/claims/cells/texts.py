"""Converting the records' columns, whatever their Arrow types, to the text that the field types parse."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import as_text, combine_chunks, lists_of, to_plain_type
from smartmtd_spark.claims.fields.column import ITEM_END
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.rules import SPACES, unusable_type

_NONE = pa.scalar(None, pa.string())


def text_of(column: pa.Array, name: str, markers: Sequence[str] = ()) -> pa.Array:
    """Each cell as text, or null if it is blank or a marker. Each item of a list is followed by ITEM_END."""
    column = combine_chunks(to_plain_type(column))
    if not pa.types.is_list(column.type):
        text = _written(column, name)
        return pc.if_else(pc.is_in(pc.utf8_trim(text, SPACES), pa.array(["", *markers])), _NONE, text)
    if pa.types.is_nested(column.type.value_type):
        raise unusable_type(repr(name), column.type)
    items = pc.binary_join_element_wise(text_of(column.flatten(), name, markers), ITEM_END, "").fill_null("")
    return text_of(pc.binary_join(lists_of(items, np.asarray(pc.list_value_length(column).fill_null(0))), ""), name)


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
