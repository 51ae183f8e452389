"""Draw docs/images/four-graphs.png: the paper's four graphs in its first round, for three stores and one book."""

import logging
from itertools import permutations
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from smartmtd_spark import SmartMTD
from smartmtd_spark.report.charts import BLUE, GREY, INK, ORANGE

PICTURE = Path(__file__).parents[1] / "docs/images/four-graphs.png"
CLAIMED = {"A": {"Pratchett", "Gaiman"}, "B": {"Pratchett"}, "C": {"Pratchett", "Gaiman", "Adams"}}
PLACES = {"A": np.array([0, 1.5]), "B": np.array([-1.3, -0.3]), "C": np.array([1.3, -0.3])}
BEND = 0.22
MODEL = SmartMTD(max_rounds=1)


class Graph(NamedTuple):
    """The weight of each edge, and the score that the walk gives each source."""

    edges: dict[tuple[str, str], float]
    scores: pd.Series


def graphs() -> dict[str, Graph]:
    """The scores are the product's. It never lists the edges, so those are worked out here from Eq. 6 to 13."""
    claims = pd.DataFrame({"source": list(CLAIMED), "object": "Good Omens", "value": map(sorted, CLAIMED.values())})
    result = MODEL.fit(claims)
    rated = result.sources.merge(result.dependence, on="source").set_index("source")
    true = (result.values.set_index("value")["supporters"] / len(CLAIMED)).to_dict()
    false = {value: 1 - confidence for value, confidence in true.items()}
    disclaimed = {source: set(true) - values for source, values in CLAIMED.items()}

    def graph(sets: dict[str, set[str]], factor: dict[str, float], column: str, discount: str | None = None) -> Graph:
        def weight(start: str, end: str) -> float:
            common = sets[start] & sets[end]
            agreement = len(common) / max(len(sets[end]), 1) * (1 - prod(factor[value] for value in common))
            return MODEL.beta + (1 - MODEL.beta) * agreement * (1 - rated.loc[start, discount] if discount else 1)

        return Graph({pair: weight(*pair) for pair in permutations(sets, 2)}, rated[column])

    return {
        "+malicious: positive dependence": graph(CLAIMED, true, "positive_dependence"),
        "\N{MINUS SIGN}malicious: negative dependence": graph(disclaimed, false, "negative_dependence"),
        "+supportive: positive precision": graph(CLAIMED, false, "positive_precision", "positive_dependence"),
        "\N{MINUS SIGN}supportive: negative precision": graph(
            disclaimed, true, "negative_precision", "negative_dependence"
        ),
    }


def draw(axes: Axes, title: str, graph: Graph) -> None:
    """One graph. An edge that has only the smoothing weight is grey."""
    colour = ORANGE if "malicious" in title else BLUE
    circles = {source: Circle(place, 0.33, facecolor="white", edgecolor=INK) for source, place in PLACES.items()}
    for source, circle in circles.items():
        axes.add_patch(circle)
        axes.text(*PLACES[source], f"{source}\n{graph.scores[source]:.2f}", ha="center", va="center", weight="bold")
    for (start, end), weight in graph.edges.items():
        is_smoothing = np.isclose(weight, MODEL.beta)
        style = {"color": GREY if is_smoothing else colour, "linewidth": 0.6 + 5 * weight, "mutation_scale": 15}
        ends = {"posA": PLACES[start], "posB": PLACES[end], "patchA": circles[start], "patchB": circles[end]}
        axes.add_patch(FancyArrowPatch(**ends, **style, arrowstyle="-|>", connectionstyle=f"arc3,rad={BEND}"))
        across, up = PLACES[end] - PLACES[start]
        middle = (PLACES[start] + PLACES[end]) / 2 + BEND / 2 * np.array([up, -across])
        axes.text(*middle, f"{weight:.2f}", ha="center", va="center", bbox={"color": "white", "pad": 1})
    axes.set(xlim=(-1.9, 1.9), ylim=(-0.9, 1.95), aspect="equal", title=title)
    axes.axis("off")


def main(path: Path = PICTURE) -> None:
    """Draw the malicious graphs above the supportive ones, in the order of a round."""
    figure = Figure(figsize=(9, 7.2), layout="constrained")
    for axes, (title, graph) in zip(figure.subplots(2, 2).flat, graphs().items(), strict=True):
        draw(axes, title, graph)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # one round is all that is wanted
    main()
