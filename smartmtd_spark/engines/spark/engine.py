"""The distributed engines. They load claims alike; `pregel` then runs SmartMTD on graphs, not on blocks."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StructField, StructType

from smartmtd_spark.base.arrays import Columns, concat, offsets_of
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.spark.tuning import partitions_for
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims import distributed, rules
from smartmtd_spark.engines.blocks import heavy_hitters
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.dictionaries import ObjectDictionary
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark import encoding
from smartmtd_spark.engines.spark.encoding import CleanedSplit, SourceEncoder
from smartmtd_spark.engines.spark.partitions import SPARK_TYPES, SparkPartitions
from smartmtd_spark.engines.splits import Sizes
from smartmtd_spark.result_data import schema

WORK_PER_BLOCK = 2_000_000
"""Statements and pairs in a block: a few hundred megabytes of arrays at the peak of a task."""

_BUCKETS = 1021


def pack(high: Column, low: Column) -> Column:
    """As base.arrays.pack."""
    return F.shiftleft(high.cast("long"), 32) + low


def low_half(key: Column) -> Column:
    """The second id of a packed key."""
    return key.bitwiseAND(0xFFFFFFFF)


class DistributedEngine(Engine):
    """Nothing comes to the driver but a few numbers for each page, and each roster's widest sources."""

    def __init__(
        self, rows: DataFrame, measured: distributed.Measured, options: CommonSettings, scratch: Scratch
    ) -> None:
        self.name, self.scratch, self._types = "dataframe", scratch, distributed.types_of(rows)
        count = options.partitions or partitions_for(scratch.spark, measured.claims)
        by_object = distributed.named(rows, options).repartition(count, "object")
        cleaned = SparkPartitions.of_partitions(
            by_object, count, partial(CleanedSplit.of, options=options), scratch
        ).persist()
        summaries = pd.DataFrame(
            cleaned.map(CleanedSplit.summary).collect(), columns=["index", "objects", "values", "blank", "used"]
        )
        summaries = summaries.set_index("index").reindex(range(count), fill_value=0)
        blank, used, values, objects = (int(summaries[name].sum()) for name in ("blank", "used", "values", "objects"))
        self.rows = rules.account(measured.rows, measured.unnamed, blank, used, values > 0)
        self.rejected = distributed.rejected(rows) if measured.unnamed else None
        self.spellings = None
        if options.normalize != "none":
            self.spellings = self._table(cleaned.map(lambda split: split.cleaned.spellings), schema.SPELLINGS.types())

        first_ids = offsets_of(summaries["objects"].to_numpy())
        messages = cleaned.map(lambda split: split.send_sources(first_ids))
        encoders = messages.exchange(None, lambda _, incoming: SourceEncoder.of(incoming, count, objects)).persist()
        counts, widest, moments = zip(*encoders.map(SourceEncoder.summary).collect(), strict=True)
        sources, wide = sum(counts), concat(widest)
        self.heavy_hitters = chosen = heavy_hitters.choose(
            wide["source_id"], wide["objects"], np.sum(moments, axis=0), count
        )
        self._source_dictionaries, self._split_partitioner = (
            encoders.map(lambda encoder: encoder.dictionary),
            RangePartitioner(first_ids),
        )

        def encode(split: CleanedSplit, incoming: dict[int, Columns]) -> Any:
            return encoding.encode(split, incoming, first_ids[split.index], sources, chosen)

        encoded = encoders.map(lambda encoder: encoder.replies).exchange(cleaned, encode).persist()
        self._encoded = encoded
        self._object_dictionaries, self._splits = (
            encoded.map(lambda split: split[0]),
            encoded.map(lambda split: split[1]),
        )
        max_work = None if options.partitions else WORK_PER_BLOCK
        sizes, boundaries = zip(
            *self._splits.map(lambda split: (split.sizes, split.block_boundaries(max_work))).collect(), strict=True
        )
        self.sizes, self.partitioner = Sizes.total(list(sizes), sources), RangePartitioner(np.concatenate(boundaries))

    @cached_property
    def blocks(self) -> Partitions[Block]:
        boundaries = self.partitioner.boundaries
        messages = self._splits.map(lambda split: split.blocks(boundaries)).with_count(len(boundaries))
        return messages.exchange(None, lambda _, incoming: next(iter(incoming.values()))).persist()

    @cached_property
    def encoded_claims(self) -> DataFrame:
        """The claims as source_id, object_id and value_id, with each source's `hottest`."""

        def to_ids(split: tuple[ObjectDictionary, Any]) -> Columns:
            dictionary, block = split[0], split[1].block
            claims, hottest = dictionary.claims, block.hottest[np.searchsorted(block.source_ids, dictionary.source_ids)]
            ids = {"object_id": block.object_ids[claims.object.codes], "value_id": claims.value.codes}
            return ids | {
                "source_id": dictionary.source_ids[claims.source.codes],
                "hottest": hottest[claims.source.codes],
            }

        return self._encoded.map(to_ids).table(
            dict.fromkeys(("source_id", "object_id", "value_id"), "int") | {"hottest": "long"}
        )

    def lookalike_examples(self) -> list[list[list[str]]]:
        messages = self._object_dictionaries.map(
            partial(encoding.send_lookalikes, count=self._object_dictionaries.count)
        )
        return messages.exchange(None, encoding.lookalike_examples).collect()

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
