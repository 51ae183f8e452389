"""Warnings about text that is kept as written but was probably not meant so, such as "1" beside "1.0"."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, index_in, pack, unpack
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.codes import Claims

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Check:
    """One thing to warn of: a cell that matches `pattern` or, if `key` is given, two such cells with equal keys.

    A cell's key is its lower case after each regular expression of `key` is replaced by its first group.
    A matching cell begins with one of the bytes of `starts`, which is quicker to test.
    """

    role: str
    pattern: str
    warning: str
    starts: bytes = b""
    key: tuple[str, ...] = ()


_NUMBER = r"^[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?$"
_DIGITS = b"+-0123456789"
_AS_NUMBER = ("()[,+]", r"(\.\d*?)0+$", r"()\.$")
_LIST = r"""^\s*(\[\s*(['"\]]|np\.|-?[\d.]+(,|\s+-?\d))|\{\s*['"](choices|[^'"]*['"]\s*[,}]))"""
_ONE_NUMBER = (
    "The {role}s {cells} are one number, but count as two, as they are text. If they should not, write them alike."
)
_RUINED = (
    "The {role} {cells} looks like a long number that a spreadsheet has rounded, which makes one id of many. "
    "Export the data again, with that column formatted as text."
)
CHECKS = (
    *(Check(role, _NUMBER, _ONE_NUMBER, _DIGITS, _AS_NUMBER) for role in ("source", "object", "value")),
    *(Check(role, r"^-?\d([.,]\d+)?[Ee]\+\d\d$", _RUINED, _DIGITS) for role in ("source", "object", "value")),
    Check(
        "source",
        r"[^\d.]",
        "The sources {cells} differ only by case or a full stop, but vote apart. If they are one, write them alike.",
        key=(r"()\.",),
    ),
    Check(
        "value",
        _LIST,
        f"Values such as {{cells}} look like lists, but count as one value each. See {named('lists')}.",
        b"[{ \t\r\n",
    ),
)


def _matching(check: Check, names: pa.Array) -> tuple[Array, pa.Array]:
    """Find the distinct cells that match the pattern, and return their indices and their keys."""
    if not pa.types.is_string(names.type) or not len(names):
        return np.empty(0, dtype=np.int64), pa.nulls(0, pa.string())
    _, offsets, text = names.buffers()
    firsts = np.frombuffer(text, np.uint8)[np.frombuffer(offsets, np.int32)[names.offset :][: len(names)]]
    places = np.flatnonzero(np.isin(firsts, list(check.starts))) if check.starts else np.arange(len(names))
    places = places[np.asarray(pc.match_substring_regex(names.take(places), check.pattern))]
    lower = pc.utf8_lower(names.take(places))
    return places, reduce(lambda texts, step: pc.replace_substring_regex(texts, step, r"\1"), check.key, lower)


def matching_cells(check: Check, names: pa.Array) -> pa.Table:
    """List the distinct cells that match the pattern, as a table of cell and key."""
    places, keys = _matching(check, names)
    return pa.table({"cell": names.take(places) if len(places) else keys, "key": keys})


def find_example(check: Check, rows: pa.Table) -> list[str]:
    """Find the first cell, or pair of cells, to warn of. Columns of `rows` after cell and key must be equal too."""
    if not len(rows) or not check.key:
        return [pc.min(rows["cell"]).as_py()] if len(rows) else []
    if pc.all(pc.equal(rows["key"], rows["cell"])).as_py():
        return []
    ends = rows.group_by(rows.column_names[1:]).aggregate([("cell", "min"), ("cell", "max")])
    differing = ends.filter(pc.not_equal(ends["cell_min"], ends["cell_max"]))
    first = differing.sort_by([("cell_min", "ascending"), ("cell_max", "ascending")])[:1]
    return [*first["cell_min"].to_pylist(), *first["cell_max"].to_pylist()]


def find_value_example(check: Check, claims: Claims) -> list[str]:
    """Find an example among the values, where only two values of one object count as a pair."""
    places, keys = _matching(check, claims.value.names)
    rows = pa.table({"cell": claims.value.names.take(places), "key": keys})
    if not (found := find_example(check, rows)) or not check.key:
        return found
    row = index_in(places, claims.value.codes)
    obj, row = unpack(distinct(pack(claims.object.codes, row)[row >= 0]))
    return find_example(check, rows.take(row).append_column("object", pa.array(obj)))


def warn(examples: Iterable[Sequence[list[str]]]) -> None:
    """Log a warning for each thing that was found. Each partition gives one example, maybe empty, for each."""
    for check, found in zip(CHECKS, zip(*examples, strict=True), strict=False):
        if cells := min(filter(None, found), default=None):
            shown = " and ".join(repr(cell[:80]) for cell in cells)
            log.warning("%s", check.warning.format(role=check.role, cells=shown))
