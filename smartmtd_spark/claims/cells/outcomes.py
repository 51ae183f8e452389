"""What becomes of each cell in a batch of whole objects. The driver and Spark's tasks both run this."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.cells import scales
from smartmtd_spark.claims.cells.batch import STRONG_SEPARATORS, Batch
from smartmtd_spark.claims.cells.plan import Plan
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.list_cells import unpack
from smartmtd_spark.claims.normalize import Spellings, fold
from smartmtd_spark.claims.parsers import values
from smartmtd_spark.claims.parsers.values import ITEM_END, MEASURED, SEVERAL
from smartmtd_spark.claims.rules import SPACES

JUDGED = pa.schema(
    [(name, pa.string()) for name in ("outcome", "source", "object", "field", "value")]
    + [("number", pa.float64()), ("spelling", pa.string()), ("unit", pa.string()), ("cells", pa.int64())]
)
"""A row is a claim, a contradiction (which is a claim too) or an unreadable cell; or else a source's count of cells."""

CLAIM, CONTRADICTION, UNREADABLE = "claim", "contradiction", "unreadable"
COUNTED = ("used", "duplicate", "superseded", "unparsed")
SUMMARIES = (*COUNTED, *scales.MARKS)


def judge(batch: Batch, plan: Plan) -> pa.Table:
    """Rows of JUDGED."""
    when = None
    if batch.layout.time and plan.time_type:
        when = np.full(batch.size, -np.inf)
        read = batch.numbers(batch.layout.time, plan.time_type, plan.readings)
        when[batch.columns[batch.layout.time].rows] = np.where(np.isnan(read), -np.inf, read)
    return pa.concat_tables([part for field in plan.fields for part in _Cells(batch, field, plan).judged(when)])


