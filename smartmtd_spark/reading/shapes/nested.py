"""Flattening structs and JSON objects, so that the `town` inside `home` is the column `home.town`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StructType

from smartmtd_spark.base import tables
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.list_cells import items_of_json
from smartmtd_spark.errors import InputError

Path = tuple[str, ...]
"""The name of a column, and those of the struct fields that lead from it to a leaf."""


class Leaf(NamedTuple):
    """A column that is no struct, or such a field inside one."""

    path: Path
    dtype: pa.DataType

    @property
    def name(self) -> str:
        """The leaf's name as a flat column."""
        return ".".join(self.path)


def leaves(fields: Iterable[pa.Field], into_structs: bool = True, above: Path = ()) -> list[Leaf]:
    """List the leaves of an Arrow schema, in order. Without `into_structs`, each column is a leaf."""
    found = []
    for field in fields:
        is_opened = into_structs and pa.types.is_struct(field.type)
        path = (*above, field.name)
        found += leaves(field.type, above=path) if is_opened else [Leaf(path, field.type)]
    return found


def fields_holding(wanted: Sequence[Leaf]) -> list[pa.Field]:
    """Make the nested fields that hold just these leaves, so that Spark decodes no others."""
    fields = []
    for name in dict.fromkeys(leaf.path[0] for leaf in wanted):
        inner = [Leaf(leaf.path[1:], leaf.dtype) for leaf in wanted if leaf.path[0] == name]
        fields.append(pa.field(name, pa.struct(fields_holding(inner)) if inner[0].path else inner[0].dtype))
    return fields


def arrow_column(table: pa.Table, path: Path) -> pa.Array:
    """Take a leaf from an Arrow table. It is null wherever a struct above it is."""
    column = combine_chunks(table[path[0]])
    for name in path[1:]:
        column = column.flatten()[column.type.get_field_index(name)]
    return column


def spark_column(path: Path) -> Column:
    """Refer to a leaf of a Spark DataFrame, whatever characters its names have."""
    return F.col(".".join("`{}`".format(name.replace("`", "``")) for name in path))


def flat_record(record: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten the objects inside a record. Label Studio's {"choices": [...]} stands for a list, and stays whole."""
    flat: dict[str, Any] = {}
    for key, cell in record.items():
        inner = cell.asDict() if isinstance(cell, Row) else cell
        is_object = isinstance(inner, Mapping) and items_of_json(inner) is None
        for name, leaf in (flat_record(inner, f"{prefix}{key}.") if is_object else {f"{prefix}{key}": cell}).items():
            if name in flat:
                raise ValueError(f"a key and a nested key are both named {name!r}")
            flat[name] = leaf
    return flat


def without_null_parents(names: Sequence[str], records: Sequence[Mapping[str, Any]]) -> list[str]:
    """Leave out a name such as `home` if it only stands for the records in which that whole object is null."""
    parents = {name[:place] for name in names for place, character in enumerate(name) if character == "."}
    return [name for name in names if name not in parents or any(one.get(name) is not None for one in records)]


def flatten(table: Table) -> Table:
    """Flatten a DataFrame's structs, and the dicts in pandas cells. A table with none is returned as it is."""
    if not isinstance(table, pd.DataFrame):
        return _flatten_on_spark(table)
    columns = [table.iloc[:, place] for place in range(table.shape[1])]
    if not any(_is_struct(column) or _has_objects(column) for column in columns):
        return table
    return pd.concat([leaf.reset_index(drop=True) for column in columns for leaf in _leaves_of(column)], axis=1)


def _is_struct(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.ArrowDtype) and pa.types.is_struct(column.dtype.pyarrow_dtype)


def _has_objects(column: pd.Series) -> bool:
    may_have = column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed")
    return may_have and any(issubclass(kind, Mapping | Row) for kind in set(map(type, column)))


def _leaves_of(column: pd.Series) -> Iterator[pd.Series]:
    if _is_struct(column):
        table = pa.table({str(column.name): pa.array(column)})
        for leaf in leaves(table.schema):
            yield tables.arrow_backed(pa.table({leaf.name: arrow_column(table, leaf.path)}))[leaf.name]
    elif _has_objects(column):
        try:
            records = [flat_record({column.name: cell}) for cell in column.where(column.notna(), None)]
        except ValueError as problem:
            raise InputError(f"Records: {problem}. Rename one.") from None
        for name in without_null_parents(list(dict.fromkeys(key for one in records for key in one)), records):
            cells = [one.get(name) for one in records]
            lists = [items_of_json(cell) if isinstance(cell, dict) else cell for cell in cells]
            yield pd.Series(lists, dtype=object, name=name)
    else:
        yield column


def _flatten_on_spark(frame: DataFrame) -> DataFrame:
    if not any(isinstance(field.dataType, StructType) for field in frame.schema):
        return frame
    paths = [(n, field.name, path) for n, field in enumerate(frame.schema) for path in _paths_in(field.dataType)]
    by_position = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))
    columns = [spark_column((f"c{place}", *path)).alias(".".join((name, *path))) for place, name, path in paths]
    return by_position.select(*columns)


def _paths_in(dtype: DataType) -> list[Path]:
    if not isinstance(dtype, StructType):
        return [()]
    return [(field.name, *path) for field in dtype for path in _paths_in(field.dataType)]
