"""The driver engine: everything in this process, with no JVM."""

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
from smartmtd_spark.claims import local, lookalikes, rules
from smartmtd_spark.claims.codes import Claims
from smartmtd_spark.engines.blocks import heavy_hitters
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner
from smartmtd_spark.engines.blocks.partitions import LocalPartitions, Partitions
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.splits import EncodedSplit, source_coverage

CLAIMS_PER_SPLIT = 250_000
WORK_PER_BLOCK = 1_000_000
"""Counted in statements and pairs. It makes about 150 MB of arrays at the peak of a thread."""


class DriverEngine(Engine):
    """Holds all claims in this process. An id is the rank of a name in sorted order, so tables come out sorted."""

    name = "driver"

    def __init__(self, frame: pd.DataFrame, options: CommonSettings) -> None:
        claims = self._clean(frame, options)
        sources, moments = source_coverage(claims, 0)
        ids = sources["id"] = np.arange(len(claims.source.names), dtype=np.int32)
        count = options.partitions or math.ceil(len(claims) / CLAIMS_PER_SPLIT)
        self.heavy_hitters = heavy_hitters.choose(ids, sources["objects"], moments, count)
        codes = {"source": claims.source.codes, "object_id": claims.object.codes, "value_id": claims.value.codes}

        def encode(rows: slice) -> EncodedSplit:
            block = Block.build({name: column[rows] for name, column in codes.items()}, sources, len(ids))
            return EncodedSplit.of(block, self.heavy_hitters)

        splits = in_parallel(encode, _whole_objects(claims.object.codes, count))
        self._plan_blocks(LocalPartitions.of(splits), len(ids), None if options.partitions else WORK_PER_BLOCK)

        # Each dictionary is a single shard.
        self._claims, self._split_partitioner = claims, RangePartitioner(np.zeros(1))
        objects, facts = concat(split.objects for split in splits), concat(split.facts for split in splits)
        self._object_dictionaries = LocalPartitions.of([ObjectDictionary(claims, ids, objects, facts)])
        columns = {"source_id": ids, "objects": sources["objects"], "coverage": sources["objects"] / self.sizes.objects}
        self._source_dictionaries = LocalPartitions.of([SourceDictionary(claims.source.names, columns)])

    def _clean(self, frame: pd.DataFrame, options: CommonSettings) -> Claims:
        rows = local.select_columns(frame, options)
        cleaned = local.clean(rows, options)
        unnamed, has_values = cleaned.unnamed, len(cleaned.claims.value.names) > 0
        self.rows = rules.row_counts(len(rows), len(unnamed), cleaned.blank, cleaned.used, has_values)
        self.rejected = None
        if len(unnamed):
            self.rejected = tables.sort_by_keys(local.rejected(rows.take(unnamed), frame.iloc[unnamed]))
        self.spellings = cleaned.spellings
        return cleaned.claims

    def lookalike_examples(self) -> list[list[list[str]]]:
        def example(check: lookalikes.Check) -> list[str]:
            if check.role == "value":
                return lookalikes.find_value_example(check, self._claims)
            return lookalikes.find_example(
                check, lookalikes.matching_cells(check, getattr(self._claims, check.role).names)
            )

        return [in_parallel(example, lookalikes.CHECKS)]

    def persist(self, table: AnyTable) -> AnyTable:
        return table

    def fingerprint(self) -> str:
        claims = tables.from_arrow(self._claims.table())
        return f"{len(claims)}:{pd.util.hash_pandas_object(claims, index=False).to_numpy().sum()}"

    def _table(self, partitions: Partitions[pa.Table], types: Mapping[str, str]) -> AnyTable:
        [whole] = partitions.collect()
        return whole.select(list(types))


def _whole_objects(objects: Array, count: int) -> list[slice]:
    """Cut claims that are sorted by object into about `count` equal slices, never inside an object."""
    starts = distinct(np.searchsorted(objects, objects[np.arange(count) * len(objects) // count]))
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], len(objects)], strict=True)]
