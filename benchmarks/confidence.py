"""Accuracy and calibration where an object has one true value, as docs/learning.md reports them.

Arguments: any of `labels` and `records`.
"""

import logging
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import FLIGHT_COLUMNS, FLIGHT_TIMES, data_folder, real, show, split

from smartmtd_spark import CalibratedSmartMTD, Result, evaluate, fuse
from smartmtd_spark.baselines import DawidSkene, Voting

LABEL_SETS = (
    *("crowd-rte", "crowd-trec", "llm-llmbar", "llm-relevance"),
    *("rules-youtube", "rules-chemprot", "product-match"),
)
DRAWS = 20


def accuracy_and_gap(result: Result, gold: pd.DataFrame) -> list[float]:
    """The gap is that between the accepted values' confidence and their accuracy, averaged over ten bands."""
    answers = result.truths.merge(gold, on="object", suffixes=("", "_true"))
    is_right, band = answers["value"] == answers["value_true"], np.minimum(answers["confidence"] * 10, 9).astype(int)
    return [is_right.mean(), np.abs(np.bincount(band, answers["confidence"] - is_right)).sum() / len(answers)]


def labels() -> None:
    """The model with nothing known and with 30 known objects, beside two baselines."""
    rows, model = {}, CalibratedSmartMTD(single_truth=True)
    for name in LABEL_SETS:
        claims, gold = real(name)
        gold = gold[gold["object"].isin(claims["object"])]
        unaided = [accuracy_and_gap(method.fit(claims), gold) for method in (Voting(), DawidSkene(), model)]
        splits = (split(gold, 30, draw) for draw in range(DRAWS))
        taught = np.mean([accuracy_and_gap(model.fit(claims, known), rest) for known, rest in splits], axis=0)
        rows[name] = np.ravel([*unaided, taught])
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    header = ["set", "voting", "gap", "dawid-skene", "gap", "calibrated", "gap", "30 known", "gap"]
    show("Accuracy on labels", [header, *([name, *(f"{x:.3f}" for x in row)] for name, row in rows.items())])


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
