"""Finding the fields whose values are a few labels that recur, and giving blocks numbers that belong to values."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, Columns, distinct, pack, rows_by_partition, unpack
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.codes import NO_VALUE
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions
from smartmtd_spark.engines.blocks.sharded_table import shard_count
from smartmtd_spark.engines.dictionaries import ObjectDictionary
from smartmtd_spark.engines.encoding import hash_partitions
from smartmtd_spark.engines.engine import Engine

B = TypeVar("B")


def count_values(engine: Engine, fields: Sequence[Field] = ()) -> Array:
    """How many different values each field has. With fewer than two fields, the objects' ids need not be of cells."""
    size = max(len(fields), 1)
    counts = _distinct_values(engine, fields).map(lambda rows: np.bincount(np.asarray(rows["field"]), minlength=size))
    return np.sum(counts.collect(), axis=0)


def collect_labels(engine: Engine, places: Sequence[int], fields: Sequence[Field] = ()) -> pd.DataFrame:
    """The field, value and label of every value of some fields, which have few. Labels count from 0 in sorted order."""
    values = _distinct_values(engine, fields).map(lambda rows: rows.filter(pa.array(np.isin(rows["field"], places))))
    rows = tables.from_arrow(pa.concat_tables(values.collect())).sort_values(["field", "value"], ignore_index=True)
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


def _distinct_values(engine: Engine, fields: Sequence[Field]) -> Partitions[pa.Table]:
    """Each field's distinct values, as field and value, in shards by the value."""
    count = shard_count(engine.object_dictionaries.count)

    def send(dictionary: ObjectDictionary) -> Messages:
        objects, values = dictionary.claims.object, dictionary.claims.value
        place = (
            cell_ids.place_of(objects.names, fields)[objects.codes] if len(fields) > 1 else np.zeros_like(objects.codes)
        )
        place, codes = unpack(distinct(pack(place, values.codes)[values.codes != NO_VALUE]))
        rows = pa.table({"field": place.astype(np.int32), "value": values.names.take(codes)})
        by_shard = rows_by_partition(hash_partitions(values.names, count)[codes], count)
        return {shard: rows.take(positions) for shard, positions in by_shard.items()}

    def merge(_: None, incoming: Messages) -> pa.Table:
        return pa.concat_tables(incoming.values()).group_by(["field", "value"]).aggregate([]).select(["field", "value"])

    return engine.object_dictionaries.map(send).with_count(count).exchange(None, merge)
