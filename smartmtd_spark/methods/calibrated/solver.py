"""Fitting the calibrated model, for a plain run and for `fuse` alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import USUAL_WIDTH, ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated import constants, rates, solution
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.known import Known
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rates import STATE
from smartmtd_spark.methods.calibrated.tempering import Tempering, agreement_sums
from smartmtd_spark.methods.calibrated.votes import Votes
from smartmtd_spark.methods.labels import count_values
from smartmtd_spark.methods.solver import Solution, Solver


class CellBlocks(NamedTuple):
    """Blocks whose objects are cells, each with what `Votes` wants to know of its facts."""

    whole: Partitions[tuple[Block, Columns]]
    patterns: Partitions[tuple[Block, Columns]]  # one cell of each pattern of agreement, which is all that rounds need


class CalibratedSolver(Solver):
    """Each round is one step of EM on the sources' rates.

    The prior and the correlation are fixed before the rounds, as estimating them again would feed on itself. Known
    truths take no part in the rounds, so that learning can afterwards see where the model goes wrong.
    """

    def __init__(
        self,
        engine: Engine,
        fields: Sequence[Field],
        copying: Copying,
        known: Known | None,
        cells: CellBlocks | None = None,
        rates_sources: bool = True,
    ) -> None:
        """`cells` is given if the objects are cells.

        Without `rates_sources` every source keeps the usual rates, as suits sources that are only the numbers of rows.
        """
        self._of_cells, self._rates_sources = cells is not None, rates_sources
        per_field = USUAL_WIDTH + (constants.MAX_LABELS**2 if known else 0)  # learning may fit confusion matrices
        shards = engine.source_shards.for_width(len(fields) * per_field)

        def vote(block: Block, facts: Columns | None = None) -> Votes:
            return Votes(block, copying.weights(block), fields, facts)

        if cells is None:
            votes = self._fitted_on = engine.blocks.map(vote).persist(receives=shards.needs_shuffles)
        else:
            self._fitted_on = cells.patterns.map(lambda pair: vote(*pair)).persist(receives=shards.needs_shuffles)
            votes = cells.whole.map(lambda pair: vote(*pair))
            if known:  # learning takes several passes, and deciding only one
                votes = votes.persist(receives=shards.needs_shuffles)
        sources, usual = self._maximise(shards.scatter_add(self._fitted_on, lambda block, _: block.initial_counts()))
        sums = sources.gather(self._fitted_on, _sums, reads=["recall"]).collect()
        *moments, agreeing, shared, objects = np.sum(sums, axis=0)
        pooled = rates.pool(np.array(moments))
        tempered = None
        if any(field.single_truth for field in fields):
            tempered = Tempering((agreeing + 1) / (shared + 2), count_values(engine, fields))
        self.model = CalibratedModel(engine, fields, votes, copying, sources, pooled, usual, objects, tempered, known)

    def inputs(self) -> dict[str, str]:
        digests = {"known truths": self.model.known.digest if self.model.known else ""}
        return digests | {"fields": repr(self.model.fields)} if self._of_cells else digests

    def step(self) -> tuple[float | None, int]:
        pooled = self.model.pooled
        before = self.model.sources.assign(lambda sources: {"before": _state(sources)})
        counts = before.scatter_add(self._fitted_on, lambda votes, c: votes.damped_counts(c, pooled), reads=STATE)
        sources, usual = self._maximise(counts)
        self.model = replace(self.model, sources=sources, usual_rates=usual)
        return sources.assign(lambda sources: {"now": _state(sources)}).cosine_distance("now", "before"), 0

    def _maximise(self, counts: ShardedTable) -> tuple[ShardedTable, Columns]:
        """The M-step: the counts with each source's new rates beside them, and the usual rates."""
        usual = rates.usual_rates(counts)
        if self._rates_sources:
            return counts.assign(lambda shard: rates.source_rates(shard, usual, STATE)), usual
        return counts.assign(
            lambda shard: {name: np.zeros_like(shard["weight"]) + usual[name] for name in STATE}
        ), usual

    def ratings(self) -> Table:
        """A row for each source, or with cells, for each source and field that has claims."""

        def as_rows(source_ids: Array, sources: Columns) -> Columns:
            source, field = np.nonzero(sources["statements"])
            rated = {name: sources[name][source, field] for name in STATE}
            return {"source_id": source_ids[source], "field": field} | rated

        keys = ("source_id", "field") if self._of_cells else ("source_id",)
        return self.model.sources.table(dict.fromkeys(keys, "long") | dict.fromkeys(STATE, "double"), as_rows)

    def restore(self, ratings: Table) -> None:
        fields = len(self.model.fields)

        def as_columns(source_ids: Array, rows: Columns) -> Columns:
            columns = {name: np.full((len(source_ids), fields), 0.5) for name in STATE}
            for name, column in columns.items():
                column[np.searchsorted(source_ids, rows["source_id"]), rows.get("field", 0)] = rows[name]
            return columns

        self.model = replace(self.model, sources=self.model.sources.load(ratings, "source_id", as_columns))

    def values(self) -> Table:
        return solution.values(self.model)

    def solution(self) -> Solution:
        return solution.after_learning(self.model)


def _sums(votes: Votes, sources: Columns) -> Array:
    objects = votes.per_field(np.ones(len(votes.object_field)))
    return np.vstack([votes.moments(sources), agreement_sums(votes), objects])


def _state(sources: Columns) -> Array:
    """The rates, scaled so that a group of mirrors counts once in the change between rounds."""
    return np.stack([sources[name] * np.sqrt(rates.mean_weight(sources)) for name in STATE], axis=-1)
