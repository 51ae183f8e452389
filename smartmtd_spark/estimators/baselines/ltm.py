"""The Latent Truth Model (Zhao, Rubinstein, Gemmell and Han), fitted by EM instead of Gibbs sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from smartmtd_spark.base.arrays import Array, Columns
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.estimators.baselines.baseline import Baseline, BlockDecision

# Beta priors, as counts of (claimed, left out). The prior on truth, Beta(10, 10), is even, so it adds no log-odds.
SENSITIVITY_PRIOR = (50, 50)
FALSE_POSITIVE_PRIOR = (10, 1000)


@dataclass(frozen=True, kw_only=True)
class LTM(Baseline):
    """The Latent Truth Model: a source claims a true value with its sensitivity, and a false one at another rate.

    Its prior says that false claims are rare, so on little data it accepts even a value that one source claims.
    It takes the keywords of every `Method`. `fit` returns a Result with `truths`, `values` and `sources`, where each
    source also has its `sensitivity` and `false_positive_rate`.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> LTM().fit(claims).truths["value"].tolist()
    ['Asner', 'Depp', 'Nagai']
    """

    _name = "ltm"
    _ratings = ("sensitivity", "false_positive_rate")

    @staticmethod
    def _decide(block: Block, sources: Columns) -> BlockDecision:
        return BlockDecision.above_half(_posterior(block, sources))

    def _update(self, blocks: Partitions[Block], sources: ShardedTable) -> ShardedTable:
        return sources.scatter_add(blocks, lambda block, c: block.expected_counts(_posterior(block, c))).assign(_rates)


def _posterior(block: Block, sources: Columns) -> Array:
    if "sensitivity" not in sources:
        return block.vote_share
    hit, false_alarm = sources["sensitivity"][block.source], sources["false_positive_rate"][block.source]
    claiming, omitting = np.log(hit / false_alarm), np.log((1 - hit) / (1 - false_alarm))
    return expit(block.over_claimers(claiming) + block.over_disclaimers(omitting))


def _rates(counts: Columns) -> Columns:
    def rate(truth: int, prior: tuple[int, int]) -> Array:
        claimed, omitted = counts["claimed"][:, truth], counts["omitted"][:, truth]
        return (claimed + prior[0]) / (claimed + omitted + sum(prior))

    return {"sensitivity": rate(0, SENSITIVITY_PRIOR), "false_positive_rate": rate(1, FALSE_POSITIVE_PRIOR)}
