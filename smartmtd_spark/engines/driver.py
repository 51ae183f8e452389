"""The driver engine: everything in this process, with no JVM."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Array, concat, distinct
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.machine import in_parallel
from smartmtd_spark.base.tables import AnyTable
from smartmtd_spark.claims import local, rules
from smartmtd_spark.claims.codes import Claims
from smartmtd_spark.engines import encoding
from smartmtd_spark.engines.blocks import heavy_hitters
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import LocalPartitions, Partitions
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.engine import Engine, RowAccount
from smartmtd_spark.engines.splits import EncodedClaims, EncodedSplit, source_coverage

CLAIMS_PER_SPLIT = 250_000
WORK_PER_BLOCK = 1_000_000
"""Counted in statements and pairs. It makes about 150 MB of arrays at the peak of a thread."""


class DriverEngine(Engine):
    """Holds all claims in this process. An id is the rank of a name in sorted order, so tables come out sorted."""

    name = "driver"

    @classmethod
    def of_rows(cls, frame: pd.DataFrame, options: CommonSettings) -> DriverEngine:
        """Clean and encode some rows of claims. Each dictionary is a single shard."""
        claims, account = _clean(frame, options)
        sources, moments = source_coverage(claims)
        ids = sources["id"] = np.arange(len(claims.source.names), dtype=np.int32)
        count = split_count(len(claims), options)
        heavy_ids = heavy_hitters.choose(ids, sources["objects"], moments, count)
        codes = {"source": claims.source.codes, "object_id": claims.object.codes, "value_id": claims.value.codes}

        def encode(rows: slice) -> EncodedSplit:
            block = Block.build({name: column[rows] for name, column in codes.items()}, sources, len(ids))
            return EncodedSplit.of(block, heavy_ids)

        splits = in_parallel(encode, _whole_objects(claims.object.codes, count))
        objects, facts = concat(split.objects for split in splits), concat(split.facts for split in splits)
        coverage = sources["objects"] / len(claims.object.names)
        columns = {"source_id": ids, "objects": sources["objects"], "coverage": coverage}
        encoded = EncodedClaims(
            splits=LocalPartitions.of([split.block for split in splits]),
            object_dictionaries=LocalPartitions.of([ObjectDictionary(claims, ids, objects, facts)]),
            dictionary_partitioner=RangePartitioner(np.zeros(1)),
            source_dictionaries=LocalPartitions.of([SourceDictionary(claims.source.names, columns)]),
            source_count=len(ids),
            heavy_hitters=heavy_ids,
            split_sizes=[split.sizes for split in splits],
            block_boundaries=[split.block_boundaries(_max_work(options)) for split in splits],
        )
        return cls(encoded, account)

    @classmethod
    def of_splits(cls, splits: Partitions[Claims], objects: dict[int, int], options: CommonSettings) -> DriverEngine:
        """Encode claims that are clean and in splits already. `objects` counts those of each split."""
        return cls(encoding.encode(splits, objects, 1, _max_work(options)))

    def persist(self, table: AnyTable) -> AnyTable:
        return table

    def fingerprint(self) -> str:
        claims = tables.from_arrow(self.used_claims())
        return f"{len(claims)}:{pd.util.hash_pandas_object(claims, index=False).to_numpy().sum()}"

    def _table(self, partitions: Partitions[pa.Table], types: Mapping[str, str]) -> AnyTable:
        return pa.concat_tables(rows.select(list(types)) for rows in partitions.collect() if rows.num_columns)


def split_count(claims: int, options: CommonSettings) -> int:
    """The number of splits for so many claims."""
    return options.partitions or max(math.ceil(claims / CLAIMS_PER_SPLIT), 1)


def _max_work(options: CommonSettings) -> int | None:
    return None if options.partitions else WORK_PER_BLOCK


def _clean(frame: pd.DataFrame, options: CommonSettings) -> tuple[Claims, RowAccount]:
    rows = local.select_columns(frame, options)
    cleaned = local.clean(rows, options)
    unnamed, has_values, rejected = cleaned.unnamed, len(cleaned.claims.value.names) > 0, None
    counts = rules.row_counts(len(rows), len(unnamed), cleaned.blank, cleaned.used, has_values)
    if len(unnamed):
        rejected = tables.sort_by_keys(local.rejected(rows.take(unnamed), frame.iloc[unnamed]))
    return cleaned.claims, RowAccount(counts, rejected, cleaned.spellings)


def _whole_objects(objects: Array, count: int) -> list[slice]:
    """Cut claims that are sorted by object into about `count` equal slices, never inside an object."""
    starts = distinct(np.searchsorted(objects, objects[np.arange(count) * len(objects) // count]))
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], len(objects)], strict=True)]
