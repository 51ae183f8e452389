"""The roles of some records' columns, and their rows in the one form that both engines work on."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import combine_chunks, to_plain_type
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims import rules
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.cells.texts import cells_of, key_of, text_of
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.errors import InputError

log = logging.getLogger(__name__)

GOLD, ROWS = "known", "rows"
"""The source of known or gold records, and that of other records with no source column."""

UNNAMED = re.compile(r"|unnamed: \d+|index level \d+")
_REJECTION_COLUMNS = (rules.REJECTED_REASON, rules.REJECTED_TEXT)


@dataclass(frozen=True)
class Layout:
    """The positions of the source, the key and the fields among the records' columns."""

    settings: CellSettings
    source: int | None
    is_gold: bool
    keys: dict[str, int]
    fields: dict[str, list[int]]  # files may spell one name differently; the time column is last, if there is one
    rejection: list[int]  # the reader's reason and text for a row that it could not read

    @classmethod
    def of(cls, columns: Sequence[object], settings: CellSettings, like: Sequence[Field] | None = None) -> Layout:
        """Find the columns. With `like`, the records have no source and no time, and hold some of those fields."""

        def find(name: str, role: str) -> int:
            return rules.find_column(columns, name, role, "Records")

        is_wanted = settings.source_column != CellSettings.source_column  # a user who names it expects it
        has_source = like is None and (is_wanted or "source" in map(rules.column_key, columns))
        source = find(settings.source_column, "source") if has_source else None
        keys = {name: find(name, "object") for name in settings.all_of("object_column")}
        time = {name: [find(name, "time")] for name in settings.all_of("time_column") if like is None}
        rejection = [columns.index(name) for name in _REJECTION_COLUMNS if name in columns]
        taken = {source, *keys.values(), *rejection, *(place for [place] in time.values())}
        others = defaultdict(list)
        for place, name in enumerate(columns):
            if place not in taken:
                if columns.count(name) > 1:
                    raise InputError(f"Records: several columns are named {name!r}. Rename all but one.")
                others[rules.column_key(name)].append(place)
        if like is not None:
            names = [field.name for field in like if rules.column_key(field.name) in others]
        else:
            names = list(settings.declared) or [
                str(columns[places[0]]) for key, places in others.items() if not UNNAMED.fullmatch(key)
            ]
        if not names or (lacking := [name for name in names if rules.column_key(name) not in others]):
            what = f"is named {lacking[0]!r}" if names else "holds a field"
            raise InputError(
                f"Records: no column {what}; the columns are {rules.listed(columns)}. Check {named('field')}."
            )
        ignored = {"", *map(rules.column_key, [*names, settings.source_column, *settings.all_of("time_column")])}
        if like is not None and (
            unmatched := [key for key in others if key not in ignored and not UNNAMED.fullmatch(key)]
        ):
            log.warning(
                "The known or gold column(s) %s match no field, and are left out. The fields are %s.",
                *(rules.listed(columns[others[key][0]] for key in unmatched), rules.listed(one.name for one in like)),
            )
        return cls(
            settings,
            source,
            like is not None,
            keys,
            {name: others[rules.column_key(name)] for name in names} | time,
            rejection,
        )

    @property
    def places(self) -> list[int]:
        """The positions of all the columns that are read."""
        fields = [place for places in self.fields.values() for place in places]
        return [*([] if self.source is None else [self.source]), *self.keys.values(), *fields, *self.rejection]

    @property
    def time(self) -> str | None:
        """The time column, which is read as one more field."""
        return None if self.is_gold else self.settings.time_column

    @property
    def rows_are_sources(self) -> bool:
        """Whether the records have no source column, so that each row counts as a source of its own."""
        return self.source is None and not self.is_gold

    def key_columns(self, columns: Mapping[int, pa.Array]) -> list[pa.Array]:
        """The parts of the key, in their own types."""
        keys = [self._trimmed(combine_chunks(to_plain_type(columns[place]))) for place in self.keys.values()]
        for name, key in zip(self.keys, keys, strict=True):
            if pa.types.is_nested(key.type):
                raise rules.unusable_type(repr(name), key.type)
        return keys

    def rows(self, columns: Mapping[int, pa.Array]) -> pa.Table:
        """Text in source, object and f0, f1...; typed keys in k0, k1...; and a rejected row's reason and text."""
        keys = self.key_columns(columns)
        obj = key_of([text_of(key, "object") for key in keys])
        source = (
            pa.repeat(GOLD if self.is_gold else ROWS, len(obj))
            if self.source is None
            else text_of(columns[self.source], "source")
        )
        cells = [self._cells(name, columns) for name in self.fields]
        none = pa.scalar(None, pa.string())
        reason = pc.if_else(source.is_null(), "no source", pc.if_else(obj.is_null(), "no object", none))
        text = pa.nulls(len(obj), pa.string())
        if reason.null_count < len(reason):
            text = pc.if_else(
                reason.is_null(),
                none,
                pc.binary_join_element_wise(*(pc.utf8_ltrim(c, rules.NUMBER_MARK).fill_null("") for c in cells), "\t"),
            )
        if len(self.rejection) == len(_REJECTION_COLUMNS):
            why, what = (text_of(columns[place], "rejected") for place in self.rejection)
            reason, text = pc.coalesce(why, reason), pc.coalesce(what, text)
        return pa.table(
            {"source": self._trimmed(source), "object": obj, "reason": reason, "text": text}
            | {f"k{n}": key for n, key in enumerate(keys)}
            | {f"f{n}": column for n, column in enumerate(cells)}
        )

    def _cells(self, name: str, columns: Mapping[int, pa.Array]) -> pa.Array:
        markers = self.settings.values_for("missing", name)
        return pc.coalesce(*(cells_of(columns[place], name, markers) for place in self.fields[name]))

    def _trimmed(self, column: pa.Array) -> pa.Array:
        return pc.utf8_trim(column, rules.SPACES) if self.settings.trim and pa.types.is_string(column.type) else column
