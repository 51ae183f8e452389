"""Cutting records into batches of whole objects, and parsing those in threads or in Spark's tasks.

A batch later becomes a split of the engine, and at the end makes its own rows of the result. So the records are
shuffled once, and their text never moves again.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import and_
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import factorize, offsets_of, pack, rows_by_partition
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims import distributed, rules
from smartmtd_spark.claims.cells import similar_keys
from smartmtd_spark.claims.cells.batch import Batch, Counts
from smartmtd_spark.claims.cells.cell_claims import CellClaims, account
from smartmtd_spark.claims.cells.from_pandas import to_column
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.outcomes import parse_batch
from smartmtd_spark.claims.cells.parsed_batch import ParsedBatch
from smartmtd_spark.claims.cells.plan import make_plan
from smartmtd_spark.claims.codes import Categorical, Claims
from smartmtd_spark.claims.fields.column import total
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.partitions import LocalPartitions, Partitions
from smartmtd_spark.engines.spark.partitions import SparkPartitions
from smartmtd_spark.errors import SmartMTDError

MAX_COUNTS = 5_000_000
"""The most rows of a summary that are collected. There are a few for each source and field."""

_COUNTS = pa.schema([("field", pa.string()), ("source", pa.string()), ("outcome", pa.string()), ("cells", pa.int64())])

RawColumns = Mapping[int, pa.Array]
"""Some rows of the records: the columns that are read, by their positions."""


@dataclass(frozen=True)
class ParsedRecords:
    """The claims that some records make. All the partitions have the same ids, which are those of the batches."""

    found: CellClaims
    batches: Partitions[ParsedBatch]
    splits: Partitions[Claims]  # the same claims, for an engine
    cells: dict[int, int]  # how many cells of each batch have a claim


def parse_on_driver(
    records: pd.DataFrame, layout: Layout, count: int = 1, like: Sequence[Field] | None = None
) -> ParsedRecords:
    """Parse records in `count` batches. Each has a range of keys, so the golden records come out in order.

    `like` has the fields of other records, if these are known truths or gold.
    """
    of_fields = {place for places in layout.fields.values() for place in places}
    columns = {place: to_column(records.iloc[:, place], place in of_fields) for place in layout.places}
    batches: Partitions[RawColumns] = LocalPartitions.of([columns])
    if count > 1 and len(records):
        ranks = (Categorical.of(key, checked=False).codes + 1 for key in layout.key_columns(columns))
        rank = reduce(lambda before, following: factorize(pack(before, following))[1], ranks)
        batch_of_rank = offsets_of(np.bincount(rank)) * count // len(rank)
        rows = [rows for rows in rows_by_partition(batch_of_rank[rank], count).values() if len(rows)]
        batches = LocalPartitions.of(rows).map(lambda some: {place: c.take(some) for place, c in columns.items()})
    return _parse(batches, layout, {place: column.type for place, column in columns.items()}, like)


def parse_on_spark(narrow: DataFrame, layout: Layout, count: int, scratch: Scratch) -> ParsedRecords:
    """Parse what `select_columns` gave, in `count` batches."""

    def by_place(_: int, rows: pa.Table) -> RawColumns:
        return dict(zip(layout.places, rows.columns, strict=True))

    keys = [_trimmed(narrow, f"c{layout.places.index(place)}") for place in layout.keys.values()]
    has_key = reduce(and_, (key.cast("string") != "" for key in keys))
    to_spread_rejected = F.xxhash64(_as_text(narrow.columns))
    by_key = narrow.repartition(count, F.when(has_key, F.xxhash64(*keys)).otherwise(to_spread_rejected))
    types = dict(zip(layout.places, tables.arrow_schema(narrow.schema).types, strict=True))
    return _parse(SparkPartitions.of_partitions(by_key, count, by_place, scratch), layout, types, None)


def select_columns(records: DataFrame, layout: Layout) -> DataFrame:
    """Select the columns that are read, and refuse unusable types."""
    distributed.check_record_types(records, layout.places)
    return tables.select_by_position(records, layout.places)


def measure(narrow: DataFrame, layout: Layout) -> tuple[int, int]:
    """Count the cells that are not null, and the bytes, of what `select_columns` gave."""
    fields = [f"c{layout.places.index(place)}" for places in layout.fields.values() for place in places]
    texts = [name for name, kind in narrow.dtypes if kind in ("string", "binary") or kind.startswith("array")]
    size = F.octet_length(_as_text(texts)) + 8 * (len(narrow.columns) - len(texts))  # 8 for a number or a date
    total_size, *cells = narrow.agg(F.sum(size), *map(F.count, fields)).collect()[0]
    return sum(cells), total_size or 0


def _as_text(names: Sequence[str]) -> Column:
    return F.concat_ws("", *(F.col(name).cast("string") for name in names))


def _trimmed(narrow: DataFrame, name: str) -> Column:
    return F.btrim(name, F.lit(rules.SPACES)) if dict(narrow.dtypes)[name] == "string" else F.col(name)


def _parse(
    raw: Partitions[RawColumns], layout: Layout, types: Mapping[int, pa.DataType], like: Sequence[Field] | None
) -> ParsedRecords:
    no_rows = layout.rows({place: pa.nulls(0, kind) for place, kind in types.items()})
    keys = pa.schema([(name, no_rows[f"k{n}"].type) for n, name in enumerate(layout.keys)])
    batches, refusals = raw.map(partial(_batch_or_refusal, layout=layout)).unzip(2)
    for refusal in filter(None, refusals.collect()):
        raise refusal

    def sum_over_batches(count: Callable[[Batch], Counts]) -> Counts:
        return _summed(batches.map(count))

    def parse(batch: Batch) -> tuple[Any, ...]:
        parsed, counts = parse_batch(batch, plan)
        claims = parsed.claims()
        return parsed, claims, len(claims.object.names), counts, similar_keys.with_normal_form(batch.objects)

    plan = make_plan(layout, types, sum_over_batches, like)
    parsed, splits, cells, counts, normal_keys = batches.map(parse).unzip(5)
    found = account(layout, plan, _summed(counts), keys)
    if not layout.is_gold:
        similar_keys.warn_of_similar_keys(normal_keys.stack(similar_keys.KEYS))
    return ParsedRecords(found, parsed, splits, cells.to_local().compute())


def _batch_or_refusal(columns: RawColumns, layout: Layout) -> tuple[Batch | None, SmartMTDError | None]:
    """Spark would wrap an error that a task raises in one of its own, so it is returned instead."""
    try:
        return Batch(layout.rows(columns), layout), None
    except SmartMTDError as refusal:
        return None, refusal


def _summed(counts: Partitions[Counts]) -> Counts:
    if isinstance(counts, LocalPartitions):
        return total(counts.collect())
    by_batch: DataFrame = counts.map(_as_table).stack(_COUNTS)
    fix = f"Check {named('source_column')}, or fuse fewer fields at once."
    totals = by_batch.groupBy("field", "source", "outcome").agg(F.sum("cells"))
    found = tables.collect_bounded(totals, MAX_COUNTS, "The summary by source and field", fix)
    return Counter({(name, source, what): int(count) for name, source, what, count in found.itertuples(index=False)})


def _as_table(counts: Counts) -> pa.Table:
    rows = [dict(zip(_COUNTS.names, (*key, count), strict=True)) for key, count in counts.items()]
    return pa.Table.from_pylist(rows, _COUNTS)
