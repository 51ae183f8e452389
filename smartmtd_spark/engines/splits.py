"""From cleaned claims to blocks, measured before any pair is made. Both engines do it a page of objects at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, is_first, pack
from smartmtd_spark.claims.codes import Claims
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitioner import balanced_boundaries
from smartmtd_spark.engines.blocks.source_pairs import count_cooccurrences


@dataclass(frozen=True)
class Sizes:
    """Totals, and the most that one object has."""

    claims: int
    sources: int
    objects: int
    values: int
    answers: int
    answer_pairs: int
    source_pairs: int  # meetings to examine: see blocks.source_pairs
    top_popularity: float
    top_candidates: int
    top_pairs: int

    @classmethod
    def total(cls, splits: list[dict[str, int]], sources: int) -> Sizes:
        """From the `EncodedSplit.sizes` of each."""
        sums = {name: (max if name.startswith("top_") else sum)(split[name] for split in splits) for name in splits[0]}
        return cls(sources=sources, **sums)


def source_coverage(claims: Claims, first_object_id: int) -> tuple[Columns, Array]:
    """Each source's objects here and the hottest of them; and the sum of the objects' sources, and of their squares."""
    is_statement = is_first(claims.object.codes) | is_first(claims.source.codes)
    obj, source = claims.object.codes[is_statement], claims.source.codes[is_statement]
    sizes, hottest = np.bincount(obj), np.zeros(len(claims.source.names), dtype=np.int64)
    np.maximum.at(hottest, source, pack(sizes, first_object_id + np.arange(len(sizes)))[obj])
    return {"objects": np.bincount(source), "hottest": hottest}, np.array([sizes.sum(), sizes @ sizes], dtype=float)


@dataclass(frozen=True)
class EncodedSplit:
    """Some objects as one block, with the numbers of the objects table and of the facts."""

    block: Block
    objects: Columns
    facts: Columns

    @classmethod
    def of(cls, block: Block, heavy_hitters: Array) -> EncodedSplit:
        """Measure a block."""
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
        """Its part of the Sizes."""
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
        """The first object id of each of the blocks that it is cut into, so that none has much more work than this."""
        objects = self.objects
        work = objects["sources"] + objects["candidates"] + objects["answer_pairs"] + objects["source_pairs"]
        count = round(work.sum() / max_work) if max_work else 1
        return objects["object_id"][balanced_boundaries(work, count) if count > 1 else [0]]

    def blocks(self, boundaries: Array) -> dict[int, Block]:
        """Its blocks, by their numbers among those of all pages."""
        ids = self.block.object_ids
        partition_ids = np.flatnonzero((boundaries >= ids[0]) & (boundaries <= ids[-1]))
        edges = np.append(boundaries[partition_ids] - ids[0], len(ids))
        return {
            int(partition_id): self.block.cut(*edges[position : position + 2])
            for position, partition_id in enumerate(partition_ids)
        }
