"""Measuring a Spark DataFrame of claims, and setting aside the rows that no task could clean."""

from collections.abc import Iterable
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from smartmtd_spark.base import tables
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.claims import rules

_USABLE = T.StringType | T.NumericType | T.BooleanType | T.BinaryType | T.DateType | T.DayTimeIntervalType | T.NullType


def select_columns(frame: DataFrame, options: CommonSettings) -> DataFrame:
    """Select the columns that cleaning reads, named source, object and value, and refuse unusable types."""
    places = rules.claim_columns(frame.columns, options)
    places |= {name: frame.columns.index(name) for name in _rejection_columns(frame)}
    narrowed: DataFrame = tables.select_by_position(frame, list(places.values())).toDF(*places)
    for role in rules.ROLES:
        kind = _cell_type(narrowed) if role == "value" else narrowed.schema[role].dataType
        if not isinstance(kind, _USABLE) and not kind.typeName().startswith("time"):
            raise rules.unusable_type(role, narrowed.schema[role].dataType.simpleString())
    return narrowed


def check_record_types(records: DataFrame, places: Iterable[int]) -> None:
    """Refuse any of these columns of records whose cells are neither single values nor lists of them."""
    for field in (records.schema[place] for place in places):
        kind = field.dataType.simpleString()
        if kind.startswith("array<struct<"):
            raise rules.list_of_structs(field.name)
        if any(nested in kind for nested in ("struct<", "map<", "array<array", "variant")):
            raise rules.unusable_type(repr(field.name), kind)


class InputSize(NamedTuple):
    """The size of the input, from one scan."""

    rows: int
    claims: int  # at most
    bytes: int
    unnamed: int  # rows without a source or an object


def measure(rows: DataFrame) -> InputSize:
    """Count the rows, claims and bytes, and refuse an overlong cell or a NUL."""
    texts = [role for role, kind in rows.dtypes if role in rules.ROLES and "string" in kind]
    joined, claims, lengths = F.concat_ws("", *texts), F.lit(1), [F.lit(0), F.lit(0)]
    lengths += [F.length(role) for role in texts if role != "value" or not _has_arrays(rows)]
    if _has_arrays(rows):
        claims = F.greatest(F.size("value"), F.lit(1))
        lengths += [F.array_max(F.transform("value", lambda cell: F.length(cell))) for role in texts if role == "value"]
    others = [F.coalesce(F.octet_length(role), F.lit(0)) for role, kind in rows.dtypes if kind == "binary"]
    *sums, longest, any_nul = rows.agg(
        F.count("*"),
        F.sum(claims),
        F.sum(sum(others, F.octet_length(joined))),
        F.sum(_is_unnamed(rows).cast("int")),
        F.max(F.when(F.octet_length(joined) > rules.MAX_CELL_CHARACTERS, F.greatest(*lengths))),
        F.max(joined.contains("\0")),
    ).collect()[0]
    rules.check_cells(longest, any_nul)
    return InputSize(*(total or 0 for total in sums))


def usable_rows(rows: DataFrame, options: CommonSettings) -> DataFrame:
    """Keep the rows that have a source and an object, for tasks to clean."""
    if options.normalize != "none" and not isinstance(_cell_type(rows), T.StringType):
        raise rules.not_text("normalize", _cell_type(rows).simpleString())
    return rows.where(~_is_unnamed(rows)).select(*rules.ROLES)


def types_of(rows: DataFrame) -> dict[str, T.DataType]:
    """The Spark types of the sources, the objects and the single values."""
    return {
        "source": rows.schema["source"].dataType,
        "object": rows.schema["object"].dataType,
        "value": _cell_type(rows),
    }


def _is_unnamed(rows: DataFrame) -> Column:
    source, obj = (_is_blank(F.col(role), rows.schema[role].dataType) for role in ("source", "object"))
    return source | obj


def _rejection_columns(rows: DataFrame) -> list[str]:
    return [name for name in (rules.REJECTED_REASON, rules.REJECTED_TEXT) if name in rows.columns]


def _has_arrays(rows: DataFrame) -> bool:
    return isinstance(rows.schema["value"].dataType, T.ArrayType)


def _cell_type(rows: DataFrame) -> T.DataType:
    kind = rows.schema["value"].dataType
    return kind.elementType if isinstance(kind, T.ArrayType) else kind


def _is_blank(cell: Column, kind: T.DataType) -> Column:
    if isinstance(kind, T.StringType):
        return cell.isNull() | (F.btrim(cell, F.lit(rules.SPACES)) == "")
    return cell.isNull() | F.isnan(cell) if isinstance(kind, T.FloatType | T.DoubleType) else cell.isNull()


def rejected(rows: DataFrame) -> DataFrame:
    """Build the `rejected` table: the rows without a source or an object, each with its reason."""
    rows = rows.where(_is_unnamed(rows))
    no_source = _is_blank(F.col("source"), rows.schema["source"].dataType)
    reason, text = F.when(no_source, "no source").otherwise("no object"), F.col("value").cast("string")
    if _rejection_columns(rows):
        reason, text = F.coalesce(rules.REJECTED_REASON, reason), F.coalesce(rules.REJECTED_TEXT, text)
    return rows.select(
        reason.alias("reason"), F.col("source").cast("string"), F.col("object").cast("string"), text.alias("text")
    )
