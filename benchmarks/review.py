"""Twenty objects chosen by `review`, against twenty at random. The gold stands in for the person who checks."""

from __future__ import annotations

import logging
import sys

import numpy as np
import pandas as pd
from common import REAL_SETS, real, show

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTD

SETS = [name for name in REAL_SETS if name != "football"]  # which has only 15 objects
CHECKED, DRAWS = 20, 5
WAYS = ("none", "random", "review, calibrated", "review, paper")


def chosen(result: Result, pool: np.ndarray) -> np.ndarray:
    """What `review` picks among the objects of the pool."""
    tables = {name: getattr(result, name) for name in ("values", "objects", "used_claims")}
    part = Result({name: table[table["object"].isin(pool)] for name, table in tables.items()}, result.run)
    return part.review(CHECKED)["object"].unique()


def f1(result: Result, gold: pd.DataFrame, objects: np.ndarray) -> float:
    """As `evaluate` has it, but with the checked objects left in."""
    true, found = (table[table["object"].isin(objects)] for table in (gold, result.truths))
    right = true.merge(found, on=["object", "value"]).groupby("object").size().reindex(objects, fill_value=0)
    precision, recall = ((right / table.groupby("object").size()).fillna(0).mean() for table in (found, true))
    return 2 * precision * recall / (precision + recall)


def measure(name: str) -> np.ndarray:
    """For each way: F1 on the half of the gold that the objects were drawn from, and on the other half."""
    claims, gold = real(name)
    gold = gold[gold["object"].isin(claims["object"])].drop_duplicates()
    first = [CalibratedSmartMTD().fit(claims), SmartMTD().fit(claims)]
    scores = []
    for seed in range(DRAWS):
        halves = np.array_split(np.random.default_rng(seed).permutation(np.unique(gold["object"])), 2)
        picks = [halves[0][:CHECKED], *(chosen(result, halves[0]) for result in first)]
        fits = [CalibratedSmartMTD().fit(claims, known=gold[gold["object"].isin(pick)]) for pick in picks]
        scores.append([f1(result, gold, half) for half in halves for result in (first[0], *fits)])
    return np.mean(scores, axis=0)


def main(*names: str) -> None:
    """Print the tables of docs/accuracy.md, for these sets or all."""
    logging.disable(logging.WARNING)
    found = {name: measure(name) for name in names or SETS}
    found["mean"] = np.mean(list(found.values()), axis=0)
    for half, title in enumerate(("F1 on the half they were drawn from", "F1 on the other half")):
        rows = [[name, *(f"{f:.3f}" for f in own.reshape(2, -1)[half])] for name, own in found.items()]
        show(title, [["set", *WAYS], *rows])


if __name__ == "__main__":
    main(*sys.argv[1:])
