"""TruthFinder (Yin, Han and Yu), on whole sets."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from smartmtd_spark.base.arrays import Array, Columns, ratio
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision

INITIAL_TRUST = 0.9
DAMPING = 0.3  # gamma
INFLUENCE = 0.5  # rho
MAX_TRUST = 1 - 1e-9  # a trust of 1 would score infinity


@dataclass(frozen=True, kw_only=True)
class TruthFinder(Baseline):
    """Picks one whole value set for each object, by the trust of its sources and the support of overlapping sets.

    A source's trust is the mean confidence of its sets. It takes the keywords of every `Method`. `fit` returns a Result
    with `truths`, `values` and `sources`, where each source also has its `trust`.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> TruthFinder().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
    """

    _name = "truthfinder"
    _ratings = ("trust",)

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        scores = _scores(block, sources)
        return BlockDecision.best_answer(block, scores, expit(DAMPING * scores))

    def _update(self, blocks: Partitions[Block], sources: ShardedTable) -> ShardedTable:
        return sources.scatter_add(blocks, _confidence).assign(lambda c: {"trust": c["confidence"] / c["answers"]})


def _scores(block: Block, sources: Columns) -> Array:
    """x*(A) = x(A) + rho * the sum over other answers B of x(B) * (|A & B| / |B| - 0.5)."""
    trust = sources.get("trust", np.full(len(block.source_ids), INITIAL_TRUST))
    base = block.per_answer(-np.log1p(-np.minimum(trust, MAX_TRUST))[block.source])
    per_value = ratio(base, block.answer_sizes)
    overlapping = block.incidence @ (block.incidence.T @ per_value) - per_value * block.answer_sizes
    others = np.bincount(block.answer_object, base)[block.answer_object] - base
    return base + INFLUENCE * (overlapping - 0.5 * others)


def _confidence(block: Block, sources: Columns) -> Columns:
    confidence = expit(DAMPING * _scores(block, sources))
    return {"confidence": block.per_source(confidence[block.answer]), "answers": np.bincount(block.source)}
