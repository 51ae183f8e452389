"""Asking the readers for records: a row for each source and entity, with a column for each field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base import formulas
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.cells.layout import UNNAMED
from smartmtd_spark.claims.cells.texts import text_of
from smartmtd_spark.claims.fields.column import ITEM_END
from smartmtd_spark.claims.rules import SPACES, column_key, find_column, listed
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns import numbers
from smartmtd_spark.reading.columns.request import ReadOptions, Request, Selection, as_list, column_names, stem_of
from smartmtd_spark.reading.columns.shaping import MARKS_NUMBERS, split_at
from smartmtd_spark.reading.shapes import joined, long

Pairs = tuple[tuple[str, str], ...]

_SAVED_DECIMAL = r"^-?[1-9]\d{0,2}\.\d\d[1-9]$"
"""A number in our own CSV file that a person might have meant as thousands."""

_LABEL_STUDIO_MARKS = {"annotator", "annotation id", "lead time"}
_LABEL_STUDIO_COLUMNS = _LABEL_STUDIO_MARKS | {"id", "created at", "updated at"}
"""The bookkeeping in Label Studio's flat exports, which is fused only if it is named as a field."""


@dataclass(frozen=True, kw_only=True)
class RecordRequest(Request):
    """A request for records, whose columns keep the user's names. Gold records have no source and no time."""

    fields: tuple[str, ...] = ()  # if empty, every other column is a field
    several: tuple[str, ...] = ()  # the fields that are cut at this file's own separators
    time_column: str | None = None
    rename: Pairs = ()  # the file's name for a column, and the user's
    extract: Pairs = ()  # a column, and a pattern for the part of its cells that is wanted
    source: str | None = None  # the source of every row, if the user named one
    file_may_be_source: bool = False  # a file with no source column is one source
    shape: str | None = None

    @property
    def is_for_records(self) -> bool:
        """Whether records are wanted, as they are here."""
        return True

    @property
    def takes_all_columns(self) -> bool:
        """Whether the fields were left unnamed, so that every other column is one."""
        return not self.fields

    @property
    def supplied_headers(self) -> list[list[str]]:
        """The column names that a file with no header may have. Gold may leave out the source and the time."""
        names = column_names(self.options) or column_names(self.hints)
        if not names or not self.gold:
            return [names] if names else []
        source, time = column_key(self.options.source_column), column_key(self.time_column or "")
        return [[name for name in names if column_key(name) not in absent] for absent in ({source, time}, {source}, ())]

    @property
    def namings(self) -> list[list[tuple[str, str]]]:
        """The (role, column name) lists to try, under the names that the file uses before they are renamed."""
        file_names = {column_key(name): written for written, name in self.rename}
        return [[(role, file_names.get(column_key(name), name)) for role, name in roles] for roles in self._roles]

    @property
    def _roles(self) -> list[list[tuple[str, str]]]:
        rest = [("object", name) for name in as_list(self.options.object_column)]
        if self.time_column and not self.gold:
            rest.append(("time", self.time_column))
        if self.gold or self.source:
            return [rest]
        with_source = [("source", self.options.source_column), *rest]
        is_optional = self.file_may_be_source or self.options.source_column == ReadOptions.source_column
        return [with_source, rest] if is_optional else [with_source]

    def matches(self, header: Sequence[object]) -> int:
        """Count the wanted names that a row holds, once any guard against formulas is undone."""
        return super().matches(self._unescaped(header))

    def names_source(self, header: Sequence[object]) -> bool:
        """Whether a row is a complete header that has the source column, which records may lack."""
        wanted = {column_key(name) for role, name in self.namings[0] if role == "source"}
        return super().names_source(header) and not wanted.isdisjoint(map(column_key, self._unescaped(header)))

    def _unescaped(self, header: Sequence[object]) -> list[str]:
        names = list(map(str, header))
        if not self.options.unescape_formulas or not any(name.startswith("'") for name in names):
            return names
        return list(formulas.unescape(pa.array([name.encode(errors="replace").decode() for name in names])).tolist())

    def select(self, header: Sequence[object], where: str) -> Selection:
        """Find the source, key and time, and those of the fields that this file has."""
        names = self._unescaped(header)
        guarded_name = next((str(name) for name in header if str(name) not in names), "")
        header = list(names)
        for written, name in self.rename:
            if column_key(written) not in map(column_key, header):
                raise InputError(f"{where} has no column {written!r} to rename. Its columns are {listed(header, 30)}.")
            names[find_column(header, written, "object", where)] = name
        columns = [*names, *(key for key in self.partition_columns if column_key(key) not in map(column_key, names))]
        present = list(map(column_key, columns))
        roles = self._roles[0 if column_key(self.options.source_column) in present else -1]
        has_source = roles[0][0] == "source"
        is_a_source = not has_source and not self.gold and bool(self.source or self.file_may_be_source)
        may_be_joined = not (has_source or is_a_source or self.gold) and self.shape in (None, *joined.SHAPES)
        by_source = self._columns_by_source(names) if may_be_joined else {}
        roles = [(role, name) for role, name in roles if name not in by_source or column_key(name) in present]
        wanted = {name: find_column(columns, name, role, where) for role, name in roles}
        taken = [column_key(name) for name in (*wanted, self.options.source_column)]
        candidates = [*self._fields_among(names, present, taken, where), *chain(*by_source.values())]
        fields = [name for name in dict.fromkeys(candidates) if column_key(name) not in taken]
        if not fields:
            raise InputError(
                f"{where} has none of the fields: its columns are {listed(header)}. Check {named('field')}."
            )
        wanted |= {name: find_column(columns, name, "object", where) for name in fields}
        if unknown := [name for name, _ in self.extract if name not in wanted]:
            raise InputError(f"{where} has no column {unknown[0]!r} to extract from. It gives {listed(wanted, 30)}.")
        shaper = _RecordShaper(
            given=tuple(wanted),
            added=self.options.source_column if is_a_source else None,
            source=None if has_source else self.source or self.file_source,
            fields=tuple(fields),
            keys=tuple(name for role, name in roles if role != "time"),
            is_saved_csv=self.is_saved_csv,
            extract=self.extract,
            markers=tuple(as_list(self.options.missing)),
            separators=tuple(as_list(self.options.split)),
            several=self.several,
            trim=self.options.trim,
        )
        origins = tuple(index if index < len(header) else columns[index] for index in wanted.values())
        return Selection(
            origins,
            len(roles) - has_source,
            has_source,
            escaped=self.options.unescape_formulas,
            is_ours=self.is_saved_csv,
            guarded_name=guarded_name,
            shaper=shaper,
        )

    def _fields_among(self, names: list[str], present: list[str], taken: list[str], where: str) -> list[str]:
        """The columns that hold the wanted fields. In a long table they are the field's name and its value."""
        others = [name.strip(SPACES) for name in names if not UNNAMED.fullmatch(column_key(name))]
        pair = long.field_and_value([name for name in others if column_key(name) not in taken])
        if self.shape == "long":
            if not pair:
                raise long.lacking_columns(where, names)
            return pair
        if not self.fields:
            bookkeeping = _LABEL_STUDIO_COLUMNS if _LABEL_STUDIO_MARKS.issubset(present) else set()
            return [name for name in others if column_key(name) not in bookkeeping]
        for name in self.fields:
            inner = [other for other in others if column_key(other).startswith(f"{column_key(name)}.")]
            if inner and column_key(name) not in present and self.shape not in joined.SHAPES:
                raise InputError(
                    f"{where}: {name!r} is nested. Name its fields with {named('field')}: {listed(inner)}."
                )
        return [name for name in self.fields if column_key(name) in present] or (
            pair if self.shape in (None, "sheets") else []
        )

    def _columns_by_source(self, names: list[str]) -> dict[str, list[str]]:
        """For the time and each named field, the columns that would hold it if the table were joined."""
        present = set() if self.shape else set(map(column_key, names))
        lacking = [name for name in (*self.fields, *as_list(self.time_column)) if column_key(name) not in present]
        found = {field: [name.strip(SPACES) for name in names if joined.may_hold(name, field)] for field in lacking}
        return {field: columns for field, columns in found.items() if columns}


