"""A batch of accepted rows, and the counts from which the plan for parsing them is made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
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


class Batch:
    """Rows as `Layout.rows` gives them. Comparing sources and parsing need all the rows of an object in one batch."""

    def __init__(self, rows: pa.Table, layout: Layout) -> None:
        self.layout, self.size, self._rows = layout, len(rows), rows
        self.source, self.object = _encoded(rows["source"]), _encoded(rows["object"])
        self.cells = {name: self._cells(combine_chunks(rows[f"f{n}"])) for n, name in enumerate(layout.fields)}

    def _cells(self, column: pa.Array) -> Cells:
        settings, filled = self.layout.settings, _encoded(column.drop_null())
        rows = np.flatnonzero(np.asarray(column.is_valid()))
        strings = Strings.of(filled.names, settings.time_zone, settings.all_of("split"))
        return Cells(strings, filled.codes, rows, self.source.take(rows), self.object.take(rows))

    @cached_property
    def source_names(self) -> list[str]:
        """By each source's code, the name that it is counted under. Rows that act as sources count together."""
        if self.layout.rows_are_sources:
            return [ROWS] * len(self.source.names)
        return list(self.source.names.to_pylist())

    @cached_property
    def record(self) -> Array:
        """A code for each row's source and object."""
        return np.asarray(
            pd.factorize(self.object.codes.astype(np.int64) * len(self.source.names) + self.source.codes)[0]
        )

    def with_rows_as_sources(self) -> Batch:
        """The batch with each of an object's rows as a source: row 1, row 2 and so on, in the order of their cells."""
        by_content = [(name, "ascending") for name in ("object", *(f"f{n}" for n in range(len(self.cells))))]
        rows = self._rows.sort_by(by_content)
        rank = pd.Series(np.zeros(self.size)).groupby(_encoded(rows["object"]).codes).cumcount().to_numpy()
        names = pa.array([f"row {n + 1}" for n in range(rank.max(initial=0) + 1)])
        return Batch(rows.set_column(rows.column_names.index("source"), "source", names.take(rank)), self.layout)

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
                counts.update(self._by_source(name, what, cells.source.codes[mark[cells.codes]]))
        return counts

    def count_format_marks(self, types: Mapping[str, type[Field]]) -> Counts:
        """How each source writes each field: the readings that its cells allow, its units and its separators."""
        counts = self._by_source("", "rows", self.source.codes)
        for name, kind in types.items():
            cells = self.cells[name]
            for texts in (cells.strings.written, self.source.names, self.object.names):
                rules.check_cells(
                    pc.max(pc.utf8_length(texts)).as_py(), pc.any(pc.match_substring(texts, "\0")).as_py()
                )
            for what, mark in kind.format_marks(cells.strings).items():
                counts.update(self._by_source(name, what, cells.source.codes[mark[cells.codes]]))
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
            counts.update(self._by_source(name, "first", cells.source.codes[~settled & first & ~second]))
            counts.update(self._by_source(name, "second", cells.source.codes[~settled & second & ~first]))
        return counts

    def _by_source(self, name: str, what: str, sources: Array) -> Counts:
        counts = np.bincount(sources)
        return Counter({(name, self.source_names[code], what): int(counts[code]) for code in np.flatnonzero(counts)})


def _encoded(column: pa.Array) -> Categorical:
    """Dictionary-encode a column. Its names are left unsorted, as nothing here compares codes."""
    encoded = combine_chunks(column).dictionary_encode()
    return Categorical(np.asarray(encoded.indices), encoded.dictionary)
