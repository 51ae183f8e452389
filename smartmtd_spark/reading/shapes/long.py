"""A long table, which has a row for each source, object and field, with the field's name and its value."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from smartmtd_spark.base import batches, tables
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.base.settings import flag, named
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.cells.texts import cells_of, text_of
from smartmtd_spark.claims.fields.column import ITEM_END, escaped
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.registry import TYPES
from smartmtd_spark.claims.fields.sets import JSON_LIST, SEPARATORS
from smartmtd_spark.claims.rules import NUMBER_MARK, REJECTED_REASON, REJECTED_TEXT, SPACES, column_key, listed
from smartmtd_spark.errors import InputError, TooLargeError
from smartmtd_spark.reading.shapes.roles import Roles, name_of, with_names

log = logging.getLogger(__name__)

MAX_FIELDS = 2000

_FIELD_COLUMNS = ("field", "attribute", "property", "variable")
_REJECTION = (REJECTED_REASON, REJECTED_TEXT)
_SET_SHARE = 0.2
"""A field of no given type is taken for a set if a source gives several values in more than this share of its cells."""


def field_and_value(names: Collection[str]) -> list[str]:
    """Find the two columns that name a field and hold its value. The list is empty if either is missing."""
    by_key = {column_key(name): name for name in names}
    field = next((by_key[key] for key in _FIELD_COLUMNS if key in by_key), None)
    return [field, by_key["value"]] if field and "value" in by_key else []


def lacking_columns(where: str, columns: Sequence[object]) -> InputError:
    """The error for a table that was said to be long and is not."""
    return InputError(
        f"{where}: a long table needs the columns 'field' and 'value', but the columns are {listed(columns)}. "
        f"Rename them, or leave out {named('shape')}."
    )


def pivot(table: Table, roles: Roles, settings: CellSettings, like: Sequence[Field] | None) -> Table:
    """Make a row for each source, object and time. A field's second value there goes into a second row, and so on."""
    place_of = {name: place for place, name in roles.others.items()}
    field, value = (place_of[name] for name in field_and_value(place_of))
    rows = batches.map_batches(roles.select(table, [field, value]), partial(_rows, roles, field, value))
    group = [name for name in tables.column_names(rows) if name not in ("field", "value")]

    spellings: dict[str, list[str]] = defaultdict(list)
    cells, repeated = Counter[str](), Counter[str]()
    for spelling, count, with_several in sorted(_count_cells(rows, group).itertuples(index=False)):
        spellings[column_key(spelling)].append(spelling)
        cells[column_key(spelling)] += count
        repeated[column_key(spelling)] += with_several
    has_rejections = spellings.pop("", None) is not None
    names = {key: written[0] for key, written in spellings.items()}
    if not names:
        raise InputError("Records: no row of the long table names a field. Check that it was written whole.")
    if clash := [name for name in [settings.source_column, *roles.all] if column_key(name) in names]:
        raise InputError(f"Records: {clash[0]!r} is both a field and the source, key or time. Rename one.")

    types = {column_key(one.name): one.type for one in like or ()}
    given = {key: types.get(key) or settings.type_of(key) for key in names}
    sets = {key for key, kind in given.items() if kind and repeated[key] and not TYPES[kind].single_truth}
    if roles.source and like is None:  # with no source column, repeated rows are separate voices
        guessed = [key for key, kind in given.items() if not kind and repeated[key] > _SET_SHARE * cells[key]]
        if guessed:
            log.warning(
                "Sources repeat the field(s) %s for an object, so the rows are taken for the items of a set. "
                "If only one value is true, set %s FIELD=text.",
                *(listed(names[key] for key in guessed), flag("field_type")),
            )
        sets.update(guessed)

    codes = {spelling: code for code, written in enumerate(spellings.values()) for spelling in written}
    of_sets = [spelling for key in sets for spelling in spellings[key]]
    coded = batches.map_batches(rows, partial(_coded, codes, of_sets, settings.all_of("split") or SEPARATORS))
    spread = _spread if isinstance(coded, pa.Table) else _spread_on_spark
    kept = roles.source | roles.keys | roles.time
    records = spread(coded, group, len(names))
    if has_rejections:
        return with_names(records, [*kept, *_REJECTION, *names.values()])
    filled = [name for name in tables.column_names(records) if name not in _REJECTION]
    return with_names(tables.select(records, filled), [*kept, *names.values()])


