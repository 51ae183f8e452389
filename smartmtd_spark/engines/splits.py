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
    def total(cls, pages: list[dict[str, int]], sources: int) -> Sizes:
        """From the `EncodedSplit.sizes` of each."""
        sums = {name: (max if name.startswith("top_") else sum)(page[name] for page in pages) for name in pages[0]}
        return cls(sources=sources, **sums)


def cover(claims: Claims, first_object_id: int) -> tuple[Columns, Array]:
    """Each source's objects here and the hottest of them; and the sum of the objects' sources, and of their squares."""
    begins = is_first(claims.object.codes) | is_first(claims.source.codes)
    obj, source = claims.object.codes[begins], claims.source.codes[begins]
    heat, hottest = np.bincount(obj), np.zeros(len(claims.source.names), dtype=np.int64)
    np.maximum.at(hottest, source, pack(heat, first_object_id + np.arange(len(heat)))[obj])
    return {"objects": np.bincount(source), "hottest": hottest}, np.array([heat.sum(), heat @ heat], dtype=float)


@dataclass(frozen=True)
class EncodedSplit:
    """Some objects as one block, with the numbers of the objects table and of the facts."""

    block: Block
    objects: Columns
    facts: Columns

    @classmethod
    def of(cls, block: Block, busy: Array) -> EncodedSplit:
        """Measure a block."""
        answers = np.bincount(block.answer_object)
        objects = {
            "object_id": block.object_ids,
            "popularity": block.popularity,
            "sources": block.coverage,
            "candidates": block.candidates,
            "answers": answers,
            "answer_pairs": answers**2,
            "source_pairs": count_cooccurrences(block, busy),
        }
        return cls(block, objects, block.fact_keys() | {"supporters": block.supporters})

    @property
    def sizes(self) -> dict[str, int]:
        """Its part of the Sizes."""
        own = self.objects
        return {name: int(own[name].sum()) for name in ("answers", "answer_pairs", "source_pairs")} | {
            "claims": int(self.facts["supporters"].sum()),
            "objects": len(own["object_id"]),
            "values": len(self.facts["value_id"]),
            "top_popularity": own["popularity"].max().item(),
            "top_candidates": int(own["candidates"].max()),
            "top_pairs": int((own["answer_pairs"] + own["source_pairs"]).max()),
        }

    def firsts(self, most_work: int | None) -> Array:
        """The first object id of each of the blocks that it is cut into, so that none has much more work than this."""
        own = self.objects
        work = own["sources"] + own["candidates"] + own["answer_pairs"] + own["source_pairs"]
        pieces = round(work.sum() / most_work) if most_work else 1
        return own["object_id"][balanced_boundaries(work, pieces) if pieces > 1 else [0]]

    def blocks(self, firsts: Array) -> dict[int, Block]:
        """Its blocks, by their numbers among those of all pages."""
        ids = self.block.object_ids
        own = np.flatnonzero((firsts >= ids[0]) & (firsts <= ids[-1]))
        edges = np.append(firsts[own] - ids[0], len(ids))
        return {int(number): self.block.cut(*edges[place : place + 2]) for place, number in enumerate(own)}
