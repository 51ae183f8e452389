"""`fuse` beside the most frequent value and the median, for docs/accuracy.md. Give `speed` to time it instead."""

from __future__ import annotations

import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import FLIGHT_COLUMNS, FLIGHT_TIMES, data_folder, real, show

from smartmtd_spark import FusedResult, evaluate, fuse

DRAWS = 5
TIMED_OBJECTS = 25_000


def drawn(gold: pd.DataFrame, count: int, seed: int) -> pd.DataFrame:
    """All the rows of a few objects."""
    objects = np.random.default_rng(seed).choice(np.sort(gold["object"].unique()), count, replace=False)
    return gold[gold["object"].isin(objects)]


def most_frequent(result: FusedResult) -> pd.Series:
    """By object and field, among the same parsed claims. Of equals, the first."""
    ranked = result.candidates.sort_values(["supporters", "canonical"], ascending=[False, True])
    return ranked.groupby(["object", "field"])["canonical"].first()


def flights() -> list[list[str]]:
    """The share of gold cells that are right. One that no source fills counts as wrong."""
    folder, fields = data_folder() / "flights-raw", dict.fromkeys(FLIGHT_TIMES, "clock")
    gold = pd.read_csv(folder / "gold.tsv", sep="\t", names=FLIGHT_COLUMNS[1:], dtype=str, encoding="latin-1")

    def fused(known: pd.DataFrame | None = None) -> FusedResult:
        return fuse(folder / "records.tsv", fields, known=known, columns=FLIGHT_COLUMNS)

    def right(result: FusedResult) -> float:
        scores = evaluate(result, gold)
        return scores.accuracy * scores.cells / (scores.cells + scores.unclaimed_cells)

    result = fused()
    true = evaluate(result, gold).by_cell.set_index(["object", "field"])["gold"]
    claims = result.used_claims.sort_values("canonical").groupby(["object", "field"])["canonical"]
    median = claims.agg(lambda own: own.iloc[(len(own) - 1) // 2])
    simple = [f"{(own.reindex(true.index) == true).mean():.3f}" for own in (most_frequent(result), median)]
    taught = [right(fused(drawn(gold, 10, seed))) for seed in range(DRAWS)]
    return [
        ["flights-raw, cells right", *simple, f"{right(result):.3f}"],
        ["the same, 10 flights known", "", "", spread(taught)],
    ]


def as_records(rows: pd.DataFrame) -> pd.DataFrame:
    """From triples whose object is `key|field`, or has no field."""
    parts = rows["object"].astype(str).str.partition("|")
    rows = rows.assign(object=parts[0], field=parts[2].replace("", "number"), value=rows["value"].astype(float))
    keys = [name for name in ("source", "object") if name in rows]
    rows["repeat"] = rows.groupby([*keys, "field"]).cumcount()
    wide = rows.set_index([*keys, "repeat", "field"])["value"].unstack()
    return wide.reset_index().drop(columns="repeat")


def numbers(name: str) -> list[list[str]]:
    """The mean absolute error over the median's, as the mean over fields."""
    claims, triples = real(name)
    records, gold = as_records(claims), as_records(triples)
    fields = dict.fromkeys(records.columns[2:], "number")
    true, median = (own.groupby("object")[[f for f in fields if f in gold]].median() for own in (gold, records))

    def relative(answers: pd.DataFrame, known: pd.DataFrame | None = None) -> float:
        scored = true if known is None else true.mask(known.set_index("object").reindex_like(true).notna())
        return float(((answers - scored).abs().mean() / (median - scored).abs().mean()).mean())

    def ours(known: pd.DataFrame | None) -> float:
        return relative(fuse(records, fields, known=known).records.set_index("object"), known)

    result = fuse(records, fields)
    simple = f"{relative(most_frequent(result).astype(float).unstack()):.3f}", "1.000"
    rows = [[f"{name}, error over the median's", *simple, f"{relative(result.records.set_index('object')):.3f}"]]
    ways = {"cells": lambda seed: as_records(drawn(triples, 30, seed)), "records": lambda seed: drawn(gold, 30, seed)}
    for what, draw in list(ways.items())[: len(fields)]:
        rows.append([f"the same, 30 {what} known", "", "", spread([ours(draw(s)) for s in range(DRAWS)])])
    return rows


def books() -> list[list[str]]:
    """F1. The most frequent answer is the list of authors that most stores give, once names are merged."""
    folder, fields = data_folder() / "books-raw", {"authors": "person-names"}
    gold = pd.read_csv(folder / "book_golden.txt", sep="\t", names=["object", "authors"], dtype=str)
    result = fuse(folder / "book.txt", fields, columns=["source", "object", "title", "authors"])
    lists = result.used_claims.groupby(["object", "source"])["canonical"].agg(lambda own: "; ".join(sorted(own)))
    usual = lists.groupby("object").agg(lambda own: own.mode()[0]).reset_index(name="authors").assign(source="usual")
    simple, ours = (evaluate(own, gold).by_field["f1"][0] for own in (fuse(usual, fields), result))
    return [["books-raw, F1", f"{simple:.3f}", "", f"{ours:.3f}"]]


def spread(figures: list[float]) -> str:
    """The mean of the draws, and their range."""
    return f"{np.mean(figures):.3f} ({min(figures):.3f} to {max(figures):.3f})"


def speed() -> list[list[str]]:
    """Whole commands, the best of three: 10 sources, 25,000 objects and four fields, and the same cells as triples."""
    random, objects, sources = np.random.default_rng(0), TIMED_OBJECTS, 10
    obj, source = np.divmod(np.arange(objects * sources), sources)

    def noisy(choices: Any) -> Any:
        true, wrong = random.integers(len(choices), size=objects)[obj], random.random(len(obj)) < 0.05 + source / 25
        return np.array(choices)[(true + wrong * random.integers(1, 4, len(obj))) % len(choices)]

    fields = {
        "name:text": [f"Name {n}" for n in range(20_000)],
        "price:number": [f"{n / 100:.2f}" for n in range(100, 20_000)],
        "opens:clock": [f"{n // 60:02}:{n % 60:02}" for n in range(1440)],
        "since:date": pd.date_range("2010-01-01", periods=3000).strftime("%Y-%m-%d"),
    }
    keys = {"source": [f"s{n}" for n in source], "object": [f"o{n}" for n in obj]}
    records = pd.DataFrame(keys | {name.partition(":")[0]: noisy(own) for name, own in fields.items()})
    triples = records.melt(list(keys), var_name="field")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        records.to_csv(folder / "records.csv", index=False)
        triples.assign(object=triples["object"] + "|" + triples.pop("field")).to_csv(folder / "claims.csv", index=False)

        def seconds(*arguments: Any) -> float:
            began = time.perf_counter()
            command = [sys.executable, "-m", "smartmtd_spark", *arguments, "--out", folder / "out", "--overwrite"]
            subprocess.run(command, check=True, capture_output=True)
            return time.perf_counter() - began

        run = ("run", folder / "claims.csv", "--method", "smartmtd-calibrated")
        fusing = ("fuse", folder / "records.csv", *(f"--field={field}" for field in fields))
        ruling = (*fusing, "--rule=name=source:s0,longest", "--rule=price=max", "--rule=opens=vote", "--rule=since=min")
        plain, fused, ruled = np.min([[seconds(*own) for own in (run, fusing, ruling)] for _ in range(3)], axis=0)
    return [
        ["calibrated run", "fuse", "ratio", "with four rules", "over fuse"],
        [f"{plain:.2f} s", f"{fused:.2f} s", f"{fused / plain:.2f}", f"{ruled:.2f} s", f"{ruled / fused:.2f}"],
    ]


def main(*arguments: str) -> None:
    """Print the table of accuracy, or that of speed."""
    logging.disable(logging.WARNING)
    if arguments == ("speed",):
        show("A million cells", speed())
    else:
        rows = [*flights(), *numbers("weather"), *numbers("emotion-numeric"), *books()]
        show("Accuracy", [["", "most frequent", "median", "fuse"], *rows])


if __name__ == "__main__":
    main(*sys.argv[1:])