class _Cells:
    """One field's cells, each known by its place."""

    def __init__(self, batch: Batch, field: Field, plan: Plan) -> None:
        self.batch, self.field, self.plan, self.column = batch, field, plan, batch.columns[field.name]
        self.rows, self.codes = self.column.rows, self.column.codes
        self.pair = batch.pair[self.rows]

    def judged(self, when: Array | None) -> Iterator[pa.Table]:
        kind, everything = self.field.type, np.arange(len(self.rows))
        if kind in SEVERAL:
            items = self._items(everything)
            parsed, same = np.isin(everything, items["cell"]), self.codes
            empty = ~parsed & (kind == "set")
        else:
            said = (
                self._measures() if kind in MEASURED else {"value": values.folded(self.column.strings).take(self.codes)}
            )
            parsed = np.array(pc.not_equal(said["value"], "").fill_null(False), bool)
            same, empty = np.asarray(said["value"].dictionary_encode().indices.fill_null(0)), ~parsed & (kind == "text")
        latest = everything[parsed]
        if when is not None:
            own = when[self.rows[latest]]
            latest = latest[own == pd.Series(own).groupby(self.pair[latest]).transform("max").to_numpy()]
        used = latest[_firsts(self.pair[latest], same[latest], self.column.spellings, self.codes[latest])]
        if kind in SEVERAL:
            has_changed = kind == "person-names" and len(latest) < parsed.sum()  # old words must not merge names
            yield self._several(self._items(used) if has_changed else items[items["cell"].isin(used)])
        else:
            torn = np.bincount(self.pair[used])[self.pair[used]] > 1
            for outcome, cells in ((CLAIM, used[~torn]), (CONTRADICTION, used[torn])):
                yield self._of_cells(outcome, cells, **{name: column.take(cells) for name, column in said.items()})
        unparsed = everything[~parsed & ~empty]
        yield self._of_cells(UNREADABLE, unparsed)
        counts = [self._count(cells) for cells in (used, latest, everything[parsed])]
        counts = [counts[0], counts[1] - counts[0], counts[2] - counts[1], self._count(unparsed)]
        totals = dict(zip(COUNTED, counts, strict=True))
        if kind == "number":
            marks = scales.marks(self.batch.object[self.rows[used]], np.asarray(said["number"])[used])
            totals |= {outcome: self._count(used[mark]) for outcome, mark in marks.items()}
        for outcome, own in totals.items():
            yield self._table(
                outcome, source=self.batch.sources.filter(pa.array(own > 0)), cells=pa.array(own[own > 0])
            )

    def _measures(self) -> dict[str, pa.Array]:
        field = self.field
        number = self.batch.numbers(field.name, field.type, self.plan.readings) + 0.0
        text = values.written(np.nan_to_num(number), field.type, field.zoned)
        said = {"value": pc.if_else(np.isnan(number), "", text), "number": pa.array(number)}
        if field.type == "number":
            unit = self.column.read("number").unit
            said["unit"] = pa.array(unit, pa.string(), mask=unit == "").take(self.codes)
        return said

    def _items(self, cells: Array) -> pd.DataFrame:
        """The cell, spelling and value of everything that these cells name."""
        batch, name, rows = self.batch, self.field.name, self.rows[cells]
        given = batch.layout.settings.all_of("split")
        is_set = self.field.type == "set"
        by_comma = np.array(
            [is_set and not self.plan.habits[name, own, "separated"] for own in batch.source_names], bool
        )
        ways, distinct = pd.factorize(self.codes[cells].astype(np.int64) * 2 + by_comma[batch.source[rows]])
        written = self.column.spellings.take(distinct // 2)
        separators = [given or STRONG_SEPARATORS * is_set, given or (",",)]
        lists = [
            _split(text, items, separators[way % 2])
            for text, items, way in zip(written.to_pylist(), unpack(written).to_pylist(), distinct, strict=True)
        ]
        own = pa.array(lists, pa.list_(pa.string())).take(ways)
        parents, spelling = np.asarray(pc.list_parent_indices(own)), own.flatten()
        items = pd.DataFrame({"cell": cells[parents], "spelling": spelling.to_pandas()})
        if is_set:
            coded = spelling.dictionary_encode()
            return items.assign(value=values.folded(coded.dictionary).take(coded.indices).to_pandas())
        if items.empty:
            return items.assign(value=items["spelling"])
        source, obj = (
            Categorical(batch.source[rows[parents]], batch.sources),
            Categorical(batch.object[rows[parents]], batch.objects),
        )
        naming, people = Spellings.of(source, obj, Categorical.of(spelling), "person-names").values_of_cells()
        return items.iloc[naming].assign(value=people.names.take(people.codes).to_numpy(zero_copy_only=False))

    def _several(self, items: pd.DataFrame) -> pa.Table:
        cells = items["cell"].to_numpy(np.int64)
        value, spelling = (pa.array(items[name].to_numpy(object), pa.string()) for name in ("value", "spelling"))
        kept = _firsts(self.pair[cells], np.asarray(value.dictionary_encode().indices), spelling, np.arange(len(cells)))
        return self._of_cells(CLAIM, cells[kept], value=value.take(kept), spelling=spelling.take(kept))

    def _count(self, cells: Array) -> Array:
        return np.bincount(self.batch.source[self.rows[cells]], minlength=len(self.batch.sources))

    def _of_cells(self, outcome: str, cells: Array, **columns: Any) -> pa.Table:
        batch, rows = self.batch, self.rows[cells]
        if "spelling" not in columns:
            shown = pc.replace_substring(pc.utf8_rtrim(self.column.spellings, ITEM_END), ITEM_END, "; ")
            columns["spelling"] = shown.take(self.codes[cells])
        source, obj = batch.sources.take(batch.source[rows]), batch.objects.take(batch.object[rows])
        return self._table(outcome, source=source, object=obj, **columns)

    def _table(self, outcome: str, **columns: Any) -> pa.Table:
        size = len(columns["source"])
        columns |= {"outcome": pa.repeat(outcome, size), "field": pa.repeat(self.field.name, size)}
        return pa.table([columns.get(own.name, pa.nulls(size, own.type)) for own in JUDGED], schema=JUDGED)


def _split(text: str, items: list[str | None], separators: Sequence[str]) -> list[str]:
    """A list's items are whole. Only plain text is cut."""
    if ITEM_END in text:
        items = list(text.split(ITEM_END))
    elif separators and items == [text]:
        items = list(re.split("|".join(map(re.escape, sorted(separators, key=len, reverse=True))), text))
    return [item.strip(SPACES) for item in items if item and fold(item)]


def _firsts(pair: Array, same: Array, spellings: pa.Array, codes: Array) -> Array:
    """The place of one of each group of repeats: that whose spelling sorts first, so that row order cannot matter."""
    key = pd.Series(pair.astype(np.int64) * (int(same.max(initial=0)) + 1) + same)
    repeated = key.duplicated(keep=False).to_numpy()
    places = np.flatnonzero(repeated)
    places = places[np.asarray(pc.sort_indices(spellings.take(codes[places])))]
    return np.concatenate([np.flatnonzero(~repeated), places[~key.iloc[places].duplicated().to_numpy()]])