def _rows(roles: Roles, field_place: int, value_place: int, batch: pa.Table) -> pa.Table:
    """Make text of the field's name and of its value. A row that names no field is rejected, and its name is empty."""
    field = pc.utf8_trim(text_of(batch[name_of(field_place)], "field"), SPACES + NUMBER_MARK)
    field = pc.if_else(pc.match_substring_regex(field, r"^[\s_-]*$"), None, field)  # its `column_key` would be empty
    value, none = cells_of(batch[name_of(value_place)], "value", ()), pa.scalar(None, pa.string())
    rejection = {
        REJECTED_REASON: pc.if_else(field.is_null(), "no field", none),
        REJECTED_TEXT: pc.if_else(field.is_null(), pc.utf8_ltrim(value, NUMBER_MARK).fill_null(""), none),
    }
    for name, place in roles.rejection.items():
        rejection[name] = pc.coalesce(text_of(batch[name_of(place)], name), rejection[name])
    kept = {name_of(place): batch[name_of(place)] for place in (roles.source | roles.keys | roles.time).values()}
    return pa.table(kept | rejection | {"field": field.fill_null(""), "value": value})


def _count_cells(rows: AnyTable, group: list[str]) -> pd.DataFrame:
    """For each field's name, count the sources' cells, and those of them that have several different values."""
    fix = f"If this is no long table, set {named('shape')} to records."
    if not isinstance(rows, pa.Table):
        cells = rows.groupBy(*group, "field").agg(F.countDistinct("value").alias("n"))
        by_field = cells.groupBy("field").agg(F.count("*"), F.sum((F.col("n") > 1).cast("int")))
        return tables.collect_bounded(by_field, MAX_FIELDS, "The list of the long table's fields", fix)
    cells = rows.group_by([*group, "field"]).aggregate([("value", "count_distinct")])
    has_several = pd.Series(np.asarray(cells["value_count_distinct"]) > 1)
    counts = has_several.groupby(np.asarray(cells["field"])).agg(["size", "sum"]).reset_index()
    if len(counts) > MAX_FIELDS:
        raise TooLargeError(f"The long table has more than {MAX_FIELDS:,} fields. {fix}")
    return counts


def _coded(codes: Mapping[str, int], of_sets: list[str], separators: Sequence[str], batch: pa.Table) -> pa.Table:
    """Number the fields, and write each row of a set as a list, so that a comma does not cut its item in two."""
    field, value = batch["field"], batch["value"]
    pattern = "|".join(map(escaped, sorted(separators, key=len, reverse=True)))
    items = pc.replace_substring_regex(pc.utf8_ltrim(value, NUMBER_MARK), pattern, ITEM_END)
    is_list = pc.or_(pc.match_substring_regex(value, JSON_LIST), pc.ends_with(value, ITEM_END))
    is_item = pc.and_not(pc.is_in(field, pa.array(of_sets, pa.string())), is_list)
    value = pc.if_else(is_item, pc.binary_join_element_wise(items, ITEM_END, ""), value)
    code = pa.array(codes.values(), pa.int32()).take(pc.index_in(field, pa.array(list(codes), pa.string())))
    return pa.table({name: batch[name] for name in batch.column_names} | {"field": code.fill_null(-1), "value": value})


def _spread(rows: pa.Table, group: list[str], fields: int) -> pa.Table:
    """Pivot on the driver. A field's repeated values are placed in sorted order, so row order cannot matter."""
    rows = rows.take(pc.sort_indices(rows["value"]))
    ids = pd.DataFrame({name: combine_chunks(rows[name]).dictionary_encode().indices.fill_null(-1) for name in group})
    field = np.asarray(rows["field"])
    ids["repeat"] = ids.assign(field=field).groupby([*group, "field"]).cumcount()
    record = ids.groupby([*group, "repeat"]).ngroup().to_numpy()
    first_rows = np.unique(record, return_index=True)[1]
    row_of = np.full((fields + 1, len(first_rows)), -1)  # the last line takes the rows that name no field
    row_of[field, record] = np.arange(len(rows))
    values = [rows["value"].take(pa.array(found, mask=found < 0)) for found in row_of[:fields]]
    return pa.table([*rows.select(group).take(first_rows).columns, *values], [*group, *map(str, range(fields))])


def _spread_on_spark(rows: DataFrame, group: list[str], fields: int) -> DataFrame:
    """Pivot on Spark, as `_spread` does on the driver."""
    repeat = F.row_number().over(Window.partitionBy(*group, "field").orderBy(F.asc_nulls_last("value")))
    cells = F.map_from_entries(F.collect_list(F.struct("field", "value"))).alias("cells")
    records = rows.withColumn("repeat", repeat).groupBy(*group, "repeat").agg(cells)
    return records.select(*group, *(F.col("cells")[code].alias(f"f{code}") for code in range(fields)))
