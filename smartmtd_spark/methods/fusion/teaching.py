"""Learning from known cells: the calibrated learner, with a weight for each source and one for each of its fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from smartmtd_spark.base.arrays import Array, Columns, index_in
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.parsers.values import SEVERAL
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.known import FALSE, Known
from smartmtd_spark.methods.calibrated.learning.examples import gather, usable
from smartmtd_spark.methods.calibrated.learning.features import SOURCE_WEIGHTS, corrected
from smartmtd_spark.methods.calibrated.learning.learn import MIN_OBJECTS
from smartmtd_spark.methods.calibrated.learning.regression import SOURCE_VARIANCE, Regression
from smartmtd_spark.methods.calibrated.votes import Pooled
from smartmtd_spark.methods.fusion.ratings import Voters
from smartmtd_spark.methods.fusion.votes import STATE, FieldVotes

FIELD_VARIANCE = 0.5
BY_FIELD = Pooled(np.nan, np.nan)
"""Stands in where the calibrated kernels want pooled numbers. FieldVotes reads each field's own."""

_KINDS = {True: ("text", "date", "datetime", "clock"), False: SEVERAL}
"""By whether they have a single truth. Each kind has its own loss, and its own lesson. Numbers learn in `medians`."""


@dataclass(frozen=True)
class Lesson:
    """What the cells of one kind taught. The sources' weights are with the voters' ratings."""

    types: tuple[str, ...]
    cells: int
    traits: dict[str, float]
    labels: Array  # sorted
    label_weights: Array

    def applied(self, votes: FieldVotes, score: Array, voters: Columns) -> Array:
        """The scores, corrected in the cells of this kind."""
        by_value = np.append(self.label_weights, 0.0)[index_in(self.labels, votes.label)]
        learnt = corrected(votes, score, self.traits, voters, by_value)
        return np.where(votes.of_type(*self.types)[votes.block.fact_object], learnt, score)


def labels(values: pa.Array, place: Array) -> Array:
    """A number for each value of each field, the same in every cell and task."""
    coded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
    hashes = pd.util.hash_array(coded.dictionary.to_numpy(zero_copy_only=False), categorize=False)
    return (hashes >> np.uint64(2)).astype(np.int64)[np.asarray(coded.indices)] + place


def learn(
    known: Known, engine: Engine, votes: Partitions[Any], ratings: ShardedTable, voters: Voters, fields: Sequence[Field]
) -> tuple[list[Lesson], Columns]:
    """A lesson for each kind that has enough known cells, with both outcomes; and each voter's weights."""
    lessons, weights = [], {name: np.zeros(len(voters.ids)) for name in SOURCE_WEIGHTS}
    for single, types in _KINDS.items():
        is_own = np.array([field.type in types for field in fields])
        facts = known.candidates[is_own[known.candidates["field"].to_numpy()]]
        if facts["object_id"].nunique() < MIN_OBJECTS:
            continue
        label = labels(pa.array(facts["value"], pa.string()), facts["field"].to_numpy())
        own = replace(known, candidates=facts.assign(value=label).reset_index(drop=True))
        cells = usable(own, engine, single)
        if len(cells) < MIN_OBJECTS or (facts["verdict"][facts["object_id"].isin(cells)] == FALSE).nunique() < 2:
            continue
        examples = gather(own, cells, votes, ratings, BY_FIELD, single, reads=STATE)
        pooling = _pooling(voters)
        seen = pooling[index_in(voters.ids, examples.source_ids)]
        columns = np.unique(seen.indices)
        seen = seen[:, columns]
        examples = replace(examples, source_ids=columns, claims=examples.claims @ seen, covers=examples.covers @ seen)
        training = Regression(examples)
        lesson, by_column = training.lesson(training.fit(np.ones(len(cells), bool)))
        for name in SOURCE_WEIGHTS:
            weights[name] += is_own[voters.field] * (pooling[:, columns] @ by_column[name])
        by_label = lesson.values.sort_values("value")
        lessons.append(
            Lesson(types, len(cells), lesson.traits, by_label["value"].to_numpy(), by_label["weight"].to_numpy())
        )
    return lessons, weights


def _pooling(voters: Voters) -> sparse.csr_matrix:
    """Voters x weights: each has its source's, and one of its own, scaled so that its prior is FIELD_VARIANCE."""
    count = len(voters.ids)
    shared = sparse.csr_matrix((np.ones(count), (np.arange(count), voters.source)))
    return sparse.hstack([shared, sparse.identity(count) * np.sqrt(FIELD_VARIANCE / SOURCE_VARIANCE)], format="csr")
