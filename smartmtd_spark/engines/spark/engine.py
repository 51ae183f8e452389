"""The `dataframe` and `pregel` engines. They load claims alike, and differ only in how SmartMTD's rounds run."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StructField, StructType

from smartmtd_spark.base.arrays import Array, Columns, concat, offsets_of
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.spark.tuning import partitions_for
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims import distributed, rules
from smartmtd_spark.engines.blocks import heavy_hitters
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions
from smartmtd_spark.engines.dictionaries import ObjectDictionary
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark import encoding
from smartmtd_spark.engines.spark.encoding import CleanedSplit, SourceEncoder
from smartmtd_spark.engines.spark.partitions import SPARK_TYPES, SparkPartitions
from smartmtd_spark.engines.splits import EncodedSplit
from smartmtd_spark.result_data import schema

WORK_PER_BLOCK = 2_000_000
"""Counted in statements and pairs. It makes a few hundred megabytes of arrays at the peak of a task."""

_BUCKETS = 1021


def pack(high: Column, low: Column) -> Column:
    """Join two ids into one key, as base.arrays.pack does for NumPy."""
    return F.shiftleft(high.cast("long"), 32) + low


def low_half(key: Column) -> Column:
    """The second id of a packed key."""
    return key.bitwiseAND(0xFFFFFFFF)


class DistributedEngine(Engine):
    """Holds the claims on Spark. It collects only a few numbers for each split, and the candidate heavy hitters."""

    def __init__(
        self, rows: DataFrame, measured: distributed.InputSize, options: CommonSettings, scratch: Scratch
    ) -> None:
        self.name, self.scratch, self._types = "dataframe", scratch, distributed.types_of(rows)
        count = options.partitions or partitions_for(scratch.spark, measured.claims)
        by_object = distributed.usable_rows(rows, options).repartition(count, "object")
        clean = partial(CleanedSplit.of, options=options)
        splits = SparkPartitions.of_partitions(by_object, count, clean, scratch).persist()

        summaries = pd.DataFrame(splits.map(CleanedSplit.summary).collect(), columns=CleanedSplit.SUMMARY)
        summaries = summaries.set_index("index").reindex(range(count), fill_value=0)
        blank, used, values = (int(summaries[name].sum()) for name in ("blank", "used", "values"))
        self.rows = rules.row_counts(measured.rows, measured.unnamed, blank, used, values > 0)
        self.rejected = distributed.rejected(rows) if measured.unnamed else None
        self.spellings = None
        if options.normalize != "none":
            self.spellings = self._table(splits.map(lambda split: split.cleaned.spellings), schema.SPELLINGS.types())
        self._encode(splits, summaries["objects"].to_numpy(), None if options.partitions else WORK_PER_BLOCK)

    def _encode(self, splits: Partitions[CleanedSplit], objects: Array, max_work: int | None) -> None:
        """Give ids to the objects and sources, as encoding.py describes. `objects` counts those of each split."""
        count, first_ids, total = splits.count, offsets_of(objects), int(objects.sum())
        messages = splits.map(lambda split: split.send_sources(first_ids))
        encoders = messages.exchange(None, lambda _, incoming: SourceEncoder.of(incoming, count, total)).persist()
        counts, candidates, moments = zip(*encoders.map(SourceEncoder.summary).collect(), strict=True)
        sources, widest = sum(counts), concat(candidates)
        heavy_ids = heavy_hitters.choose(widest["source_id"], widest["objects"], np.sum(moments, axis=0), count)

        def encode(split: CleanedSplit, incoming: Messages) -> tuple[ObjectDictionary, EncodedSplit]:
            return split.encode(incoming, first_ids[split.index], sources, heavy_ids)

        self._encoded = encoders.map(lambda encoder: encoder.replies).exchange(splits, encode).persist()
        self._source_dictionaries = encoders.map(lambda encoder: encoder.dictionary)
        self._object_dictionaries = self._encoded.map(lambda pair: pair[0])
        self.heavy_hitters, self._split_partitioner = heavy_ids, RangePartitioner(first_ids)
        self._plan_blocks(self._encoded.map(lambda pair: pair[1]), sources, max_work)

    @cached_property
    def encoded_claims(self) -> DataFrame:
        """The claims as rows of source_id, object_id, value_id and the source's `hottest`, for the pregel engine."""

        def to_ids(pair: tuple[ObjectDictionary, EncodedSplit]) -> Columns:
            claims, source_ids, block = pair[0].claims, pair[0].source_ids, pair[1].block
            return {
                "source_id": source_ids[claims.source.codes],
                "object_id": block.object_ids[claims.object.codes],
                "value_id": claims.value.codes,
                "hottest": block.hottest[np.searchsorted(block.source_ids, source_ids)][claims.source.codes],
            }

        types = {"source_id": "int", "object_id": "int", "value_id": "int", "hottest": "long"}
        return self._encoded.map(to_ids).table(types)

    def lookalike_examples(self) -> list[list[list[str]]]:
        send = partial(encoding.send_lookalikes, count=self._object_dictionaries.count)
        return self._object_dictionaries.map(send).exchange(None, encoding.lookalike_examples).collect()

    def persist(self, table: AnyTable) -> AnyTable:
        return table if isinstance(table, pd.DataFrame) else self.scratch.persist(table)

    def fingerprint(self) -> str:
        digest = F.sum(F.xxhash64("source", "object", "value").cast("decimal(38,0)"))
        return "{}:{}".format(*self.used_claims().agg(F.count("*"), digest).collect()[0])

    def to_stored(self, ratings: Table) -> Table:
        return _with_ids(ratings, self._stored_ids, "source_id", "stored_id")

    def from_stored(self, ratings: Table) -> Table:
        return _with_ids(ratings, self._stored_ids, "stored_id", "source_id")

    @cached_property
    def _stored_ids(self) -> DataFrame:
        """Nearly dense ids that depend on the set of sources alone, and need no global sort."""
        bucket = F.pmod(F.xxhash64("source"), F.lit(_BUCKETS))
        stored = (F.row_number().over(Window.partitionBy(bucket).orderBy("source")) - 1) * _BUCKETS + bucket
        return self.scratch.persist(self.sources.select("source_id", stored.cast("int").alias("stored_id")))

    def _table(self, partitions: Any, types: Mapping[str, str]) -> DataFrame:
        fields = [StructField(name, SPARK_TYPES.get(kind) or self._types[name]) for name, kind in types.items()]
        frame: DataFrame = partitions.frame(StructType(fields))
        return frame


def _with_ids(table: Any, ids: DataFrame, old: str, new: str) -> DataFrame:
    joined: DataFrame = table.withColumnRenamed("source_id", old).join(ids, old, how="inner")
    return joined.drop(old).withColumnRenamed(new, "source_id")
