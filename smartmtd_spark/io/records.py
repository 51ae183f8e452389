"""What every parser yields, and how it becomes a table of claims."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.blocks.arrays import sum_by
from smartmtd_spark.claims.local import is_blank
from smartmtd_spark.claims.rules import REJECTED_REASON, REJECTED_TEXT, SPACES, not_text
from smartmtd_spark.errors import InputError
from smartmtd_spark.io.request import Request, as_list
from smartmtd_spark.settings import named

_BATCH_ROWS = 100_000


class Malformed(NamedTuple):
    """A row that could not be parsed."""

    line: int
    reason: str
    text: str
    unfinished: bool = False  # the text ended inside a quoted cell

    def describe(self, where: str) -> str:
        """Its place and the reason."""
        return f"{where}, line {self.line}: {self.reason}"

    def refusal(self, where: str) -> InputError:
        """The error that stops a run."""
        return InputError(
            f"{self.describe(where)}: {self.printable[:120]!r}. Mend the row, "
            f"or set {named('on_malformed')} to skip to carry on and have such rows written out."
        )

    @property
    def printable(self) -> str:
        """Its text, with undecodable bytes as escapes."""
        return self.text.rstrip("\r\n").encode("utf-8", "backslashreplace").decode()


Record = Sequence[Any] | Malformed
"""The wanted cells of a row, in the order of Request.places."""


def batches(records: Iterable[Record], request: Request, where: str, arrays: bool) -> Iterator[pa.Table]:
    """Records of text as tables of claims. With `arrays`, each value cell is a list."""
    records, skipping = iter(records), request.options.on_malformed == "skip"
    while chunk := list(islice(records, _BATCH_ROWS)):
        malformed = [record for record in chunk if isinstance(record, Malformed)]
        if malformed and not skipping:
            raise malformed[0].refusal(where)
        if rows := [record for record in chunk if not isinstance(record, Malformed)] if malformed else chunk:
            *keys, values = zip(*rows, strict=True)
            if arrays:
                values = tuple(cell if isinstance(cell, list) else [cell] for cell in values)
            columns = [pa.array(key, pa.string()) for key in keys]
            table = shape([*columns, pa.array(values, pa.list_(pa.string()) if arrays else pa.string())], request)
            yield _with_rejected(table, [None] * len(table), [None] * len(table)) if skipping else table
        if malformed:
            nulls = {field.name: pa.nulls(len(malformed), field.type) for field in text_schema(request, arrays, False)}
            reasons, texts = [row.describe(where) for row in malformed], [row.printable for row in malformed]
            yield _with_rejected(pa.table(nulls), reasons, texts)


def text_schema(request: Request, arrays: bool, rejected: bool) -> pa.Schema:
    """The schema of `batches`."""
    value = pa.list_(pa.string()) if arrays or request.options.split else pa.string()
    keys = ["object"] if request.gold else ["source", "object"]
    extra = [REJECTED_REASON, REJECTED_TEXT] if rejected else []
    return pa.schema(
        [*((key, pa.string()) for key in keys), ("value", value), *((name, pa.string()) for name in extra)]
    )


def _with_rejected(table: pa.Table, reasons: Sequence[str | None], texts: Sequence[str | None]) -> pa.Table:
    table = table.append_column(REJECTED_REASON, pa.array(reasons, pa.string()))
    return table.append_column(REJECTED_TEXT, pa.array(texts, pa.string()))


def shape(columns: list[pa.Array], request: Request) -> pa.Table:
    """Trim, join a compound key, split values and blank out markers. One row in gives one row out."""
    if request.options.trim:
        columns = [_trimmed(column) for column in columns]
    shaped = {} if request.gold else {"source": columns[0]}
    key = columns[len(shaped) : -1]
    shaped["object"] = key[0] if len(key) == 1 else _compound(key)
    shaped["value"] = _values(columns[-1], request)
    return pa.table(shaped)


def _trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim(column, SPACES) if pa.types.is_string(column.type) else column


def _compound(parts: list[pa.Array]) -> pa.Array:
    """The parts joined by |, with | and \\ escaped so that different keys stay different. Null if any is blank."""
    texts = [pc.if_else(pa.array(is_blank(part)), None, part.cast(pa.string())) for part in parts]
    return pc.binary_join_element_wise(*(pc.replace_substring_regex(t, r"[|\\]", r"\\\0") for t in texts), "|")


def _values(column: pa.Array, request: Request) -> pa.Array:
    options, is_list = request.options, pa.types.is_list(column.type)
    cells = _without_markers(column.flatten() if is_list else column, request)
    if not is_list and not options.split:
        return cells
    rows = np.asarray(pc.list_parent_indices(column)) if is_list else np.arange(len(column))
    if options.split:
        if not pa.types.is_string(cells.type):
            raise not_text("split", cells.type)
        pieces = pc.split_pattern(cells, options.split)
        rows, cells = rows[np.asarray(pc.list_parent_indices(pieces))], pieces.flatten()
    if options.split or options.trim:
        cells = _without_markers(_trimmed(cells), request)
    ends = np.cumsum(sum_by(rows, np.ones(len(rows)), len(column)))
    return pa.ListArray.from_arrays(pa.array(np.append(0, ends).astype(np.int32)), cells)


def _without_markers(cells: pa.Array, request: Request) -> pa.Array:
    markers = as_list(request.options.missing)
    if not markers:
        return cells
    return pc.if_else(pc.is_in(_trimmed(cells.cast(pa.string())), pa.array(markers)), None, cells)
