"""The stationary distributions of the paper's random walks in NumPy, each scaled so that its graph's largest is 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, Columns, ratio, sum_by
from smartmtd_spark.engines.blocks.answer_pairs import AnswerPairs
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.paper import stopping


def walk_malicious(block: Block, pairs: AnswerPairs, weights: list[Array]) -> Array:
    """Solve every object's malicious walks exactly, objects with equally many answers in one batch.

    An answer's members are interchangeable, so the walk moves between answers. With Z(a) the weight leaving one
    member of a, and y = visits / Z, the flow into a member of b balances: sum_a y(a) (m(a) - [a=b]) w(a,b) = y(b) Z(b).
    """
    visits, all_members = np.ones((len(block.answer_object), 2)), block.members
    for answers, positions in pairs.squares():
        size, members = answers.shape[1], all_members[answers]
        if size == 1:
            continue
        diagonal = np.arange(size)
        for side in range(2):
            weight = weights[side][positions]
            leaving = (weight @ members[:, :, None].astype(float))[:, :, 0] - weight[:, diagonal, diagonal]
            balance = weight.transpose(0, 2, 1) * members[:, None, :]
            balance[:, diagonal, diagonal] -= weight[:, diagonal, diagonal] + leaving
            balance[:, 0, :] = members  # one equation is redundant: it makes way for the scale
            scale = np.zeros((len(answers), size, 1))
            scale[:, 0] = 1
            solved = np.linalg.solve(balance, scale)[:, :, 0] * leaving
            visits[answers, side] = solved / solved.max(axis=1, keepdims=True)
    return visits


@dataclass(frozen=True)
class SupportiveEdges:
    """A block's edges between sources by side, factored as source -> answer -> answer -> source, less an excess."""

    source: Array  # per statement
    answer: Array
    between_answers: list[sparse.csr_matrix]
    excess: list[sparse.coo_matrix]
    heavy_hitters: Array | None = None  # the sources whose excess with each other is in the dense heavy_excess
    heavy_excess: list[Array] | None = None

    def inflow(self, sources: Columns) -> Columns:
        """Sum what each source receives when every source sends its column `y` along its edges."""
        return {
            "inflow": np.column_stack([self._spread(side, y, lambda m: m.T) for side, y in enumerate(sources["y"].T)])
        }

    def outflow(self) -> Columns:
        """Sum the weights of each source's outgoing edges."""
        ones = np.ones(self.excess[0].shape[0])
        return {"outflow": np.column_stack([self._spread(side, ones, lambda m: m) for side in range(2)])}

    def _spread(self, side: int, by_source: Array, orient: Callable[[Any], Any]) -> Array:
        edges = orient(self.between_answers[side])
        by_answer = edges @ sum_by(self.answer, by_source[self.source], edges.shape[0])
        spread = sum_by(self.source, by_answer[self.answer], len(by_source)) - orient(self.excess[side]) @ by_source
        if self.heavy_excess:
            spread[self.heavy_hitters] -= orient(self.heavy_excess[side]) @ by_source[self.heavy_hitters]
        return spread


def walk_supportive(
    edges: Partitions[SupportiveEdges], sources: ShardedTable, count: int, beta: float
) -> tuple[ShardedTable, int]:
    """Run power iteration from the columns `start` and `outflow`. Returns the table with `visits`, and the steps taken.

    Z is the weight leaving a source. Smoothing needs no edges: each receives beta times the sum of y = visits / Z.
    """

    def begin(c: Columns) -> Columns:
        leaving = beta * (count - 1) + c["outflow"] if count > 1 else np.zeros_like(c["outflow"])
        return {"Z": leaving, "y": ratio(c["start"], leaving, otherwise=1)}

    def move(c: Columns, smoothing: Array) -> Columns:
        staying = c["Z"] / count  # a little laziness stops small graphs from swinging, and moves no fixed point
        y = (smoothing + c["inflow"] + staying * c["y"]) / (c["Z"] + staying + beta)
        return {"y": y, "moved": np.abs(y / c["y"] - 1)}

    sources = sources.assign(begin)
    total = sources.summarize(lambda c: c["y"].sum(axis=0)).sum(axis=0)
    steps, moved = 0, np.inf
    while moved > stopping.tolerance(beta) and steps < stopping.MAX_STEPS:
        received = sources.scatter_add(edges, SupportiveEdges.inflow, reads=["y"])
        sources = received.assign(partial(move, smoothing=beta * total))
        shards = sources.summarize(
            lambda c: [c["y"].sum(axis=0), c["moved"].max(axis=0), (c["y"] * c["Z"]).max(axis=0)]
        )
        total, moved, top = shards[:, 0].sum(axis=0), shards[:, 1].max(), shards[:, 2].max(axis=0)
        steps += 1
    stopping.warn_if_cut_short(steps)
    return sources.assign(lambda c: {"visits": ratio(c["y"] * c["Z"], top, otherwise=1)}), steps