@dataclass(frozen=True)
class _RecordShaper:
    """Turns a file's selected columns into records. Typed columns keep their types, but a list becomes text."""

    given: tuple[str, ...]
    added: str | None  # the source column, if the file lacks it and is itself a source
    source: str | None  # what fills that column, if not the file's stem
    fields: tuple[str, ...]
    keys: tuple[str, ...]  # the source's and the object's columns, whose numbers are never marked
    is_saved_csv: bool
    extract: Pairs
    markers: tuple[str, ...]
    separators: tuple[str, ...]
    several: tuple[str, ...]
    trim: bool

    @property
    def names(self) -> list[str]:
        return [*as_list(self.added), *self.given]

    @property
    def has_no_options(self) -> bool:
        """Whether nothing was asked for that would add a column or change a cell."""
        return not (self.added or self.is_saved_csv or self.extract or self.markers or self.separators or self.trim)

    def __call__(self, columns: Sequence[pa.Array], where: str) -> pa.Table:
        shaped = [self._column(name, column) for name, column in zip(self.given, columns, strict=True)]
        if self.added:
            source = self.source or stem_of(re.split(r"[/\\]", where)[-1])
            shaped.insert(0, pa.repeat(source, len(shaped[0])))
        fields = [
            pa.field(name, column.type, metadata=None if name in (*self.keys, self.added) else MARKS_NUMBERS)
            for name, column in zip(self.names, shaped, strict=True)
        ]
        return pa.table(shaped, schema=pa.schema(fields))

    def _column(self, name: str, column: pa.Array) -> pa.Array:
        """Clean a column. The options see the text of a number without its mark."""
        if numbers.is_number_type(column.type) and name in dict(self.extract):
            column = numbers.as_marked_text(column)
        if not pa.types.is_string(column.type):
            return self._cleaned(name, column)
        texts, was_number = numbers.unmark(column)
        if self.is_saved_csv:
            was_number = pc.match_substring_regex(texts, _SAVED_DECIMAL)
        texts = self._cleaned(name, texts)
        return texts if name in self.keys else numbers.mark(texts, was_number)

    def _cleaned(self, name: str, column: pa.Array) -> pa.Array:
        if name in self.fields and (pa.types.is_string(column.type) or pa.types.is_nested(column.type)):
            column = text_of(column, name, self.markers)
        elif name in self.fields and self.markers:
            column = pc.if_else(text_of(column, name, self.markers).is_null(), None, column)
        if pattern := dict(self.extract).get(name):
            column = _extracted(text_of(column, name), pattern)
        if not pa.types.is_string(column.type):
            return column
        if name in self.several and self.separators:
            column = text_of(split_at(column, [ITEM_END, *self.separators]), name, self.markers)
        return pc.utf8_trim(column, SPACES) if self.trim else column


def _extracted(cells: pa.Array, pattern: str) -> pa.Array:
    """Keep the pattern's first group, or its whole match. A cell that does not match stays as written."""
    coded, search = cells.dictionary_encode(), re.compile(pattern).search
    parts = [
        found[min(1, found.re.groups)] or cell if (found := search(cell)) else cell
        for cell in coded.dictionary.to_pylist()
    ]
    return pc.utf8_trim(pa.array(parts, pa.string()), SPACES).take(coded.indices)
