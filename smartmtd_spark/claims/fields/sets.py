"""The type `set`."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import ITEM_END, Cells, SourceFormat, Strings, TypeEvidence, escaped, matching
from smartmtd_spark.claims.fields.text import TextField
from smartmtd_spark.claims.list_cells import unpack
from smartmtd_spark.claims.normalize import fold
from smartmtd_spark.claims.rules import SPACES

SEPARATORS = (";", "|", "\n")
JSON_LIST = r"""^\[(\s*["'].*["']\s*|[\d, ]+,[\d, ]+)\]$"""


class SetField(TextField):
    """Several texts. Unless the user gives separators, commas separate them only if a source uses no other."""

    type = "set"
    single_truth = False

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        marks = {"list": matching(strings.written, ITEM_END) | matching(strings.trimmed, JSON_LIST)}
        if strings.separators:
            marks["split"] = matching(strings.trimmed, "|".join(map(escaped, strings.separators)))
        return marks | cls.format_marks(strings)

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """A real list settles it. A separator does not, as it may be part of a number or a date."""
        if evidence.counts["list"]:
            return 2
        return 0.5 if evidence.counts["split"] else 0

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        return {"separated": matching(strings.trimmed, f"[{''.join(SEPARATORS)}]")}

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        uses_commas = np.array([not source.counts["separated"] for source in formats], int)
        cell, spelling = split_items(cells, [SEPARATORS, (",",)], uses_commas[cells.source.codes])
        distinct = spelling.dictionary_encode()
        value = self._canonical(distinct.dictionary).take(distinct.indices)
        return pa.table({"cell": cell, "value": value, "spelling": spelling})


def split_items(cells: Cells, options: Sequence[Sequence[str]], option: Array | int) -> tuple[Array, pa.Array]:
    """Each item's cell and text. `option` picks each cell's separators from `options`, unless the user gave some."""
    codes, distinct = pd.factorize(cells.codes.astype(np.int64) * len(options) + option)
    written = cells.strings.written.take(distinct // len(options))
    lists = [
        _split(text, items, cells.strings.separators or options[key % len(options)])
        for text, items, key in zip(written.to_pylist(), unpack(written).to_pylist(), distinct, strict=True)
    ]
    by_cell = pa.array(lists, pa.list_(pa.string())).take(codes)
    return np.asarray(pc.list_parent_indices(by_cell)), by_cell.flatten()


def _split(text: str, items: list[str | None], separators: Sequence[str]) -> list[str]:
    """Only plain text is cut at separators. The items of a real list or a JSON list stay whole."""
    if ITEM_END in text:
        items = list(text.split(ITEM_END))
    elif separators and items == [text]:
        items = list(re.split("|".join(map(re.escape, sorted(separators, key=len, reverse=True))), text))
    return [item.strip(SPACES) for item in items if item and fold(item)]
