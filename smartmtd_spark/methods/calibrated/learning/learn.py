"""From known truths and fitted ratings to a lesson."""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

import numpy as np

from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.known import FALSE, Known
from smartmtd_spark.methods.calibrated.learning.estimate import cross_validate
from smartmtd_spark.methods.calibrated.learning.examples import gather, usable
from smartmtd_spark.methods.calibrated.learning.features import Lesson
from smartmtd_spark.methods.calibrated.learning.regression import Regression
from smartmtd_spark.methods.calibrated.votes import Pooled, Votes

log = logging.getLogger(__name__)

MIN_OBJECTS = 5
"""Fewer teach as much of their own quirks as of the sources."""


class Learnt(NamedTuple):
    """What came of it."""

    lesson: Lesson
    ratings: ShardedTable  # with the sources' weights
    record: dict[str, Any]


def learn(
    known: Known, engine: Engine, votes: Partitions[Votes], ratings: ShardedTable, pooled: Pooled, single_truth: bool
) -> Learnt | None:
    """None if the known objects are too few, or all their values had one outcome."""
    objects = usable(known, engine, single_truth)
    is_false = known.candidates.loc[known.candidates["object_id"].isin(objects), "verdict"] == FALSE
    if len(objects) < MIN_OBJECTS or is_false.nunique() < 2:
        log.info(
            "The known truths are held, but nothing is learnt from them: that takes %d checked objects, "
            "with both true and false values among them.",
            MIN_OBJECTS,
        )
        return None
    examples = gather(known, objects, votes, ratings, pooled, single_truth)
    training = Regression(examples)
    lesson, by_source = training.lesson(training.fit(np.ones(len(objects), dtype=bool)))
    record = {"objects": len(objects)} | cross_validate(examples, training)
    return Learnt(lesson, ratings.with_rows(examples.source_ids, by_source), record)
