"""A batch of rows, and the counts from which the plan for parsing them is made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, factorize, pack
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims import rules
from smartmtd_spark.claims.cells.layout import ROWS, Layout
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, Strings
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import NumericField

Counts = Counter[tuple[str, str, str]]
"""Counts by field, source and what is counted. Those of batches add up."""

Formats = Mapping[tuple[str, str], SourceFormat]
"""How each source writes each field, by the names of the field and the source."""


REJECTED = pa.schema([(name, pa.string()) for name in ("reason", "source", "object", "text")])


class Batch:
    """All the rows of some objects, as `Layout.rows` gives them.

    Attributes:
        rejected: The rows that have no source or no object, or that could not be read. The rest are accepted.
        source, object: Those of each accepted row.
        objects: A row for each object code: its text in `object`, and its typed keys in k0, k1...
        cells: Those of each field, by its name.
    """

    def __init__(self, rows: pa.Table, layout: Layout) -> None:
        self.rejected = rows.select(REJECTED.names).filter(rows["reason"].is_valid())
        if len(self.rejected):
            rows = rows.filter(rows["reason"].is_null())
        if layout.rows_are_sources:
            rows = _with_rows_as_sources(rows, len(layout.fields))
        self.layout, self.size = layout, len(rows)
        self.source, self.object = Categorical.of(rows["source"]), Categorical.of(rows["object"])
        row_of_object = np.zeros(len(self.object.names), np.int64)
        row_of_object[self.object.codes] = np.arange(self.size)
        self.objects = rows.select(["object", *(f"k{n}" for n in range(len(layout.keys)))]).take(row_of_object)
        self.cells = {name: self._cells(combine_chunks(rows[f"f{n}"])) for n, name in enumerate(layout.fields)}

    def _cells(self, column: pa.Array) -> Cells:
        settings, filled = self.layout.settings, column.drop_null().dictionary_encode()
        rows = np.flatnonzero(np.asarray(column.is_valid())).astype(np.int32)
        strings = Strings.of(filled.dictionary, settings.time_zone, settings.all_of("split"))
        rules.check_text(strings.written)
        if not column.null_count:
            return Cells(strings, np.asarray(filled.indices), rows, self.source, self.object)
        return Cells(strings, np.asarray(filled.indices), rows, self.source.take(rows), self.object.take(rows))

    @cached_property
    def source_names(self) -> list[str]:
        """By each source's code, the name that it is counted under. Rows that act as sources count together."""
        if self.layout.rows_are_sources:
            return [ROWS] * len(self.source.names)
        return list(self.source.names.to_pylist())

    @cached_property
    def record(self) -> Array:
        """A code for each row's source and object."""
        return factorize(pack(self.object.codes, self.source.codes))[1]

    def formats_of(self, name: str, formats: Formats) -> list[SourceFormat]:
        """How each source of this batch writes a field, by the source's code."""
        unseen = SourceFormat(Counter())
        return [formats.get((name, source), unseen) for source in self.source_names]

    def count_type_marks(self, candidates: Mapping[str, Iterable[type[Field]]]) -> Counts:
        """How many of each source's cells speak for each of a field's candidate types."""
        counts: Counts = Counter()
        for name, kinds in candidates.items():
            cells = self.cells[name]
            for what, mark in registry.guess_marks(cells.strings, kinds).items():
                counts.update(self._count(name, what, cells.source.codes[mark[cells.codes]]))
        return counts

    def count_format_marks(self, types: Mapping[str, type[Field]]) -> Counts:
        """How each source writes each field: the readings that its cells allow, its units and its separators."""
        counts = self._count("", "rows", self.source.codes)
        for name, kind in types.items():
            cells = self.cells[name]
            for what, mark in kind.format_marks(cells.strings).items():
                counts.update(self._count(name, what, cells.source.codes[mark[cells.codes]]))
        return counts

    def count_agreement(self, types: Mapping[str, type[NumericField]], formats: Formats) -> Counts:
        """How often one reading of an unsettled cell, and not the other, is what others say of the same object."""
        counts: Counts = Counter()
        for name, kind in types.items():
            cells = self.cells[name]
            numbers, readings = kind.numbers(cells, self.formats_of(name, formats)), kind.read(cells.strings)
            settled, objects = ~np.isnan(numbers), cells.object.codes
            medians = pd.Series(numbers[settled]).groupby(objects[settled]).quantile(0.5, interpolation="lower")
            others = medians.reindex(objects).to_numpy()
            first = kind.is_roughly(readings.first[cells.codes], others)
            second = kind.is_roughly(readings.second[cells.codes], others)
            counts.update(self._count(name, "first", cells.source.codes[~settled & first & ~second]))
            counts.update(self._count(name, "second", cells.source.codes[~settled & second & ~first]))
        return counts

    def by_source(self, name: str, what: str, by_code: Array) -> Counts:
        """Some counts by source code, under the names of a field, their sources and what is counted."""
        counts: Counts = Counter()
        for code in np.flatnonzero(by_code):
            counts[name, self.source_names[code], what] += int(by_code[code])
        return counts

    def _count(self, name: str, what: str, sources: Array) -> Counts:
        return self.by_source(name, what, np.bincount(sources))


def _with_rows_as_sources(rows: pa.Table, fields: int) -> pa.Table:
    """Make each of an object's rows a source: row 1, row 2 and so on, in the order of their cells."""
    rows = rows.sort_by([(name, "ascending") for name in ("object", *(f"f{n}" for n in range(fields)))])
    obj = np.asarray(combine_chunks(rows["object"]).dictionary_encode().indices)
    rank = np.arange(len(rows)) - np.searchsorted(obj, obj)
    names = pa.array([f"row {n + 1}" for n in range(rank.max(initial=0) + 1)])
    return rows.set_column(rows.column_names.index("source"), "source", names.take(rank))
