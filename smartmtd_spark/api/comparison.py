"""Several methods on the same claims, which are read and loaded once."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.settings import COUNT, named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.workspace import Workspace
from smartmtd_spark.errors import SettingError
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.estimators.estimator import Method
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.evaluation.scores import METRICS, Scores, harmonic_mean, score, warn_if_few_match
from smartmtd_spark.methods.rounds import decided, run_rounds
from smartmtd_spark.methods.solver import Solver
from smartmtd_spark.report import chart_data
from smartmtd_spark.report.score_tables import comparison_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

RESAMPLES = 2000
_FACT = ["object_id", "value_id"]


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns. Its pandas tables are small, whatever the size of the claims.

    Attributes:
        table: A row for each method, with seconds, rounds, converged and truths. With gold it also has P, R, F1,
            WP, WR and WF1, a 95% bootstrap interval for F1 (F1_low, F1_high), and F1 less the best method's with
            its own interval (gap, gap_low, gap_high).
        agreement: For each two methods, the share of the values that either accepts which both accept.
        figures: The data of the paper's figures, by name.
    """

    table: pd.DataFrame
    agreement: pd.DataFrame
    figures: dict[str, pd.DataFrame]

    def chart(self, name: str) -> Figure:
        """Draw one of `figures` with Matplotlib."""
        from smartmtd_spark.report.charts import draw  # slow to import

        return draw(name, self.figures.get, list(self.figures))

    def __str__(self) -> str:
        return comparison_text(self.table, self.agreement)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, float_format="{:.3f}".format, border=0)


def compare(
    claims: Table,
    gold: Table | None = None,
    methods: Sequence[str] | None = None,
    *,
    repeat: int = 1,
    by_round: bool = False,
    **settings: Any,
) -> Comparison:
    """Run several methods on the same claims, and compare their accuracy, time and decisions.

    Args:
        claims: A Spark or pandas DataFrame of source, object and value.
        gold: Known truths to score against. Without them, the methods can only be compared with each other.
        methods: Names as for --method. All of them by default.
        repeat: Fit each this many times and report the mean seconds. Every method is deterministic.
        by_round: Also score the SmartMTD variants after every round, for the figure "rounds".
        **settings: Given to each method that has them.

    Returns:
        A `Comparison`, whose `table` has a row for each method. Print it for the paper's table.

    >>> import pandas as pd
    >>> from smartmtd_spark import compare
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Alien", "value": ["Scott", "Scott", "Lucas"]})
    >>> gold = pd.DataFrame({"object": ["Alien"], "value": ["Scott"]})
    >>> compare(claims, gold, ["majority", "smartmtd"]).table[["method", "F1", "truths"]]
         method   F1  truths
    0  majority  1.0       1
    1  smartmtd  1.0       1
    """
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or catalogue.METHODS))
    chosen = {name: catalogue.make(name, settings) for name in names}
    if unused := [key for key in settings if not any(key in catalogue.settings_of(name) for name in names)]:
        raise SettingError(f"None of these methods has the setting {named(unused[0])}. Leave it out.")
    if not COUNT.accepts(repeat):
        raise SettingError(f"{named('repeat')} must be {COUNT.wording}, not {repeat!r}.")
    options = chosen[names[0]]
    truths = None if gold is None else Gold.of(gold, options.object_column, options.value_column)
    needs = Requirements(
        sorted({kind for method in chosen.values() for kind in method._needs.pairs}),
        any(method._needs.walks for method in chosen.values()),
    )

    with load(claims, options, needs) as workspace:
        scorer = _scorer(workspace, truths, options.normalize) if truths else None
        trials = {
            name: _Trial(name, method, workspace, repeat, scorer, by_round and method._needs.walks)
            for name, method in chosen.items()
        }
        agreement = _agreement({name: trial.accepted for name, trial in trials.items()})
        figures = chart_data.of_objects(workspace.engine.objects)

    table = pd.DataFrame([trial.row for trial in trials.values()])
    if scores := [trial.scores for trial in trials.values() if trial.scores]:
        warn_if_few_match(scores[0])
        table = pd.concat([table, _intervals(scores)], axis=1)
        variants = table[[chosen[name]._needs.walks for name in names]]
        rounds = pd.DataFrame([row for trial in trials.values() for row in trial.rounds])
        optional = {"variants": variants[["method", *METRICS, "seconds"]].reset_index(drop=True), "rounds": rounds}
        figures |= {name: rows for name, rows in optional.items() if len(rows)}
    return Comparison(table, agreement, figures)


