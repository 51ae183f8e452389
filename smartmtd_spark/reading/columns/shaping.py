"""From a file's selected columns to source, object and value. Every format, small or large, comes through here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.column_types import as_text, combine_chunks, common_type, lists_of, widen
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims import list_cells
from smartmtd_spark.claims.cells.texts import key_of
from smartmtd_spark.claims.fields.column import escaped
from smartmtd_spark.claims.rules import SPACES, is_blank, not_text, unusable_type
from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.reading.columns import numbers
from smartmtd_spark.reading.columns.request import ReadOptions, Selection, as_list

YES, NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")

UNEVEN_LISTS = "a list of sources needs a list of as many values"

MARKS_NUMBERS = {b"marks_numbers": b""}
"""The Arrow metadata of a record's field or time, whose numbers are marked if the column is widened to text."""

MAX_SHEET_BYTES = 2**28
"""Files with a verdict column are read on the driver."""


PartitionValues = Mapping[str, str | None]
"""The values of the key=value folders that a file lies in."""


def with_partitions(stored: Sequence[pa.Array], selection: Selection, partitions: PartitionValues) -> list[pa.Array]:
    """All the selected columns: those stored in the file, and a constant one for each partition value."""
    rows, remaining = len(stored[0]), iter(stored)
    return [
        pa.repeat(pa.scalar(partitions[origin], pa.string()), rows) if isinstance(origin, str) else next(remaining)
        for origin in selection.origins
    ]


def shape(
    stored: Sequence[pa.Array], partitions: PartitionValues, selection: Selection, options: ReadOptions, where: str
) -> pa.Table:
    """Turn a file's selected columns into claims: trim, join a compound key, split values and blank out markers.

    One row in gives one row out, but one for each source of a wide table or of a list of sources, and none if it is
    marked as false.
    """
    columns = with_partitions(stored, selection, partitions)
    if selection.is_sheet:
        raise InputError(
            f"{where} has a verdict column. Give such files apart from those without one, "
            f"and at most {MAX_SHEET_BYTES // 2**20} MB of them."
        )
    if selection.shaper:
        return selection.shaper(columns, where)
    if selection.has_is_true:
        true = says_true(columns[-1], where)
        columns = [column.filter(true) for column in columns]
    if selection.has_source and pa.types.is_list(columns[0].type):
        columns = _by_listed_source(columns, selection, where)
    if options.trim:
        columns = [_trimmed(column) for column in columns]
    names, values = columns[: selection.values.start], columns[selection.values]
    for index, column in enumerate(names):
        if pa.types.is_nested(column.type):
            raise unusable_type("source" if index < selection.has_source else "object", column.type)
    key = names[selection.has_source :]
    obj = key[0] if len(key) == 1 else compound_key(key)
    if not selection.sources:
        source = {"source": names[0]} if selection.has_source else {}
        return pa.table(source | {"object": obj, "value": _values(_zip_values(values), options)})
    dtype = common_type([column.type for column in values])
    by_source = zip(selection.sources, (_values(widen(column, dtype), options) for column in values), strict=True)
    return pa.concat_tables(
        pa.table({"source": pa.repeat(source, len(obj)), "object": obj, "value": value}) for source, value in by_source
    )


def _by_listed_source(columns: list[pa.Array], selection: Selection, where: str) -> list[pa.Array]:
    """Make a row for each item of parallel lists of sources and values. A row with no sources is kept, as one."""
    lengths = np.asarray(pc.list_value_length(columns[0]).fill_null(0))
    rows = np.repeat(np.arange(len(lengths)), np.maximum(lengths, 1))
    has_item = lengths[rows] > 0
    items = pa.array(np.cumsum(has_item) - 1, mask=~has_item)
    for column in columns[selection.values]:
        if (
            not pa.types.is_list(column.type)
            or (np.asarray(pc.list_value_length(column).fill_null(0)) != lengths).any()
        ):
            raise InputError(f"{where}: {UNEVEN_LISTS}. Check {named('source_column')} and {named('value_column')}.")
    is_key = range(1, selection.values.start)
    return [column.take(rows) if n in is_key else column.flatten().take(items) for n, column in enumerate(columns)]


