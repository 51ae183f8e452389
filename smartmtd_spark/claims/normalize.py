"""Which spellings of an object's values are one value."""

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
    of_cell: Array  # per cell that was given: its spelling
    naming: Array  # per value named: its spelling, in order
    value: Categorical  # a spelling that names nothing has one row, with no value

    @classmethod
    def of(cls, source: Categorical, obj: Categorical, written: Categorical, mode: str) -> Spellings:
        """From all the cells of some objects."""
        if len(written.codes) and not pa.types.is_string(written.names.type):
            raise rules.not_text("normalize", written.names.type)
        keys, of_cell = factorize(pack(obj.codes, written.codes))
        objects, spellings = (
            Categorical(c.astype(np.int32), own.names) for c, own in zip(unpack(keys), (obj, written), strict=True)
        )
        witnessed, witness = unpack(distinct(pack(of_cell, source.codes)))
        sources = np.bincount(witnessed, minlength=len(keys))
        if mode == "person-names":
            naming, value = _people(objects.codes, spellings, sources, witnessed, witness)
        else:
            naming, value = np.arange(len(keys)), _texts(objects.codes, spellings, sources)
        return cls(objects, spellings, sources, of_cell, naming, value)

    def values_of_cells(self) -> tuple[Array, Categorical]:
        """For each value that a cell names: the cell's place, and the value."""
        named = np.flatnonzero(self.value.codes != NO_VALUE)
        counts = np.bincount(self.naming[named], minlength=len(self.sources))
        rows = named[concat_ranges(offsets_of(counts)[self.of_cell], counts[self.of_cell])]
        return np.repeat(np.arange(len(self.of_cell)), counts[self.of_cell]), self.value.take(rows)

    def table(self) -> pa.Table:
        """As schema.SPELLINGS."""
        order = np.lexsort((self.value.codes, self.naming))
        own = {name: getattr(self, name).take(self.naming[order]).column() for name in ("object", "spelling")}
        return pa.table(own | {"value": self.value.take(order).column(), "sources": self.sources[self.naming[order]]})


def align(cells: Iterable[str], values: Iterable[str], mode: str) -> set[str]:
    """The values that some gold cells name, spelled as in `values` wherever they are the same value."""
    if mode == "person-names":
        from smartmtd_spark.claims import names

        return names.align(list(cells), list(values))
    cells = sorted(cells)
    spelled = {fold(text): text for text in [*cells, *values]}
    return {spelled[fold(cell)] for cell in cells}


def fold(text: str) -> str:
    """Text without differences of Unicode form, case or white space."""
    return " ".join(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()).split())


def _texts(obj: Array, spellings: Categorical, sources: Array) -> Categorical:
    """Spellings that fold alike take that of most sources, and of equals the first."""
    folded = Categorical.of(pa.array([fold(text) for text in spellings.names.to_pylist()], pa.string())).codes[
        spellings.codes
    ]
    group = factorize(pack(obj, folded + 1))[1]
    order = np.lexsort((spellings.codes, -sources, group))
    best = spellings.codes[order[is_first(group[order])]]
    return Categorical(np.where(folded == NO_VALUE, NO_VALUE, best[group]).astype(np.int32), spellings.names)


def _people(
    obj: Array, spellings: Categorical, sources: Array, witnessed: Array, witness: Array
) -> tuple[Array, Categorical]:
    """Names are merged object by object. What one source wrote side by side is evidence too."""
    from smartmtd_spark.claims import names  # its patterns are slow to compile

    texts, statement = spellings.column().to_pylist(), factorize(pack(obj[witnessed], witness))[1]
    together: dict[int, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(np.bincount(statement)[statement] > 1):
        together[obj[witnessed[row]]][statement[row]].append(texts[witnessed[row]])
    naming: list[int] = []
    values: list[str | None] = []
    for own in np.split(np.arange(len(obj)), np.flatnonzero(is_first(obj)))[1:]:
        beside = sorted(together[obj[own[0]]].values())
        merged = names.merge({texts[row]: int(sources[row]) for row in own}, beside)
        for row in own:
            naming += [row] * max(len(merged[texts[row]]), 1)
            values += merged[texts[row]] or [None]
    return np.array(naming, dtype=np.int64), Categorical.of(pa.array(values, pa.string()))
