"""Merging the spellings of an object's values that mean the same, for the `normalize` setting."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, concat_ranges, distinct, factorize, is_first, offsets_of, pack, unpack
from smartmtd_spark.claims import rules
from smartmtd_spark.claims.codes import NO_VALUE, Categorical


@dataclass(frozen=True)
class Spellings:
    """The distinct spellings of each object, in order, and the values that they name."""

    object: Categorical
    spelling: Categorical
    sources: Array
    cell_spelling: Array  # per cell that was given: its spelling
    spelling_index: Array  # per value named: its spelling, in order
    value: Categorical  # a spelling that names nothing has one row, with no value

    @classmethod
    def of(cls, source: Categorical, obj: Categorical, written: Categorical, mode: str) -> Spellings:
        """Merge the spellings among all the cells of some objects."""
        if len(written.codes) and not pa.types.is_string(written.names.type):
            raise rules.not_text("normalize", written.names.type)
        keys, cell_spelling = factorize(pack(obj.codes, written.codes))
        object_codes, spelling_codes = unpack(keys)
        objects = Categorical(object_codes.astype(np.int32), obj.names)
        spellings = Categorical(spelling_codes.astype(np.int32), written.names)
        row_spelling, row_source = unpack(distinct(pack(cell_spelling, source.codes)))
        sources = np.bincount(row_spelling, minlength=len(keys))
        if mode == "person-names":
            spelling_index, value = _merge_names(objects.codes, spellings, sources, row_spelling, row_source)
        else:
            spelling_index, value = np.arange(len(keys)), _merge_texts(objects.codes, spellings, sources)
        return cls(objects, spellings, sources, cell_spelling, spelling_index, value)

    def values_of_cells(self) -> tuple[Array, Categorical]:
        """List each value that a cell names, as the cell's index and the value."""
        named = np.flatnonzero(self.value.codes != NO_VALUE)
        counts = np.bincount(self.spelling_index[named], minlength=len(self.sources))
        rows = named[concat_ranges(offsets_of(counts)[self.cell_spelling], counts[self.cell_spelling])]
        return np.repeat(np.arange(len(self.cell_spelling)), counts[self.cell_spelling]), self.value.take(rows)

    def table(self) -> pa.Table:
        """Build the result's `spellings` table."""
        order = np.lexsort((self.value.codes, self.spelling_index))
        rows = self.spelling_index[order]
        columns = {name: getattr(self, name).take(rows).column() for name in ("object", "spelling")}
        return pa.table(columns | {"value": self.value.take(order).column(), "sources": self.sources[rows]})


def align(cells: Iterable[str], values: Iterable[str], mode: str) -> set[str]:
    """List the values that some gold cells name, spelled as in `values` wherever they are the same value."""
    if mode == "person-names":
        from smartmtd_spark.claims import names

        return names.align(list(cells), list(values))
    cells = sorted(cells)
    spelled = {fold(text): text for text in [*cells, *values]}
    return {spelled[fold(cell)] for cell in cells}


def fold(text: str) -> str:
    """Remove differences of Unicode form, case and white space from a text."""
    return " ".join(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()).split())


def _merge_texts(obj: Array, spellings: Categorical, sources: Array) -> Categorical:
    """Give spellings that are equal after `fold` the one with the most sources, and of equals the first."""
    folded_names = pa.array([fold(text) for text in spellings.names.to_pylist()], pa.string())
    folded = Categorical.of(folded_names).codes[spellings.codes]
    group = factorize(pack(obj, folded + 1))[1]
    order = np.lexsort((spellings.codes, -sources, group))
    best = spellings.codes[order[is_first(group[order])]]
    return Categorical(np.where(folded == NO_VALUE, NO_VALUE, best[group]).astype(np.int32), spellings.names)


def _merge_names(
    obj: Array, spellings: Categorical, sources: Array, row_spelling: Array, row_source: Array
) -> tuple[Array, Categorical]:
    """Merge person names object by object. Returns each value's spelling, by index, and the values."""
    from smartmtd_spark.claims import names  # its patterns are slow to compile

    texts = spellings.column().to_pylist()
    statement = factorize(pack(obj[row_spelling], row_source))[1]
    together: dict[int, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(np.bincount(statement)[statement] > 1):
        together[obj[row_spelling[row]]][statement[row]].append(texts[row_spelling[row]])
    spelling_index: list[int] = []
    values: list[str | None] = []
    for rows in np.split(np.arange(len(obj)), np.flatnonzero(is_first(obj)))[1:]:
        beside = sorted(together[obj[rows[0]]].values())
        merged = names.merge({texts[row]: int(sources[row]) for row in rows}, beside)
        for row in rows:
            spelling_index += [row] * max(len(merged[texts[row]]), 1)
            values += merged[texts[row]] or [None]
    return np.array(spelling_index, dtype=np.int64), Categorical.of(pa.array(values, pa.string()))
