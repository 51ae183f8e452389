"""2-Estimates (Galland, Abiteboul, Marian and Senellart)."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, ratio
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision, DecisionKernel

INITIAL_TRUST = 0.8
STRETCH = 0.5  # lambda


@dataclass(frozen=True, kw_only=True)
class TwoEstimates(Baseline):
    """Estimates in turn each value's probability and each source's one error rate, for claims and omissions alike.

    It takes the keywords of every `Method`. `fit` returns a Result with `truths`, `values` and `sources`, where each
    source also has its `trust`, which is 1 minus that rate.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> TwoEstimates().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
    """

    _name = "two-estimates"
    _ratings = ("trust",)

    def _decision_kernel(self, blocks: Partitions[Block], sources: ShardedTable) -> DecisionKernel:
        span = _overall(np.array(sources.gather(blocks, lambda block, c: _span(_mean_vote(block, c))).collect()))
        return lambda block, c: BlockDecision.above_half(_normalised(_mean_vote(block, c), span))

    def _update(self, blocks: Partitions[Block], sources: ShardedTable) -> ShardedTable:
        decide = self._decision_kernel(blocks, sources)

        def errors(block: Block, c: Columns) -> Columns:
            true = decide(block, c).confidence
            return {
                "errors": block.per_source(block.over_claims(1 - true) + block.over_disclaims(true)),
                "votes": block.per_source(block.candidates[block.object]),
            }

        sources = sources.scatter_add(blocks, errors).assign(lambda c: {"error": ratio(c["errors"], c["votes"])})
        span = _overall(sources.summarize(lambda c: _span(c["error"])))
        return sources.assign(lambda c: {"trust": 1 - _normalised(c["error"], span)})


def _mean_vote(block: Block, sources: Columns) -> Array:
    trust = sources.get("trust", np.full(len(block.source_ids), INITIAL_TRUST))[block.source]
    return (block.over_claimers(trust) + block.over_disclaimers(1 - trust)) / block.coverage[block.fact_object]


def _span(values: Array) -> tuple[float, float]:
    return values.min(initial=np.inf), values.max(initial=-np.inf)


def _overall(spans: Array) -> tuple[float, float]:
    return spans[:, 0].min(), spans[:, 1].max()


def _normalised(values: Array, span: tuple[float, float]) -> Array:
    """Average each value stretched over 0 to 1 with the value rounded. Values that are all alike are not stretched."""
    low, high = span
    stretched = (values - low) / (high - low) if high - low > TIE else values
    return STRETCH * stretched + (1 - STRETCH) * (values > 0.5 + TIE)
