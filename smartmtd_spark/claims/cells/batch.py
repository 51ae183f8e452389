"""Some accepted rows, coded so that each distinct string is read once; and the counts taken from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims import rules
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.parsers import guessing, values
from smartmtd_spark.claims.parsers.values import ITEM_END, MEASURED, Readings

Counts = Counter[tuple[str, str, str]]
"""Counts by field, source and what is counted. Those of batches add up."""

UNIT = "unit "
STRONG_SEPARATORS = (";", "|", "\n")
_NEAR = 2  # numbers within this ratio agree, as the two readings are a thousand times apart


class TextColumn:
    """One field's cells that are not blank."""

    def __init__(self, cells: pa.Array, zone: str | None, is_time: bool) -> None:
        coded = cells.drop_null().dictionary_encode()
        self.rows, self.codes = np.flatnonzero(np.asarray(cells.is_valid())), np.asarray(coded.indices)
        self.spellings, self.strings = coded.dictionary, pc.utf8_trim(coded.dictionary, rules.SPACES + ITEM_END)
        self._zone, self._is_time, self._readings = zone, is_time, dict[str, Readings]()

    def read(self, kind: str) -> Readings:
        """Its distinct strings in a type. In a time column, a day stands for its start."""
        if kind not in self._readings:
            found = self._readings[kind] = values.read(self.strings, kind, self._zone)
            if self._is_time and kind == "datetime":
                days, timeless = self.read("date"), ~found.parsed & ~self.read("clock").parsed
                found.first[timeless], found.second[timeless] = days.first[timeless], days.second[timeless]
                found.plain[timeless] = days.plain[timeless]
        return self._readings[kind]


class Batch:
    """Rows as `Layout.rows` gives them. Agreement and claims need all the rows of each object in one batch."""

    def __init__(self, rows: pa.Table, layout: Layout) -> None:
        self.layout, self.size = layout, len(rows)
        source, obj = (combine_chunks(rows[role]).dictionary_encode() for role in ("source", "object"))
        self.sources, self.source = source.dictionary, np.asarray(source.indices)
        self.objects, self.object = obj.dictionary, np.asarray(obj.indices)
        self.columns = {
            name: TextColumn(combine_chunks(rows[f"f{n}"]), layout.settings.time_zone, name == layout.time)
            for n, name in enumerate(layout.fields)
        }

    @cached_property
    def source_names(self) -> list[str]:
        """By code."""
        return list(self.sources.to_pylist())

    @cached_property
    def pair(self) -> Array:
        """A code for each row's source and object."""
        return np.asarray(pd.factorize(self.object.astype(np.int64) * len(self.sources) + self.source)[0])

    def signs(self, names: Sequence[str]) -> Counts:
        """What speaks for each type, in the fields whose type is not known."""
        tally: Counts = Counter()
        for name in names:
            column = self.columns[name]
            cells = np.bincount(column.codes, minlength=len(column.strings))
            found = guessing.signs(column.strings, cells, column.read, self.layout.settings.all_of("split"))
            found["list"] += int(values.matching(column.spellings, ITEM_END).any())
            tally.update({(name, "", what): count for what, count in found.items()})
        return tally

    def habits(self, types: Mapping[str, str]) -> Counts:
        """How each source writes each field: the readings that its cells allow, its units and its separators."""
        tally = self._by_source("", "rows", np.arange(self.size))
        for name, kind in types.items():
            column, marks = self.columns[name], {}
            for strings in (column.spellings, self.sources, self.objects):
                rules.check_cells(
                    pc.max(pc.utf8_length(strings)).as_py(), pc.any(pc.match_substring(strings, "\0")).as_py()
                )
            if kind in MEASURED:
                read = column.read(kind)
                marks = {"first": read.parsed & np.isnan(read.second), "second": read.parsed & np.isnan(read.first)}
                marks |= {"ambiguous": read.ambiguous, "parsed": read.parsed}
                codes, units = pd.factorize(read.unit)
                marks |= {UNIT + unit: read.parsed & (codes == code) for code, unit in enumerate(units)}
            elif kind == "set":
                marks = {"separated": values.matching(column.strings, f"[{''.join(STRONG_SEPARATORS)}]")}
            for what, mark in marks.items():
                tally.update(self._by_source(name, what, column.rows[mark[column.codes]]))
        return tally

    def numbers(self, name: str, kind: str, readings: Mapping[tuple[str, str], int]) -> Array:
        """Each cell's number. It is NaN if the cell has no reading, or two and its source's is not settled."""
        column = self.columns[name]
        read = column.read(kind)
        choice = np.array([readings.get((name, source), -1) for source in self.source_names], np.int64)
        choice, first, second = choice[self.source[column.rows]], read.first[column.codes], read.second[column.codes]
        chosen = np.select([choice == 0, choice == 1], [first, second], np.nan)
        return np.where(read.ambiguous[column.codes], chosen, np.fmax(first, second))

    def agreement(self, types: Mapping[str, str], readings: Mapping[tuple[str, str], int]) -> Counts:
        """How often each reading of an unsettled cell, and not the other, is what others say of the same object."""
        tally: Counts = Counter()
        for name, kind in types.items():
            column, settled = self.columns[name], self.numbers(name, kind, readings)
            read, objects, known = column.read(kind), self.object[column.rows], ~np.isnan(settled)
            usual = pd.Series(settled[known]).groupby(objects[known]).quantile(0.5, interpolation="lower")
            others = usual.reindex(objects).to_numpy()
            with np.errstate(all="ignore"):
                first, second = (
                    np.abs(np.log(own / others)) <= np.log(_NEAR) if kind == "number" else abs(own - others) < 86_400
                    for own in (read.first[column.codes], read.second[column.codes])
                )
            tally.update(self._by_source(name, "first", column.rows[~known & first & ~second]))
            tally.update(self._by_source(name, "second", column.rows[~known & second & ~first]))
        return tally

    def _by_source(self, name: str, what: str, rows: Array) -> Counts:
        counts = np.bincount(self.source[rows])
        return Counter({(name, self.source_names[code], what): int(counts[code]) for code in np.flatnonzero(counts)})