def common_schema(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """The schema that holds the shaped tables of several files: every column, in its widest type."""
    fields = defaultdict(list)
    for field in chain(*schemas):
        fields[field.name].append(field)
    return pa.schema([(name, _common_type(namesakes)) for name, namesakes in fields.items()])


def _common_type(fields: list[pa.Field]) -> pa.DataType:
    """A record's field becomes text where a float would cost its large integers their last digits."""
    dtypes = [field.type for field in fields]
    dtype = common_type(dtypes)
    is_lossy = pa.types.is_floating(dtype) and pa.int64() in dtypes
    return pa.string() if is_lossy and any(field.metadata == MARKS_NUMBERS for field in fields) else dtype


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Widen a shaped table to the `common_schema`. A column that it lacks is filled with nulls."""
    columns = []
    for field in schema:
        if field.name not in table.column_names:
            columns.append(pa.nulls(len(table), field.type))
            continue
        column, marks_numbers = table[field.name], table.field(field.name).metadata == MARKS_NUMBERS
        if marks_numbers and pa.types.is_string(field.type) and numbers.is_number_type(column.type):
            column = numbers.as_marked_text(column)
        try:
            columns.append(widen(column, field.type))
        except pa.ArrowInvalid as error:
            raise InputError(
                f"The files' {field.name} columns differ in type ({first_line(error)}). Save them all as text."
            ) from None
    return pa.table(columns, schema=schema)


def says_true(verdicts: pa.Array, where: str) -> pa.Array:
    """Read an is_true column as booleans, and refuse any cell that is neither true nor false."""
    words = pc.utf8_lower(_trimmed(as_text(verdicts))).fill_null("")
    invalid = words.filter(pc.invert(pc.is_in(words, pa.array(YES + NO))))
    if len(invalid):
        raise InputError(f"{where}: the is_true column holds {invalid[0].as_py()!r}. Write true or false in every row.")
    return pc.is_in(words, pa.array(YES))


def _trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim(column, SPACES) if pa.types.is_string(column.type) else column


def compound_key(parts: Sequence[pa.Array]) -> pa.Array:
    """The parts joined by |, with | and \\ escaped so that different keys stay different. Null if any is blank."""
    return key_of([pc.if_else(pa.array(is_blank(part)), None, _key_text(part)) for part in parts])


def split_at(cells: pa.Array, separators: Sequence[str]) -> pa.ListArray:
    """Split each cell at any of the separators. Where two match, the longer one is used."""
    return pc.split_pattern_regex(cells, "|".join(map(escaped, sorted(separators, key=len, reverse=True))))


def _key_text(part: pa.Array) -> pa.Array:
    written_by_arrow = pa.types.is_timestamp(part.type) or pa.types.is_boolean(part.type)  # stored results hold these
    return part.cast(pa.string()) if written_by_arrow else as_text(part)


def _zip_values(columns: Sequence[pa.Array]) -> pa.Array:
    """Combine several value columns into one column of lists, row by row."""
    if len(columns) == 1:
        return columns[0]
    dtype = common_type([column.type for column in columns])
    dtype = dtype if pa.types.is_list(dtype) else pa.list_(dtype)
    lists = [combine_chunks(widen(column, dtype)) for column in columns]
    rows = np.concatenate([np.asarray(pc.list_parent_indices(column)) for column in lists])
    cells = pa.concat_arrays([column.flatten() for column in lists]).take(np.argsort(rows, kind="stable"))
    return lists_of(cells, np.bincount(rows, minlength=len(columns[0])))


def _values(column: pa.Array, options: ReadOptions) -> pa.Array:
    """Blank out markers, and unpack and split the cells as the options ask. Either gives a column of lists."""
    is_list, separators = pa.types.is_list(column.type), as_list(options.split)
    cells = column.flatten() if is_list else column
    if pa.types.is_nested(cells.type):
        raise unusable_type("value", column.type)
    cells = _without_markers(cells, options)
    unpacking = options.lists and pa.types.is_string(cells.type)
    if not (is_list or separators or unpacking):
        return cells
    rows = np.asarray(pc.list_parent_indices(column)) if is_list else np.arange(len(column))
    if unpacking:
        pieces = list_cells.unpack(cells)
        rows, cells = rows[np.asarray(pc.list_parent_indices(pieces))], pieces.flatten()
    if separators:
        if not pa.types.is_string(cells.type):
            raise not_text("split", cells.type)
        pieces = split_at(cells, separators)
        rows, cells = rows[np.asarray(pc.list_parent_indices(pieces))], pieces.flatten()
    cells = _without_markers(_trimmed(cells) if separators or options.trim else cells, options)
    return lists_of(cells, np.bincount(rows, minlength=len(column)))


def _without_markers(cells: pa.Array, options: ReadOptions) -> pa.Array:
    markers = as_list(options.missing)
    return pc.if_else(pc.is_in(_trimmed(_key_text(cells)), pa.array(markers)), None, cells) if markers else cells