def _scorer(workspace: Workspace, gold: Gold, normalize: str) -> Callable[[Table], Scores]:
    """A function that scores a method's encoded values. Only those of the gold objects are ever decoded."""
    engine = workspace.engine
    facts = engine.persist(ids.matching(engine.facts, "object", gold.cells))
    objects = tables.to_pandas(ids.matching(engine.objects, "object", gold.cells))
    return lambda values: score(
        tables.join(values, facts, _FACT), objects if len(objects) else engine.objects, gold, normalize
    )


class _Trial:
    """Fits one method `repeat` times, and holds its row of the table, its accepted values and its scores."""

    def __init__(
        self,
        name: str,
        method: Method,
        workspace: Workspace,
        repeat: int,
        scorer: Callable[[Table], Scores] | None,
        by_round: bool,
    ) -> None:
        self.rounds: list[dict[str, Any]] = []
        engine = workspace.engine
        if not (engine.name == "pregel" and method._needs.walks):  # what methods share is timed for none of them
            _ = engine.source_shards, engine.paired_blocks if method._needs.pairs else None

        def watch(solver: Solver, entry: dict[str, Any]) -> None:
            if scorer:
                scores = scorer(decided(method, solver.values()))
                self.rounds.append({"method": name, "round": entry["round"], "P": scores.precision, "R": scores.recall})

        if by_round:
            run_rounds(method, method._solver(engine), watch=watch)
        began = time.perf_counter()
        for _repetition in range(repeat):
            solver = method._solver(engine)
            history, converged = run_rounds(method, solver)
            values = engine.persist(tables.select(decided(method, solver.values()), [*_FACT, "confidence", "is_true"]))
        seconds = (time.perf_counter() - began) / repeat
        log.info("%s: %d round(s), %.2f s", name, len(history), seconds)

        self.accepted = tables.where(values, "is_true")
        self.scores = scorer(values) if scorer else None
        metrics = {short: getattr(self.scores, long) for short, long in METRICS.items()} if self.scores else {}
        costs = {"seconds": seconds, "rounds": len(history), "converged": converged}
        self.row = {"method": name} | metrics | costs | {"truths": tables.count(self.accepted)}


def _intervals(scores: list[Scores]) -> pd.DataFrame:
    """Percentile bootstrap over objects. Every method sees the same resamples, so the gaps are paired."""
    by_object = np.hstack([each.by_object[["precision", "recall"]].to_numpy() for each in scores])
    count, random = len(by_object), np.random.default_rng(0)
    draws = (np.bincount(random.integers(count, size=count), minlength=count) for _ in range(RESAMPLES))
    means = np.array([times @ by_object for times in draws]) / count
    resampled = harmonic_mean(means[:, 0::2], means[:, 1::2])
    f1 = np.array([each.f1 for each in scores])
    low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
    gap_low, gap_high = np.percentile(resampled - resampled[:, [f1.argmax()]], [2.5, 97.5], axis=0)
    return pd.DataFrame(
        {"F1_low": low, "F1_high": high, "gap": f1 - f1.max(), "gap_low": gap_low, "gap_high": gap_high}
    )


def _agreement(accepted: dict[str, Any]) -> pd.DataFrame:
    """The Jaccard index of each two methods' accepted values. Only a count for each set of methods is collected."""
    frames = list(accepted.values())
    if isinstance(frames[0], pd.DataFrame):
        marked = pd.concat(frame.assign(bit=1 << place) for place, frame in enumerate(frames))
        sets = marked.groupby(_FACT)["bit"].sum().value_counts().rename_axis("bits").reset_index(name="count")
    else:
        bits = (frame.withColumn("bit", F.lit(1 << place)) for place, frame in enumerate(frames))
        united = reduce(lambda one, other: one.unionByName(other), bits)
        sets = tables.to_pandas(united.groupBy(_FACT).agg(F.sum("bit").alias("bits")).groupBy("bits").count())
    member = (sets["bits"].to_numpy(dtype=np.int64)[:, None] >> np.arange(len(frames))) & 1
    both = member.T @ (member * sets["count"].to_numpy()[:, None])
    either = both.diagonal()[:, None] + both.diagonal() - both
    shares = np.where(either > 0, both / np.maximum(either, 1), 1.0)
    return pd.DataFrame(shares, index=pd.Index(list(accepted), name="method"), columns=list(accepted))
