"""Finding the fields whose values are a few labels that recur, and giving blocks numbers that belong to values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

from smartmtd_spark.base import batches, ids, tables
from smartmtd_spark.base.arrays import Array, Columns, pack
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.engine import Engine

B = TypeVar("B")


def count_values(engine: Engine, fields: Sequence[Field] = ()) -> Array:
    """How many different values each field has. With fewer than two fields, the objects' ids need not be of cells."""
    values = _distinct_values(engine, fields)
    if isinstance(values, pa.Table):
        return np.bincount(np.asarray(values["field"]), minlength=max(len(fields), 1))
    counts = dict(values.groupBy("field").count().collect())
    return np.array([counts.get(place, 0) for place in range(max(len(fields), 1))])


def collect_labels(engine: Engine, places: Sequence[int], fields: Sequence[Field] = ()) -> pd.DataFrame:
    """The field, value and label of every value of some fields, which have few. Labels count from 0 in sorted order."""
    values = _distinct_values(engine, fields)
    if not isinstance(values, pa.Table):
        values = tables.collect(values.where(F.col("field").isin(list(map(int, places)))))
    rows = tables.from_arrow(values.filter(pa.array(np.isin(values["field"], places))))
    rows = rows.sort_values(["field", "value"], ignore_index=True)
    return rows.assign(label=rows.groupby("field").cumcount())


def with_value_columns(
    engine: Engine,
    blocks: Partitions[B],
    by_value: pd.DataFrame,
    facts_of: Callable[[B], tuple[Block, Array]],
    default: float,
) -> Partitions[tuple[B, Array]]:
    """Each block with a number for each fact: the third column of `by_value`, after field and value, or the default.

    `facts_of` gives a block and the field of each of its facts, as one text may be a value of several fields.
    """
    facts, name = tables.select(engine.facts, ["object_id", "value_id", "value"]), by_value.columns[2]
    joined = tables.join_small(facts, ids.in_type(by_value, "value", ids.kind_of(facts, "value")), "value")

    def by_fact(pair: tuple[B, Columns | None]) -> tuple[B, Array]:
        (block, field), rows = facts_of(pair[0]), pair[1]
        column = np.full(len(field), default)
        if rows is not None:
            fact = np.searchsorted(pack(*block.fact_keys().values()), pack(rows["object_id"], rows["value_id"]))
            is_of_field = rows["field"] == field[fact]
            column[fact[is_of_field]] = rows[name][is_of_field]
        return pair[0], column

    return (
        engine.colocate(blocks, tables.select(joined, ["object_id", "value_id", "field", name])).map(by_fact).persist()
    )


def _distinct_values(engine: Engine, fields: Sequence[Field]) -> AnyTable:
    values = batches.map_batches(
        tables.select(engine.facts_table(), ["object", "value"]), partial(_distinct, fields=fields)
    )
    return values if isinstance(values, pa.Table) else values.distinct()


def _distinct(facts: pa.Table, fields: Sequence[Field]) -> pa.Table:
    place = cell_ids.decode(facts["object"], fields)[1] if len(fields) > 1 else np.zeros(len(facts), np.int32)
    rows = pa.table({"field": place, "value": facts["value"]}).group_by(["field", "value"]).aggregate([])
    return tables.decoded(rows.select(["field", "value"]))
