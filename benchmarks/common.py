"""What the benchmarks share: the real data sets and the peer."""

from __future__ import annotations

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from smartmtd_spark import read_claims, read_gold
from smartmtd_spark.report.score_tables import markdown

REAL_SETS = (
    "books",
    "movies",
    "news-events",
    "flights",
    "football",
    "pico-participants",
    "urban-sounds",
    "heritages",
    "product-match",
    "weather",
)
LABEL_SETS = ("crowd-rte", "crowd-trec", "llm-llmbar", "llm-relevance", "rules-youtube", "rules-chemprot")
MAX_SCORED = 3000
FLIGHT_COLUMNS = ["source", "object", "sched_dep", "actual_dep", "dep_gate", "sched_arr", "actual_arr", "arr_gate"]
FLIGHT_TIMES = [name for name in FLIGHT_COLUMNS if name.startswith(("sched", "actual"))]


def data_folder() -> Path:
    """The folder of real data sets, which docs/accuracy.md describes."""
    if "SMARTMTD_DATA" not in os.environ:
        sys.exit("Set SMARTMTD_DATA to the folder that holds books/claims.csv and the other real sets.")
    return Path(os.environ["SMARTMTD_DATA"])


def real(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Claims and gold."""
    return read_claims(data_folder() / name / "claims.csv"), read_gold(data_folder() / name / "gold.csv")


def split(gold: pd.DataFrame, count: int, draw: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Known truths and the gold that is left, which is at least a third."""
    objects = np.random.default_rng(draw).permutation(gold["object"].unique())
    count = min(count, 2 * len(objects) // 3)
    return gold[gold["object"].isin(objects[:count])], gold[gold["object"].isin(objects[count:][:MAX_SCORED])]


def yes_no_tasks(claims: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The facts, and crowd-kit's input: one task for each fact, answered by every source of its object."""
    facts = claims[["object", "value"]].drop_duplicates().reset_index(drop=True)
    asked = claims[["source", "object"]].drop_duplicates().merge(facts.reset_index(names="task"), on="object")
    asked = asked.merge(claims.assign(label=1), on=["source", "object", "value"], how="left")
    return facts, pd.DataFrame({"task": asked["task"], "worker": asked["source"], "label": asked["label"].notna() * 1})


def dawid_skene(claims: pd.DataFrame, known: pd.DataFrame | None = None) -> pd.DataFrame:
    """The values table by crowd-kit's Dawid-Skene, with its default settings. Known objects give it true labels."""
    from crowdkit.aggregation import DawidSkene

    facts, tasks = yes_no_tasks(claims)
    labels = None
    if known is not None and len(known):
        is_true = facts.merge(known.drop_duplicates().assign(label=1), how="left")["label"].notna() * 1
        labels = is_true[facts["object"].isin(known["object"])].rename_axis("task")
    confidence = DawidSkene().fit(tasks, labels).probas_[1].reindex(facts.index)
    return facts.assign(confidence=confidence, is_true=confidence > 0.5)


def show(title: str, rows: list[list[str]]) -> None:
    """Print a table as the docs hold it."""
    print(f"\n{title}\n\n{markdown(rows)}", end="", flush=True)
