"""The fitted calibrated model, which predicts on each block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, Columns, pack, sum_by
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.copying import names
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.correction import SOURCE_COEFFICIENTS, Correction
from smartmtd_spark.methods.calibrated.decision import CERTAIN
from smartmtd_spark.methods.calibrated.known import TRUE, UNCHECKED, Known, Verdicts
from smartmtd_spark.methods.calibrated.rates import STATE, Pooled
from smartmtd_spark.methods.calibrated.votes import Votes

R = TypeVar("R")

PredictionKernel = Callable[[Votes, Columns, Columns], R]
"""A function of a block's votes, the columns that `decide` gives for its facts, and the ratings of its sources."""


@dataclass(frozen=True)
class CalibratedModel:
    """Claims in blocks, and all the parameters that decide them."""

    engine: Engine
    fields: Sequence[Field]
    votes: Partitions[Votes]
    copying: Copying
    sources: ShardedTable  # the ratings; each column has the shape (sources, fields)
    pooled: Pooled
    usual_rates: Columns
    known: Known | None = None
    corrections: Sequence[Correction] = ()
    value_coefficients: pd.DataFrame | None = None  # field, value and weight, if there are corrections

    def gather(self, kernel: PredictionKernel[R], reads: Sequence[str] = ()) -> Partitions[R]:
        """Predict on each block, and run a kernel on the outcome. `reads` names any further ratings that it needs."""
        return self.sources.gather(self._blocks, self._after_predicting(kernel), [*self._reads, *reads])

    def scatter_add(self, kernel: PredictionKernel[Columns]) -> ShardedTable:
        """The ratings, with the columns that a kernel makes of each block's prediction summed over the blocks."""
        return self.sources.scatter_add(self._blocks, self._after_predicting(kernel), self._reads)

    @property
    def verdicts(self) -> Verdicts:
        """What is known of the facts."""
        return self.known.verdicts if self.known else Verdicts.none()

    def describe_copying(self) -> tuple[pd.DataFrame, dict[str, int]]:
        """The result's table of copying pairs, and its counts for run.json."""
        pairs = names.table(self.copying, self.engine)
        return pairs, {
            "copying_pairs": len(pairs),
            "copying_groups": pairs["group"].nunique(),
            "mirror_pairs": int(self.copying.mirrored.sum()),
        }

    @property
    def _reads(self) -> Sequence[str]:
        return (*STATE, *SOURCE_COEFFICIENTS) if self.corrections else STATE

    def _after_predicting(self, kernel: PredictionKernel[R]) -> Callable[[Any, Columns], R]:
        pooled, verdicts, corrections = self.pooled, self.verdicts, self.corrections

        def predict(block: tuple[Votes, Columns | None], sources: Columns) -> R:
            votes, value_coefficients = block
            score, verdict = votes.score(sources, pooled), verdicts.on(votes.block, "verdict")
            prediction = decide(votes, score, verdict)
            if corrections:
                by_value = _by_fact(votes, value_coefficients)
                for correction in corrections:
                    score = correction.apply(votes, score, sources, by_value)
                before = {"confidence_before": prediction["confidence"], "is_true_before": prediction["is_true"]}
                prediction = decide(votes, score, verdict) | before
            return kernel(votes, prediction, sources)

        return predict

    @cached_property
    def _blocks(self) -> Partitions[tuple[Votes, Columns | None]]:
        """Each block's votes, with the learnt coefficients of its values."""
        if self.value_coefficients is None:
            return self.votes.map(lambda votes: (votes, None))
        facts = tables.select(self.engine.facts, ["object_id", "value_id", "value"])
        coefficients = ids.in_type(self.value_coefficients, "value", ids.kind_of(facts, "value"))
        rows = tables.select(
            tables.join_small(facts, coefficients, "value"), ["object_id", "value_id", "field", "weight"]
        )
        return self.engine.colocate(self.votes, rows).persist()


def decide(votes: Votes, score: Array, verdict: Array) -> Columns:
    """The columns of the values table, for each fact. A verdict outranks any score."""
    known = verdict != UNCHECKED
    decision = votes.decider.decide(np.where(known, verdict * CERTAIN, score))
    return {
        "confidence": np.where(known, verdict == TRUE, decision.confidence),
        "is_true": np.where(known, verdict == TRUE, decision.is_true),
        "score": score,
        "threshold": np.where(known, 0.5, decision.threshold),
        "known": known,
    }


def _by_fact(votes: Votes, rows: Columns | None) -> Array:
    """Each fact's coefficient. One text may be a value of several fields, and has a coefficient in each."""
    keys = pack(*votes.block.fact_keys().values())
    if rows is None:
        return np.zeros(len(keys))
    fact = np.searchsorted(keys, pack(rows["object_id"], rows["value_id"]))
    return sum_by(fact, np.where(rows["field"] == votes.field[fact], rows["weight"], 0), len(keys))
