"""F1 against the number of known objects, beside voting and crowd-kit. Arguments: the PNG file to draw, and sets."""

from __future__ import annotations

import logging
import sys
import timeit
from functools import cache

import pandas as pd
from common import REAL_SETS, dawid_skene, real, show, split
from matplotlib.figure import Figure

from smartmtd_spark import CalibratedSmartMTD, evaluate
from smartmtd_spark.baselines import Voting
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.evaluation.scores import Scores, score
from smartmtd_spark.report.charts import BLUE, GREY, ORANGE

SETS = tuple(name for name in REAL_SETS if name != "football")  # it has 15 objects in all
COUNTS = (0, 5, 10, 30, 100)
DRAWS = 5
COLOURS = {"calibrated": BLUE, "crowd-kit Dawid-Skene": ORANGE, "voting": GREY}


@cache
def prepared(name: str) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, object]]:
    """Claims, the gold of claimed objects, and the fits that take no known objects."""
    claims, gold = real(name)
    fits = {"voting": Voting().fit(claims), "unaided": CalibratedSmartMTD().fit(claims)}
    return claims, gold[gold["object"].isin(claims["object"])], fits


def trial(name: str, count: int, draw: int) -> dict[str, Scores]:
    """Each method on the objects that were not known."""
    claims, gold, fits = prepared(name)
    known, rest = split(gold, count, draw)
    fits = fits | {"calibrated": CalibratedSmartMTD().fit(claims, known) if count else fits["unaided"]}
    peer = score(dawid_skene(claims, known), fits["voting"].objects, Gold.of(rest), "none")
    return {method: evaluate(fit, rest) for method, fit in fits.items()} | {"crowd-kit Dawid-Skene": peer}


def added_time(name: str) -> float:
    """A fit with 30 known objects over one with none, in this process, each the best of five."""
    claims, gold, _ = prepared(name)
    known = split(gold, 30, 0)[0]
    fits = (lambda: CalibratedSmartMTD().fit(claims, known), lambda: CalibratedSmartMTD().fit(claims))
    aided, unaided = (min(timeit.repeat(fit, number=1, repeat=5)) for fit in fits)
    return aided / unaided


def draw_curves(f1: pd.DataFrame, path: str) -> None:
    """A panel for each set, and one for their mean."""
    panels = {"mean": f1.groupby("known").mean()} | {name: f1.loc[name] for name in f1.index.unique("set")}
    figure = Figure(figsize=(13, 5), layout="constrained")
    for axes, (name, curves) in zip(figure.subplots(2, 5, sharex=True).flat, panels.items(), strict=False):
        for method, colour in COLOURS.items():
            axes.plot(curves.index, curves[method], "o-", color=colour, markersize=3, label=method)
        axes.set_title(name, loc="left", fontsize=11)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False, fontsize=8)
    figure.supxlabel("known objects")
    figure.supylabel("F1 on the other objects")
    figure.savefig(path, dpi=90)


def main(path: str = "learning.png", *names: str) -> None:
    """Print the tables of docs/accuracy.md, and draw the curves."""
    logging.disable(logging.WARNING)
    rows = [
        {"set": name, "known": count, "method": method, "F1": scores.f1, "error": scores.calibration_error}
        for name in names or SETS
        for count in COUNTS
        for draw in range(DRAWS)
        for method, scores in trial(name, count, draw).items()
    ]
    means = pd.DataFrame(rows).pivot_table(index=["set", "known"], columns="method", sort=False)
    draw_curves(means["F1"], path)

    columns = [("F1", method) for method in ("voting", "crowd-kit Dawid-Skene", "unaided", "calibrated")]
    thirty = means.xs(30, level="known")[[*columns, ("error", "unaided"), ("error", "calibrated")]]
    thirty = thirty.assign(time=[added_time(name) for name in thirty.index])
    thirty.loc["mean"] = thirty.mean()
    header = ["set", "voting", "crowd-kit", "before learning", "after", "calibration error before", "after", "time"]
    show("With 30 known objects", [header, *([name, *(f"{x:.3f}" for x in row)] for name, row in thirty.iterrows())])

    gain = (means["F1", "calibrated"] - means["F1", "unaided"]).groupby("known").agg(["mean", "min"]).T
    rows_of_gain = (
        [label, *(f"{x:+.3f}" for x in gain.loc[kind])] for label, kind in (("mean", "mean"), ("worst set", "min"))
    )
    show("The gain in F1", [["known objects", *map(str, gain.columns)], *rows_of_gain])


if __name__ == "__main__":
    main(*sys.argv[1:])
