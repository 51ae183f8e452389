"""The paper's equations on one block, in NumPy. A list of two holds the positive and the negative side."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, ratio, sum_by, unpack
from smartmtd_spark.engines.blocks.answer_pairs import AnswerPairs
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.source_pairs import PairedBlock
from smartmtd_spark.methods.paper.algorithm import MIN_FACTOR, Constants
from smartmtd_spark.methods.paper.on_blocks.walks import SupportiveEdges


@dataclass(frozen=True)
class BlockAgreement:
    """How far each two answers of a block agree, under one round's confidence."""

    paired: PairedBlock
    pairs: AnswerPairs
    malicious: list[Array]  # per pair of answers: the data term of Eq. 12 and 13
    supportive: list[Array]  # per pair of answers: the first two factors of Eq. 6 and 8
    dependence: Array  # per answer and side: D


def confidence(block: Block, precision: Array) -> Array:
    """Score each fact by the mean vote of its object's sources (Eq. 10)."""
    by_statement = precision[block.source]
    votes = block.over_claimers(by_statement[:, 0]) + block.over_disclaimers(1 - by_statement[:, 1])
    return np.clip(votes / block.coverage[block.fact_object], 0, 1)


def agreement(paired: PairedBlock, confidence: Array) -> BlockAgreement:
    """Weigh each pair of answers: malicious if some common claim is wrong, and supportive if some is right."""
    block, pairs = paired.block, AnswerPairs(paired.block)
    logs = np.log(np.maximum([confidence, 1 - confidence], MIN_FACTOR))
    (both, all_true, all_false), (neither, none_false, none_true) = _over_common(
        block, pairs, np.column_stack([np.ones(len(confidence)), *logs])
    )
    claimed = block.answer_sizes
    disclaimed = block.candidates[block.answer_object] - claimed
    positive, negative = both * ratio(1, claimed)[pairs.dst], neither * ratio(1, disclaimed)[pairs.dst]
    return BlockAgreement(
        paired,
        pairs,
        malicious=[positive * (1 - np.exp(all_true)), negative * (1 - np.exp(none_true))],
        supportive=[positive * (1 - np.exp(all_false)), negative * (1 - np.exp(none_false))],
        dependence=np.zeros((len(claimed), 2)),
    )


def _over_common(block: Block, pairs: AnswerPairs, by_fact: Array) -> tuple[Array, list[Array]]:
    """For each pair of answers, sum each column over the values both claim (Eq. 1) and those both disclaim (Eq. 5)."""
    both, claimed = pairs.sum_over_shared(by_fact), block.incidence @ by_fact
    unclaimed = sum_by(block.fact_object, by_fact, len(block.object_ids))[block.answer_object] - claimed
    return both, [pairs.of_src(unclaimed[:, n]) - claimed[:, n].copy()[pairs.dst] + both[n] for n in range(len(both))]


def supportive_edges(agreed: BlockAgreement, constants: Constants) -> SupportiveEdges:
    """Build this block's share of the supportive edges: the data term of Eq. 7 and 9.

    That term divides by a pair's number of common objects, n. As 1/n = 1 - (1 - 1/n), it is what flows through
    the answers as if n were 1, less an excess for the few pairs with n > 1, less what a source gives itself.
    """
    block, pairs, paired = agreed.paired.block, agreed.pairs, agreed.paired
    scale = constants.popularity_scale
    popularity = np.ones(len(block.object_ids)) if scale is None else block.popularity / scale
    weights = (1 - constants.beta) * popularity[block.answer_object, None] * (1 - agreed.dependence)
    sides = [terms * pairs.of_src(weight) for terms, weight in zip(agreed.supportive, weights.T, strict=True)]

    left, right = block.answer[paired.left], block.answer[paired.right]
    there, back, loop = (
        pairs.position(left, right),
        pairs.position(right, left),
        pairs.position(block.answer, block.answer),
    )
    first, second = (np.searchsorted(block.source_ids, ids) for ids in unpack(paired.keys))
    everyone = np.arange(len(block.source_ids))
    ends = np.concatenate([first, second, everyone]), np.concatenate([second, first, everyone])

    def excess(side: Array) -> sparse.coo_matrix:
        directed = [(1 - 1 / paired.common) * sum_by(paired.pair, side[way], len(paired.keys)) for way in (there, back)]
        return sparse.coo_matrix(
            (np.concatenate([*directed, block.per_source(side[loop])]), ends), (len(everyone),) * 2
        )

    between = [pairs.matrix(side) for side in sides]
    edges = SupportiveEdges(block.source, block.answer, between, list(map(excess, sides)))
    if (heavy := paired.heavy_hitters) is None:
        return edges
    return replace(edges, heavy_hitters=heavy.sources, heavy_excess=heavy.excess(block, between))
