"""A split is all the claims about some objects. Both engines encode and measure splits, then cut them into blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, is_first, pack
from smartmtd_spark.claims.codes import Claims
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import RangePartitioner, balanced_boundaries
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.source_pairs import count_cooccurrences
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary


@dataclass(frozen=True)
class Sizes:
    """The sizes of all claims: totals, and under `top_` the most that one object has."""

    claims: int
    sources: int
    objects: int
    values: int
    answers: int
    answer_pairs: int
    source_pairs: int  # co-occurrences to list: see blocks/source_pairs.py
    top_popularity: float
    top_candidates: int
    top_pairs: int

    @classmethod
    def total(cls, splits: list[dict[str, int]], sources: int) -> Sizes:
        """Combine the `EncodedSplit.sizes` of all splits."""
        sums = {name: (max if name.startswith("top_") else sum)(split[name] for split in splits) for name in splits[0]}
        return cls(sources=sources, **sums)


def source_coverage(claims: Claims) -> tuple[Columns, Array]:
    """Measure how the sources cover the objects of some claims.

    Returns each source's number of `objects` and its `hottest` (see Block) by object code, and the two moments that
    `heavy_hitters.choose` takes: the sum of the objects' sizes in sources, and of their squares.
    """
    is_statement = is_first(claims.object.codes) | is_first(claims.source.codes)
    obj, source = claims.object.codes[is_statement], claims.source.codes[is_statement]
    sizes, hottest = np.bincount(obj), np.zeros(len(claims.source.names), dtype=np.int64)
    np.maximum.at(hottest, source, pack(sizes, np.arange(len(sizes)))[obj])
    return {"objects": np.bincount(source), "hottest": hottest}, np.array([sizes.sum(), sizes @ sizes], dtype=float)


@dataclass(frozen=True)
class EncodedSplit:
    """A split as one uncut block, with the counts of its objects and of its facts."""

    block: Block
    objects: Columns
    facts: Columns

    @classmethod
    def of(cls, block: Block, heavy_hitters: Array) -> EncodedSplit:
        """Count a block's sources, values, answers and pairs for each object."""
        answers = np.bincount(block.answer_object)
        objects = {
            "object_id": block.object_ids,
            "popularity": block.popularity,
            "sources": block.coverage,
            "candidates": block.candidates,
            "answers": answers,
            "answer_pairs": answers**2,
            "source_pairs": count_cooccurrences(block, heavy_hitters),
        }
        return cls(block, objects, block.fact_keys() | {"supporters": block.supporters})

    @property
    def sizes(self) -> dict[str, int]:
        """This split's contribution to Sizes."""
        objects = self.objects
        return {name: int(objects[name].sum()) for name in ("answers", "answer_pairs", "source_pairs")} | {
            "claims": int(self.facts["supporters"].sum()),
            "objects": len(objects["object_id"]),
            "values": len(self.facts["value_id"]),
            "top_popularity": objects["popularity"].max().item(),
            "top_candidates": int(objects["candidates"].max()),
            "top_pairs": int((objects["answer_pairs"] + objects["source_pairs"]).max()),
        }

    def block_boundaries(self, max_work: int | None) -> Array:
        """Choose the first object id of each block, so that none has much more work than `max_work`."""
        objects = self.objects
        work = objects["sources"] + objects["candidates"] + objects["answer_pairs"] + objects["source_pairs"]
        count = round(work.sum() / max_work) if max_work else 1
        return objects["object_id"][balanced_boundaries(work, count) if count > 1 else [0]]


@dataclass(frozen=True)
class EncodedClaims:
    """All claims as integer ids, in splits, with the dictionaries to decode them. An engine is made from this."""

    splits: Partitions[Block]  # each split as one uncut block
    object_dictionaries: Partitions[ObjectDictionary]
    dictionary_partitioner: RangePartitioner  # from object id to the shard of object_dictionaries
    source_dictionaries: Partitions[SourceDictionary]  # a source's shard is its id modulo their count
    source_count: int
    heavy_hitters: Array  # sorted source ids: see blocks/heavy_hitters.py
    split_sizes: list[dict[str, int]]
    block_boundaries: list[Array]  # of each split


def cut_into_blocks(split: Block, boundaries: Array) -> dict[int, Block]:
    """Cut a split at the boundaries, which are those of all splits. Returns its blocks by partition id."""
    ids = split.object_ids
    partition_ids = np.flatnonzero((boundaries >= ids[0]) & (boundaries <= ids[-1]))
    edges = np.append(boundaries[partition_ids] - ids[0], len(ids))
    return {
        int(partition_id): split.take(np.arange(*edges[position : position + 2]))
        for position, partition_id in enumerate(partition_ids)
    }
