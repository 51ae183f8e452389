"""A joined table, which has a row for each object, and a column for each field and source: name_crm, name_erp."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from smartmtd_spark.base import batches
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.cells.texts import cells_of, key_of, text_of
from smartmtd_spark.claims.rules import NUMBER_MARK, SPACES, column_key
from smartmtd_spark.reading.shapes.roles import Roles, name_of, with_names

SHAPES = ("joined", "prefixed")
"""The source's name comes last in a joined table's columns, and first in a prefixed one's."""

UNNAMED_SOURCE = "joined"
"""The source of the columns that name none."""

_GAP = r"(?<=[^\s._(\[-])[\s._(\[-]+(?=[^\s._(\[-])"
_AGREEING_SHARE = 1 / 3


def may_hold(column: str, field: str) -> bool:
    """Whether a column's name could be that of a field and a source."""
    column, field = (column_key(re.sub(_GAP, " ", name)) for name in (column, field))
    return column.startswith(f"{field} ") or column.endswith(f" {field}")


@dataclass(frozen=True)
class JoinedColumns:
    """One reading of a table's column names as fields and sources."""

    roles: Roles
    settings: CellSettings
    places: dict[str, dict[str, int]]  # for each field, and for the time, each source's column

    @classmethod
    def of(cls, roles: Roles, settings: CellSettings, shape: str) -> JoinedColumns | None:
        """Read the names in one of SHAPES. The result is None unless some field has two sources."""
        wanted = set(map(column_key, [*settings.declared, *settings.all_of("time_column")]))
        reserved = set(map(column_key, [settings.source_column, *roles.keys]))
        parts = {
            place: pair
            for place, name in roles.others.items()
            if (pair := _field_and_source(name, shape, wanted)) and column_key(pair[0]) not in reserved
        }
        if not (sources := _sources(parts.values())):
            return None
        places: dict[str, dict[str, int]] = defaultdict(dict)
        names = {column_key(name): name for name in settings.all_of("time_column")}
        for place, name in roles.others.items():
            field, source = parts[place] if place in parts and parts[place][1] in sources else (name, UNNAMED_SOURCE)
            if not settings.declared or column_key(field) in wanted:
                field = names.setdefault(column_key(field), field)
                if places[field].setdefault(source, place) != place:
                    return None  # two columns would be one
        return cls(roles, settings, dict(places)) if any(len(found) > 1 for found in places.values()) else None

    @property
    def sources(self) -> list[str]:
        """The sources' names, in order."""
        return sorted({source for found in self.places.values() for source in found})

    def evidence(self, table: Table) -> tuple[bool, bool]:
        """Whether the columns of a field often agree, as those of sources would, and whether no key is repeated."""
        shared = [place for found in self.places.values() if len(found) > 1 for place in found.values()]
        rows = batches.map_batches(self.roles.select(table, shared), self._compared)
        if isinstance(rows, pa.Table):
            equal, compared = (np.asarray(rows[name]).sum() for name in ("equal", "compared"))
            keys, distinct = pc.count(rows["key"]).as_py(), pc.count_distinct(rows["key"]).as_py()
        else:
            totals = rows.agg(F.sum("equal"), F.sum("compared"), F.count("key"), F.countDistinct("key"))
            equal, compared, keys, distinct = totals.collect()[0]
        return bool(equal and equal >= _AGREEING_SHARE * compared), keys == distinct

    def _compared(self, batch: pa.Table) -> pa.Table:
        """For each row, count the pairs of one field's cells that are filled, and those that are equal."""
        equal, compared = np.zeros((2, len(batch)), np.int64)
        for field, found in self.places.items():
            texts = [text_of(batch[name_of(place)], field) for place in found.values()] if len(found) > 1 else []
            for one, other in combinations([pc.utf8_lower(pc.utf8_trim(x, SPACES + NUMBER_MARK)) for x in texts], 2):
                is_equal = pc.equal(one, other)
                equal += np.asarray(is_equal.fill_null(False))
                compared += np.asarray(is_equal.is_valid())
        key = key_of([text_of(batch[name_of(place)], name) for name, place in self.roles.keys.items()])
        return pa.table({"key": key, "equal": equal, "compared": compared})

    def unpivot(self, table: Table) -> Table:
        """Make a row for each source and object."""
        places = [place for found in self.places.values() for place in found.values()]
        rows = batches.map_batches(self.roles.select(table, places), self._by_source)
        return with_names(rows, [self.settings.source_column, *self.roles.keys, *self.roles.rejection, *self._fields])

    @property
    def _fields(self) -> list[str]:
        """The fields, and the time if there is one."""
        return list(dict.fromkeys([*self.places, *self.roles.time]))

    def _by_source(self, batch: pa.Table) -> pa.Table:
        """A source has a record wherever it fills a field. A row that none fills is kept, under the first source."""
        kept = [batch[name_of(place)] for place in (self.roles.keys | self.roles.rejection).values()]
        records, is_filled = [], []
        for source in self.sources:
            cells = {field: self._cells(batch, field, source) for field in self._fields}
            columns = [pa.repeat(source, len(batch)), *kept, *cells.values()]
            records.append(pa.table(columns, list(map(name_of, range(len(columns))))))
            filled = (np.asarray(cells[field].is_valid()) for field in cells if field != self.settings.time_column)
            is_filled.append(reduce(np.logical_or, filled, np.zeros(len(batch), bool)))
        is_filled[0] |= ~np.any(is_filled, axis=0)
        return pa.concat_tables(rows.filter(pa.array(mask)) for rows, mask in zip(records, is_filled, strict=True))

    def _cells(self, batch: pa.Table, field: str, source: str) -> pa.Array:
        """A source's cells of a field, as text. A time column that names no source holds for all."""
        place = self.places.get(field, {}).get(source, self.roles.time.get(field))
        if place is None:
            return pa.nulls(len(batch), pa.string())
        return cells_of(batch[name_of(place)], field, self.settings.values_for("missing", field))


def _field_and_source(name: str, shape: str, wanted: Collection[str]) -> tuple[str, str] | None:
    """Cut a column's name in two. The source is one word, unless that is not what a wanted field leaves."""
    name = name.strip(SPACES + ")]")
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(_GAP, name)]
    cuts = cuts[::-1] if shape == "joined" else [(field, source) for source, field in cuts]
    return next((cut for cut in cuts if column_key(cut[0]) in wanted), cuts[0] if cuts else None)


def _sources(parts: Collection[tuple[str, str]]) -> set[str]:
    """Find the sources: those that share the most fields with others, and any that shares a field with them.

    So beside name_crm, name_erp, city_crm and city_erp, the columns ship_date and ship_mode name no sources.
    """
    by_field = defaultdict(set)
    for field, source in parts:
        by_field[column_key(field)].add(source)
    shared = [sources for sources in by_field.values() if len(sources) > 1]
    counts = Counter(source for sources in shared for source in sources)
    commonest = {source for source, count in counts.items() if count == max(counts.values())}
    return {source for sources in shared if sources & commonest for source in sources}
