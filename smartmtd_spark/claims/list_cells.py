"""Lists written into one cell: as JSON, as Python or NumPy print them, or as Label Studio's {"choices": [...]}."""

import ast
import json
import re
import warnings
from typing import Any

import pyarrow as pa

from smartmtd_spark.claims.rules import UNDECODED

DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)
"""Numbers stay the text they were written as."""

_LIST_KEYS = ("choices", "labels", "text")
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_BARE = r"[-+]?\.?\d[\w.+-]*|True|False|None|nan"
_ITEM = re.compile(rf"\s*(?:np\.\w+\(({_QUOTED}|{_BARE})\)|({_QUOTED}|{_BARE}))(?:\s*,|\s+|$)")
_PRINTED = re.compile(r"\[(.*)\]|\{(.*)\}|\((.*,.*)\)", re.DOTALL)


def unpack(cells: pa.Array) -> pa.ListArray:
    """Parse each cell into a list of items. A cell that is no list becomes a list of one."""
    coded = cells.dictionary_encode()
    distinct = [_items(cell) for cell in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.list_(pa.string())).take(coded.indices)


def items_of_json(cell: Any) -> list[str | None] | None:
    """The items of a decoded array, or of Label Studio's object around one. None for anything else."""
    if isinstance(cell, dict) and len(cell) == 1 and next(iter(cell)) in _LIST_KEYS:
        [cell] = cell.values()
    if not isinstance(cell, list) or any(isinstance(item, dict | list) for item in cell):
        return None
    return [json.dumps(item) if isinstance(item, bool) else item for item in cell]


def _items(cell: str) -> list[str | None]:
    text, items = cell.strip(), None
    if text.startswith(("[", "{", "(")):
        try:
            items = items_of_json(DECODER.decode(text))
        except (ValueError, RecursionError):
            items = _printed_items(text)
    return [cell] if items is None or any(UNDECODED.search(item or "") for item in items) else items


def _printed_items(text: str) -> list[str | None] | None:
    """Parse a printed list item by item, since Python itself would take NumPy's ['a' 'b'] for ['ab']."""
    found = _PRINTED.fullmatch(re.sub(r"^\{'choices':\s*(\[.*\])\}$", r"\1", text, flags=re.DOTALL))
    if not found:
        return None
    inside, place, items = found[found.lastindex or 0].strip(), 0, []
    while place < len(inside):
        if not (item := _ITEM.match(inside, place)):
            return None
        try:
            items.append(_printed_item(item[1] or item[2]))
        except (SyntaxError, ValueError):
            return None
        place = item.end()
    return items


def _printed_item(written: str) -> str | None:
    if written[0] not in "'\"":
        return None if written in ("None", "nan") else written
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a backslash that escapes nothing
        return str(ast.literal_eval(written))
