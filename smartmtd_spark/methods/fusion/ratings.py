"""Rating each source for each field. The voters' counts are few, so this is done on the driver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from smartmtd_spark.base.arrays import Array, Columns, concat, factorize, sum_by, take
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.methods.calibrated.votes import PSEUDO_COUNTS, RATES


def collected(ledger: ShardedTable) -> Columns:
    """Its rows in order of `key`. There are no more than in the summary by source and field, which has a bound."""
    rows = concat(own for own in ledger.rows().collect() if len(own["key"]))
    return take(rows, np.argsort(rows["key"]))


@dataclass(frozen=True)
class Voters:
    """Every pair of a source and a field that has claims, in order of id."""

    ids: Array
    source: Array  # numbered from 0
    field: Array
    cells: Array
    weight: Array  # how much of a source each one is: a group of mirrors adds up to 1

    @classmethod
    def of(cls, opening: Columns, fields: int) -> Voters:
        """From `Votes.opening_counts`."""
        source_ids, field = np.divmod(opening["key"], fields)
        cells = opening["statements"]
        return cls(opening["key"], factorize(source_ids)[1], field, cells, opening["weight"] / cells)

    def over_source(self, by_voter: Array) -> Array:
        """For each voter, the sum over its source's fields."""
        return sum_by(self.source, by_voter, 0)[self.source]

    def over_field(self, by_voter: Array) -> Array:
        """For each voter, the sum over its field's sources, with mirrors counted once."""
        return sum_by(self.field, self.weight * by_voter, 0)[self.field]

    def rate(self, counts: Columns, name: str) -> Array:
        """One of RATES, shrunk to the field's usual rate, moved by how the source does on its other fields."""
        hits, misses = (counts[kind][:, truth] for kind, truth in RATES[name])
        trials = hits + misses
        usual = (self.over_field(hits) + 1) / (self.over_field(trials) + 2)
        elsewhere = self.over_source(trials) - trials + PSEUDO_COUNTS
        found, expected = (
            np.clip((self.over_source(own) - own + PSEUDO_COUNTS * usual) / elsewhere, 1e-9, 1 - 1e-9)
            for own in (hits, usual * trials)
        )
        prior = expit(logit(usual) + logit(found) - logit(expected))
        return np.clip((hits + PSEUDO_COUNTS * prior) / (trials + PSEUDO_COUNTS), 1e-9, 1 - 1e-9)

    def overall_precision(self, counts: Columns) -> Array:
        """Of each voter's source, over all its fields."""
        hits, trials = counts["claimed"][:, 0], counts["claimed"].sum(axis=1)
        usual = (self.weight @ hits + 1) / (self.weight @ trials + 2)
        return (self.over_source(hits) + PSEUDO_COUNTS * usual) / (self.over_source(trials) + PSEUDO_COUNTS)
