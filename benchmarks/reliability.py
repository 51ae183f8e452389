"""The chart of docs/confidence.md: confidence against accuracy. Arguments: the file to draw, and the sets."""

import logging
import sys

import pandas as pd
from common import LABEL_SETS, REAL_SETS, real, split
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smartmtd_spark import CalibratedSmartMTD, evaluate
from smartmtd_spark.report.charts import BLUE, GREY, ORANGE

SETS = tuple(name for name in (*REAL_SETS, *LABEL_SETS) if name != "football")  # it has 15 objects in all
DRAWS = 5
MIN_SHARE = 0.01  # a band with less of the accepted values is mostly noise
COLOURS = {"nothing known": ORANGE, "30 objects known": BLUE}


def curves(name: str) -> dict[str, pd.DataFrame]:
    """The bands of the accepted values with nothing known, and those of all draws of 30 known objects together."""
    claims, gold = real(name)
    gold, model = gold[gold["object"].isin(claims["object"])], CalibratedSmartMTD(single_truth=name in LABEL_SETS)
    splits = (split(gold, 30, draw) for draw in range(DRAWS))
    taught = [band for known, rest in splits for band in evaluate(model.fit(claims, known), rest).calibration]
    return dict(zip(COLOURS, map(pooled, (evaluate(model.fit(claims), gold).calibration, taught)), strict=True))


def pooled(bands: list[dict[str, float]]) -> pd.DataFrame:
    """The mean confidence, the accuracy and the share of the values in each tenth of the confidence."""
    rows = pd.DataFrame(bands)
    tenth = (rows["confidence"] * 10).round(5).clip(upper=9).astype(int)
    counts = rows["count"].groupby(tenth).sum()
    sums = rows[["confidence", "accuracy"]].mul(rows["count"], axis=0).groupby(tenth).sum()
    return sums.div(counts, axis=0).assign(share=counts / counts.sum())


def draw(axes: Axes, name: str) -> None:
    """One set's panel. The area of a dot is its band's share of the values."""
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    for label, bands in curves(name).items():
        shown = bands[bands["share"] >= MIN_SHARE]
        axes.plot(shown["confidence"], shown["accuracy"], color=COLOURS[label], linewidth=1.2, label=label)
        axes.scatter(shown["confidence"], shown["accuracy"], 120 * shown["share"], COLOURS[label], clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    axes.set_title(name, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)


def main(path: str = "reliability.png", *names: str) -> None:
    """Draw a panel for each set."""
    logging.disable(logging.WARNING)
    figure = Figure(figsize=(10, 6.6), layout="constrained")
    for axes, name in zip(figure.subplots(3, 5, sharex=True, sharey=True).flat, names or SETS, strict=False):
        draw(axes, name)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    figure.supxlabel("confidence")
    figure.supylabel("share of the accepted values that are true")
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
