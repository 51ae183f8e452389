"""Accuracy and calibration where an object has one true value, as docs/accuracy.md reports them.

Arguments: any of `labels` and `records`.
"""

import logging
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import FLIGHT_COLUMNS, FLIGHT_TIMES, LABEL_SETS, data_folder, real, show, split

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTD, evaluate, fuse
from smartmtd_spark.baselines import DawidSkene, Voting

DRAWS = 20


def f1_and_gap(result: Result, gold: pd.DataFrame) -> list[float]:
    """The gap is that between the accepted values' confidence and their accuracy, averaged over ten bands."""
    scores = evaluate(result, gold)
    bands = pd.DataFrame(scores.calibration)
    return [scores.f1, np.average((bands["confidence"] - bands["accuracy"]).abs(), weights=bands["count"])]


def labels() -> None:
    """Four methods with their defaults, and then the model with a single truth, alone and with 30 known objects."""
    rows, model = {}, CalibratedSmartMTD(single_truth=True)
    methods = (Voting(), DawidSkene(), SmartMTD(), CalibratedSmartMTD(), model)
    for name in LABEL_SETS:
        claims, gold = real(name)
        gold = gold[gold["object"].isin(claims["object"])]
        splits = (split(gold, 30, draw) for draw in range(DRAWS))
        taught = np.mean([f1_and_gap(model.fit(claims, known), rest) for known, rest in splits], axis=0)
        rows[name] = np.array([*(f1_and_gap(method.fit(claims), gold) for method in methods), taught])
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    header = ["set", "voting", "dawid-skene", "smartmtd", "calibrated", "with a single truth", "and 30 known"]
    for column, title in enumerate(("F1 on labels", "The gap between confidence and accuracy")):
        show(title, [header, *([name, *(f"{x:.3f}" for x in row[:, column])] for name, row in rows.items())])


def few_systems(draw: int) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame, dict[str, str]]]:
    """The name, records, gold and field types of the films, and of the flights as three random sites have them."""

    def read(path: str, **options: object) -> pd.DataFrame:
        return pd.read_csv(data_folder() / path, dtype=str, **options).rename(columns={"entity": "object"})

    yield "films-records", read("films-records/records.csv"), read("films-records/gold.csv"), {}
    as_tsv = {"sep": "\t", "encoding": "latin-1"}
    flights = read("flights-raw/records.tsv", names=FLIGHT_COLUMNS, **as_tsv)
    sites = np.random.default_rng(draw).choice(np.sort(flights["source"].unique()), 3, replace=False)
    flights = flights[flights["source"].isin(sites)]
    gold = read("flights-raw/gold.tsv", names=FLIGHT_COLUMNS[1:], **as_tsv)
    gold = gold[gold["object"].isin(flights["object"])]
    fields = {name: "clock" for name in FLIGHT_TIMES if flights[name].notna().any()}
    yield "flights-raw, three sites", flights, gold, fields


def records() -> None:
    """The share of cells that `fuse` gets right. Where the vote is tied, the model decides."""
    rows = []
    for draw in range(DRAWS):
        for name, given, gold, fields in few_systems(draw):
            (known, rest), result = split(gold, 5, draw), fuse(given, fields or None)
            ruled = fuse(given, fields or None, rule=dict.fromkeys(result.records.columns[1:], "vote"))
            taught = fuse(given, fields or None, known=known)
            rows.append([name, *(evaluate(*pair).accuracy for pair in ((ruled, gold), (result, gold), (taught, rest)))])
    means = pd.DataFrame(rows).groupby(0).mean()
    header = ["set", "--rule vote", "fuse", "5 records known"]
    show("Accuracy on records", [header, *([name, *(f"{x:.3f}" for x in row)] for name, row in means.iterrows())])


def main(*parts: str) -> None:
    """Print the tables."""
    logging.disable(logging.WARNING)
    for part in (labels, records):
        if part.__name__ in parts or not parts:
            part()


if __name__ == "__main__":
    main(*sys.argv[1:])
