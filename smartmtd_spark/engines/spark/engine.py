"""The `dataframe` and `pregel` engines. They load claims alike, and differ only in how SmartMTD's rounds run."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StringType, StructField, StructType

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Columns, take
from smartmtd_spark.base.column_types import to_plain_type
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.spark.tuning import partitions_for
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims import distributed, local, rules
from smartmtd_spark.claims.codes import NO_VALUE, Claims
from smartmtd_spark.engines import encoding
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import shard_count
from smartmtd_spark.engines.engine import Engine, RowAccount
from smartmtd_spark.engines.spark.partitions import SPARK_TYPES, SparkPartitions, persist_frame, tables_behind
from smartmtd_spark.engines.splits import EncodedClaims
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
        self, encoded: EncodedClaims, scratch: Scratch, types: Mapping[str, DataType], account: RowAccount | None = None
    ) -> None:
        """`types` has those of the sources, the objects and the values."""
        super().__init__(encoded, account)
        self.name, self.scratch, self._types = "dataframe", scratch, types

    @classmethod
    def of_rows(
        cls, rows: DataFrame, measured: distributed.InputSize, options: CommonSettings, scratch: Scratch
    ) -> DistributedEngine:
        """Shuffle some rows of claims by object, which is their one shuffle as rows. Then clean and encode them."""

        def clean(_: int, partition: pa.Table) -> tuple[Any, ...]:
            plain = pa.table(list(map(to_plain_type, partition.columns)), partition.column_names)
            cleaned = local.clean(plain, options)
            objects, values = len(cleaned.claims.object.names), len(cleaned.claims.value.names)
            return cleaned.claims, cleaned.spellings, (objects, values, cleaned.blank, cleaned.used)

        count, types = options.partitions or partitions_for(scratch.spark, measured.claims), distributed.types_of(rows)
        by_object = distributed.usable_rows(rows, options).repartition(count, "object")
        splits, spellings, summaries = SparkPartitions.of_partitions(by_object, count, clean, scratch).unzip(3)
        by_split = summaries.to_local().compute()
        _, values, blank, used = np.sum([(0, 0, 0, 0), *by_split.values()], axis=0).tolist()
        account = RowAccount(
            rules.row_counts(measured.rows, measured.unnamed, blank, used, values > 0),
            distributed.rejected(rows) if measured.unnamed else None,
            None if options.normalize == "none" else _frame(spellings, schema.SPELLINGS.types(), types),
        )
        objects = {index: summary[0] for index, summary in by_split.items()}
        return cls(_encode(splits, objects, options, receives=True), scratch, types, account)

    @classmethod
    def of_splits(
        cls, splits: Partitions[Claims], objects: dict[int, int], options: CommonSettings, scratch: Scratch
    ) -> DistributedEngine:
        """Encode claims of text that are clean and in splits already. `objects` counts those of each split."""
        encoded = _encode(splits, objects, options, receives=False)  # `fuse` has too few exchanges to gain
        return cls(encoded, scratch, dict.fromkeys(rules.ROLES, StringType()))

    @cached_property
    def encoded_claims(self) -> DataFrame:
        """The claims as rows of source_id, object_id, value_id and the source's `hottest`, for the pregel engine."""

        def to_ids(block: Block) -> Columns:
            claimed, empty = (
                block.incidence[block.answer].tocoo(),
                np.flatnonzero(block.answer_sizes[block.answer] == 0),
            )
            by_statement = block.statement_keys() | {"hottest": block.hottest[block.source]}
            value_ids = np.append(block.fact_value_ids[claimed.col], np.full(len(empty), NO_VALUE))
            return take(by_statement, np.append(claimed.row, empty)) | {"value_id": value_ids}

        return self.blocks.map(to_ids).table(
            {"source_id": "int", "object_id": "int", "value_id": "int", "hottest": "long"}
        )

    def persist(self, table: AnyTable) -> AnyTable:
        return table if isinstance(table, pd.DataFrame) else persist_frame(table, self.scratch)

    def truths(self, values: AnyTable) -> tuple[AnyTable, int]:
        """Values that are still in Arrow are filtered there. Each partition has whole objects, so its counts add up."""
        if (partitions := tables_behind(values)) is None:
            return super().truths(values)
        accepted = partitions.map(lambda rows: rows.filter(rows["is_true"]) if len(rows) else rows)
        counts = accepted.map(lambda rows: tables.count_and_distinct(rows, "object") if len(rows) else (0, 0))
        rows, objects = np.sum(counts.collect(), axis=0).tolist()
        return tables.with_known_count(_frame(accepted, schema.TRUTHS.types(), self._types), rows), objects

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

    def _table(self, partitions: Partitions[pa.Table], types: Mapping[str, str]) -> DataFrame:
        return _frame(partitions, types, self._types)


def _encode(
    splits: Partitions[Claims], objects: dict[int, int], options: CommonSettings, receives: bool
) -> EncodedClaims:
    max_work = None if options.partitions else WORK_PER_BLOCK
    return encoding.encode(splits, objects, shard_count(splits.count), max_work, receives)


def _frame(partitions: Partitions[pa.Table], types: Mapping[str, str], of_roles: Mapping[str, DataType]) -> DataFrame:
    assert isinstance(partitions, SparkPartitions)
    return partitions.frame(
        StructType([StructField(name, SPARK_TYPES.get(kind) or of_roles[name]) for name, kind in types.items()])
    )


def _with_ids(table: Any, ids: DataFrame, old: str, new: str) -> DataFrame:
    joined: DataFrame = table.withColumnRenamed("source_id", old).join(ids, old, how="inner")
    return joined.drop(old).withColumnRenamed(new, "source_id")
