"""Dawid and Skene's model (1979), fitted by EM."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from smartmtd_spark.base.arrays import Array, Columns, is_argmax_by, sum_by
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.estimators.baselines.baseline import Baseline, BaselineSolver, BlockDecision
from smartmtd_spark.methods import confusion, labels
from smartmtd_spark.methods.confusion import LabelledBlock
from smartmtd_spark.methods.solver import Solver

MAX_LABELS = 50
"""With more values than this, a source's confusion matrix has more entries than its claims could fill."""


@dataclass(frozen=True, kw_only=True)
class DawidSkene(Baseline):
    """Each source has a confusion matrix: for each true label, the chance that it gives each label.

    If every source gives one value to an object, and there are at most 50 values in all, they are the labels, and each
    object gets the likeliest that was claimed. Otherwise each claimed value is a task whose labels are yes and no.
    It takes the keywords of every `Method`. `fit` returns a Result with `truths`, `values` and `sources`.

    >>> import pandas as pd
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "mail 1", "value": ["spam", "spam", "ham"]})
    >>> DawidSkene().fit(claims).truths["value"].tolist()
    ['spam']
    """

    _name = "dawid-skene"

    def _solver(self, engine: Engine) -> Solver:
        return _Solver(self, engine)


class _Solver(BaselineSolver):
    """Its state is each source's expected counts, from which the matrices and the priors follow."""

    def __init__(self, method: Baseline, engine: Engine) -> None:
        super().__init__(method, engine)
        self.iterates, self._size = True, 2
        self._tasks: Partitions[Any] = engine.blocks.map(_YesNoTasks)
        is_single = all(engine.blocks.map(lambda block: (block.answer_sizes == 1).all()).collect())
        if is_single and (count := int(labels.count_values(engine)[0])) <= MAX_LABELS:
            self._size, found = count, labels.collect_labels(engine, [0])
            self._sources = self._sources.for_width(count * (count + 1))
            with_labels = labels.with_value_columns(
                engine, engine.blocks, found, lambda b: (b, np.zeros(len(b.fact_object))), -1
            )
            self._tasks = with_labels.map(lambda pair: _LabelTasks(*pair, count))

    def step(self) -> tuple[float | None, int]:
        priors, was_rated = self._priors(), self._rated
        before = self._sources.assign(lambda c: {"before": c["matrices"]}) if was_rated else self._sources
        self._set_ratings(before.scatter_add(self._tasks, lambda tasks, c: tasks.counts(c.get("matrices"), priors)))
        return self._sources.cosine_distance("matrices", "before") if was_rated else None, 0

    def _set_ratings(self, sources: ShardedTable) -> None:
        size = np.array([self._size])
        self._sources = sources.assign(lambda c: {"matrices": confusion.matrices_from(c["confusion_counts"], size)})
        self._rated = True

    def _priors(self) -> Array | None:
        if not self._rated:
            return None
        return confusion.priors_from(self._sources.summarize(lambda c: c["label_counts"].sum(axis=0)).sum(axis=0))

    def ratings(self) -> Table:
        """A row for each source and true label, with its count and that of each given label."""
        size, names = self._size, self._count_names()

        def as_rows(source_ids: Array, c: Columns) -> Columns:
            counts = np.column_stack([c["label_counts"].ravel(), c["confusion_counts"].reshape(-1, size)])
            keys = {"source_id": np.repeat(source_ids, size), "truth": np.tile(np.arange(size), len(source_ids))}
            return keys | dict(zip(names, counts.T, strict=True))

        return self._sources.table({"source_id": "long", "truth": "long"} | dict.fromkeys(names, "double"), as_rows)

    def restore(self, ratings: Table) -> None:
        size, names = self._size, self._count_names()

        def as_columns(_: Array, rows: Columns) -> Columns:
            counts = np.column_stack([rows[name] for name in names])[np.lexsort((rows["truth"], rows["source_id"]))]
            counts = counts.reshape(-1, 1, size, size + 1)
            return {"label_counts": counts[..., 0], "confusion_counts": counts[..., 1:]}

        self._set_ratings(self._sources.load(ratings, "source_id", as_columns))

    def _count_names(self) -> list[str]:
        return ["objects", *(f"gave_{label}" for label in range(self._size))]

    def _deciding(self) -> tuple[Partitions[Any], Callable[[Any, Columns], tuple[Block, BlockDecision]]]:
        priors = self._priors()
        return self._tasks, lambda tasks, c: (tasks.block, tasks.decide(c["matrices"], priors))


class _LabelTasks:
    """A block in which each object is a task."""

    def __init__(self, block: Block, label: Array, size: int) -> None:
        self.block, field = block, np.zeros(len(block.object_ids), int)
        self._labelled = LabelledBlock(block, np.ones(len(block.source)), field, label, (1, size))

    def counts(self, matrices: Array | None, priors: Array | None) -> Columns:
        return self._labelled.counts(self._labelled.posterior(matrices, priors))

    def decide(self, matrices: Array, priors: Array) -> BlockDecision:
        confidence = self._labelled.of_facts(self._labelled.posterior(matrices, priors))
        return BlockDecision(confidence, is_argmax_by(self.block.fact_object, confidence, len(self.block.object_ids)))


@dataclass(frozen=True)
class _YesNoTasks:
    """A block in which each fact is a task. Label 0 is yes, which a source gives by claiming the value."""

    block: Block

    def counts(self, matrices: Array | None, priors: Array | None) -> Columns:
        block = self.block
        is_true = block.vote_share if matrices is None or priors is None else self.decide(matrices, priors).confidence
        counts, by_truth = block.expected_counts(is_true), np.column_stack([is_true, 1 - is_true])
        of_object = sum_by(block.fact_object, by_truth, len(block.object_ids)) / block.coverage[:, None]
        return {
            "confusion_counts": np.stack([counts["claimed"], counts["omitted"]], axis=-1)[:, None],
            "label_counts": block.per_source(of_object[block.object])[:, None],
        }

    def decide(self, matrices: Array, priors: Array) -> BlockDecision:
        claiming, omitting = np.log(matrices[:, 0, 0] / matrices[:, 0, 1])[self.block.source].T
        log_odds = logit(priors[0, 0]) + self.block.over_claimers(claiming) + self.block.over_disclaimers(omitting)
        return BlockDecision.above_half(expit(log_odds))
