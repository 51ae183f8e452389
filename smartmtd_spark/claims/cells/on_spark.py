"""Parsing records in a Spark DataFrame. Tasks run the driver's code on batches of whole objects."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.claims.cells import cell_claims
from smartmtd_spark.claims.cells.batch import Batch, Counts
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.outcomes import CLAIM, CONTRADICTION, OPTION, OUTCOMES, UNREADABLE, parse_batch
from smartmtd_spark.claims.cells.plan import make_plan
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.rules import check_cells, list_of_structs, unusable_type

MAX_COUNTS = 5_000_000
"""The most rows of a summary that are collected. There are a few for each source and field."""

_BATCH_CELLS = 500_000
_COUNTS = pa.schema([("field", pa.string()), ("source", pa.string()), ("outcome", pa.string()), ("cells", pa.int64())])


def parse_records(
    records: DataFrame,
    settings: CellSettings,
    scratch: Scratch,
) -> cell_claims.CellClaims:
    """Turn records into claims on cells. The tables are usable until `scratch` is released."""
    layout = Layout.of(records.columns, settings)
    check_types(records, layout.places)
    narrow: DataFrame = tables.select_by_position(records, layout.places)
    kinds = dict(zip(layout.places, tables.arrow_schema(narrow.schema).types, strict=True))
    schema = layout.rows({place: pa.nulls(0, kind) for place, kind in kinds.items()}).schema

    def as_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from layout.rows(dict(zip(layout.places, batch.columns, strict=True))).cast(schema).to_batches()

    with using_driver_python(records.sparkSession):
        rows = scratch.persist(narrow.mapInArrow(as_rows, tables.spark_schema(schema.empty_table())))
        accepted, rejected = rows.where(F.col("reason").isNull()), rows.where(F.col("reason").isNotNull())
        texts = ["source", "object", *(f"f{n}" for n in range(len(layout.fields)))]
        read, refused, *extremes = rows.agg(
            F.count("*"),
            F.count("reason"),
            F.max(F.when(F.col("reason").isNull(), F.greatest(*map(F.length, texts)))),
            F.max(F.col("reason").isNull() & F.concat_ws("", *texts).contains("\0")),
        ).collect()[0]
        check_cells(*extremes)
        batches = 1 + read * len(layout.fields) // _BATCH_CELLS
        batched = accepted.select(*texts, F.pmod(F.xxhash64("object"), F.lit(batches)).alias("batch"))

        def over_batches(work: Callable[[Batch], pa.Table], made: pa.Schema) -> DataFrame:
            def task(group: pd.DataFrame) -> pd.DataFrame:
                table = pa.table({name: pa.array(group[name], pa.string(), from_pandas=True) for name in texts})
                return tables.from_arrow(work(Batch(table, layout)))

            spread = batched.repartition(batches, "batch")  # Spark would merge partitions that are small in bytes
            return spread.groupBy("batch").applyInPandas(task, tables.spark_schema(made.empty_table()))

        plan = make_plan(
            layout, kinds, lambda count: _summed(over_batches(lambda batch: _table(count(batch)), _COUNTS)), None
        )
        parsed = scratch.persist(over_batches(lambda batch: parse_batch(batch, plan), OUTCOMES))

    def having(*outcomes: str) -> DataFrame:
        return parsed.where(F.col("outcome").isin(*outcomes))

    keys = (F.col(f"k{n}").alias(f"key_{n}") for n in range(len(layout.keys)))
    return cell_claims.account(
        layout,
        plan,
        _summed(parsed.where(~F.col("outcome").isin(CLAIM, UNREADABLE, OPTION)).fillna({"cells": 1})),
        refused,
        claims=having(CLAIM, CONTRADICTION).select(*cell_claims.CLAIMS),
        contradictions=having(CONTRADICTION).select(*cell_claims.CLAIMS),
        options=having(OPTION).select(*cell_claims.OPTIONS),
        unparsed=having(UNREADABLE).select(*cell_claims.UNPARSED),
        rejected_rows=rejected.select(*cell_claims.REJECTED),
        objects=accepted.select("object", *keys).distinct(),
    )


def check_types(records: DataFrame, places: Iterable[int]) -> None:
    """Refuse any of these columns whose cells are neither single values nor lists of them."""
    for field in (records.schema[place] for place in places):
        kind = field.dataType.simpleString()
        if kind.startswith("array<struct<"):
            raise list_of_structs(field.name)
        if any(nested in kind for nested in ("struct<", "map<", "array<array", "variant")):
            raise unusable_type(repr(field.name), kind)


def _table(counts: Counts) -> pa.Table:
    rows = [dict(zip(_COUNTS.names, (*key, count), strict=True)) for key, count in counts.items()]
    return pa.Table.from_pylist(rows, _COUNTS)


def _summed(counts: DataFrame) -> Counts:
    totals = counts.groupBy("field", "source", "outcome").agg(F.sum("cells"))
    fix = f"Check {named('source_column')}, or fuse fewer fields at once."
    found = tables.collect_bounded(totals, MAX_COUNTS, "The summary by source and field", fix)
    return Counter({(name, source, what): int(count) for name, source, what, count in found.itertuples(index=False)})
