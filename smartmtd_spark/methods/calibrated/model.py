"""The fitted calibrated model, which predicts on each block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import Array, Columns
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
from smartmtd_spark.methods.calibrated.rivals import Rivals
from smartmtd_spark.methods.calibrated.tempering import Tempering
from smartmtd_spark.methods.calibrated.votes import Votes
from smartmtd_spark.methods.labels import with_value_columns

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
    objects_per_field: Array
    tempering: Tempering | None  # if any field has a single truth
    known: Known | None = None
    corrections: Sequence[Correction] = ()
    value_coefficients: pd.DataFrame | None = None  # field, value and weight, if there are corrections
    rivals: Rivals | None = None
    labels: pd.DataFrame | None = None  # field, value and label, if there are confusion matrices
    has_times: bool = False  # the facts have the times that the rules latest and earliest need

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
        learnt = (*SOURCE_COEFFICIENTS, *(self.rivals.reads if self.rivals else ())) if self.corrections else ()
        return (*STATE, *learnt)

    @cached_property
    def labelled_votes(self) -> Partitions[tuple[Votes, Array]]:
        """Each block's votes, with each fact's label, or -1 if its field has none."""
        if self.labels is None:
            return self.votes.map(lambda votes: (votes, np.full(len(votes.field), -1)))
        return with_value_columns(self.engine, self.votes, self.labels, lambda votes: (votes.exact, votes.field), -1)

    @cached_property
    def _blocks(self) -> Partitions[tuple[tuple[Votes, Array], Array]]:
        """The `labelled_votes`, with the learnt coefficient of each fact's value."""
        if self.value_coefficients is None:
            return self.labelled_votes.map(lambda pair: (pair, np.zeros(1)))
        by_value = self.value_coefficients[["field", "value", "weight"]]
        return with_value_columns(
            self.engine, self.labelled_votes, by_value, lambda pair: (pair[0].exact, pair[0].field), 0.0
        )

    def _after_predicting(self, kernel: PredictionKernel[R]) -> Callable[[Any, Columns], R]:
        pooled, verdicts = self.pooled, self.verdicts  # the kernel is pickled, and must not refer to self
        corrections, rivals, tempering = self.corrections, self.rivals, self.tempering
        uncalibrated = tempering and Tempering(tempering.agreement, tempering.values)

        def predict(block: tuple[tuple[Votes, Array], Array], sources: Columns) -> R:
            (votes, label), by_value = block
            score = unlearnt = votes.final_score(sources, pooled)
            verdict = verdicts.on(votes.block, "verdict")
            prediction = decide(votes, score, verdict, uncalibrated)
            if corrections:
                for correction in corrections:
                    score = correction.apply(votes, score, sources, by_value)
                final, decider = score, votes.decider
                if rivals:
                    learnt = decider.probability(score)
                    mixed = rivals.mix(votes, learnt, decider.probability(unlearnt), sources, label)
                    final = np.where(
                        decider.total(mixed != learnt)[decider.object] > 0, decider.scores_of(mixed), score
                    )
                before = {"confidence_before": prediction["confidence"], "is_true_before": prediction["is_true"]}
                prediction = decide(votes, final, verdict, tempering) | before
            return kernel(votes, prediction | {"score": score}, sources)

        return predict


def decide(votes: Votes, score: Array, verdict: Array, tempering: Tempering | None) -> Columns:
    """The decision on each fact. A verdict outranks any score.

    `probability` is that the truth is the value or near it, and `confidence` is the same after any tempering.
    """
    known, decider = verdict != UNCHECKED, votes.decider
    probability, is_true, threshold = decider.decide(np.where(known, verdict * CERTAIN, score))
    probability = confidence = np.minimum(votes.nearby(probability), 1)
    if tempering:
        tempered = np.where(known, 0, tempering.apply(decider, probability, is_true, tempering.terms(votes)))
        midway = (decider.largest(tempered) + decider.largest(tempered * ~is_true)) / 2
        confidence, threshold = np.where(decider.is_single, [tempered, midway], [confidence, threshold])
    return {
        "probability": np.where(known, verdict == TRUE, probability),
        "confidence": np.where(known, verdict == TRUE, confidence),
        "is_true": np.where(known, verdict == TRUE, is_true),
        "threshold": np.where(known, 0.5, threshold),
        "known": known,
    }
