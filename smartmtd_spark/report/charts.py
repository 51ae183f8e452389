"""Drawing the charts. They hold no text of the user's, and leave Matplotlib's global state alone."""

import base64
import io
from collections.abc import Callable, Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from smartmtd_spark.errors import SettingError
from smartmtd_spark.report import chart_data
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

BLUE, GREY, ORANGE, GREEN, PURPLE, INK = "#2a6fb0", "#b4bcc6", "#d9822b", "#2e8b6a", "#8a63b8", "#46505c"
_SERIES = (GREY, GREEN, ORANGE, BLUE, PURPLE)
_MAX_LARGE_DOTS = 200  # more would merge into a blot, and SVG spends 700 bytes on each
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:.0e}".replace("e-0", "e-"))


class Chart(Figure):
    """A figure that shows itself in any notebook, with no need for pyplot."""

    def data_uri(self) -> str:
        """The chart as SVG, for an img element."""
        svg = io.BytesIO()
        with mpl.rc_context({"svg.hashsalt": "smartmtd"}):
            self.savefig(svg, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    def _repr_html_(self) -> str:
        return f'<img alt="{self.get_label()}" src="{self.data_uri()}">'


def chart(result: ResultData, name: str) -> Chart:
    """Draw one of a result's charts."""
    data: dict[str, Callable[[], pd.DataFrame]] = {
        "margins": lambda: chart_data.margins(result[schema.VALUES]),
        "sources": lambda: chart_data.source_quality(result[schema.SOURCES]),
        "sources-per-object": lambda: chart_data.sources_per_object(result[schema.OBJECTS]),
        "popularity": lambda: chart_data.popularity(result[schema.OBJECTS]),
        "convergence": lambda: pd.DataFrame(result.run["history"]).assign(
            tolerance=result.run["settings"]["tolerance"]
        ),
    }
    return draw(name, lambda name: data[name](), list(data))


def draw(name: str, data_of: Callable[[str], pd.DataFrame], available: Sequence[str]) -> Chart:
    """Draw the chart of that name, which must be one of those available, from the data that `data_of` gives."""
    if name not in available:
        raise SettingError(f"There is no chart {name!r} here. Choose from {', '.join(available)}.")
    title, plot = _PLOTS[name]
    figure = Chart(figsize=(6.4 if name in ("variants", "rounds") else 4.8, 3.2), layout="constrained")
    figure.set_label(title)
    axes = figure.add_subplot()
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    plot(axes, data_of(name))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=9)
    axes.grid(axis="y", color="#e9edf1")
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_color(INK)
        if axis.get_scale() == "log":
            axis.set_major_formatter(_PLAIN)
            axis.set_minor_formatter(NullFormatter())
    return figure


def _decades(values: pd.Series) -> tuple[float, float]:
    """Limits for a log axis that show at least two labelled powers of ten."""
    return 0.8 * 10 ** np.floor(np.log10(values.min())), 1.25 * 10 ** np.ceil(np.log10(values.max() * 1.001))


def _margins(axes: Axes, data: pd.DataFrame) -> None:
    bars = {"x": data["confidence"] + 0.0125, "width": 0.021}
    axes.bar(height=data["rejected"], color=GREY, label="rejected", **bars)
    axes.bar(height=data["accepted"], bottom=data["rejected"], color=BLUE, label="accepted", **bars)
    axes.set(
        xlabel="confidence", ylabel="values", xlim=(0, 1), ylim=(0, 1.2 * (data["rejected"] + data["accepted"]).max())
    )
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(frameon=False, fontsize=9, loc="upper center", ncols=2)


def _sources(axes: Axes, data: pd.DataFrame) -> None:
    counts, crowded = data["count"], len(data) > _MAX_LARGE_DOTS
    size = 1 + 20 * (counts / counts.max()) ** 0.5 if crowded else 18 * (counts**0.5).clip(upper=12)
    places = data["positive_precision"], data["negative_precision"]
    axes.scatter(*places, size, BLUE, alpha=0.55, linewidths=0, clip_on=False, rasterized=crowded)
    low = min(0.5, data["positive_precision"].min() - 0.03), min(0.5, data["negative_precision"].min() - 0.03)
    axes.set(xlim=(low[0], 1.02), ylim=(low[1], 1.02))
    axes.set(
        xlabel="positive precision: its claims are true", ylabel="negative precision:\nwhat it leaves out is false"
    )


def _sources_per_object(axes: Axes, data: pd.DataFrame) -> None:
    axes.scatter(data["sources"], data["objects"], 16, BLUE, alpha=0.75, linewidths=0)
    axes.set(xscale="log", yscale="log", xlabel="sources that cover the object", ylabel="objects")
    axes.set(xlim=_decades(data["sources"]), ylim=_decades(data["objects"]))


def _popularity(axes: Axes, data: pd.DataFrame) -> None:
    axes.plot([1, *data["rank"]], [data["popularity"][0], *data["popularity"]], color=BLUE, drawstyle="steps-pre")
    axes.set(
        xscale="log", yscale="log", xlabel="rank of the object", ylabel="popularity", ylim=_decades(data["popularity"])
    )
    axes.set_xlim(_decades(pd.Series([1, data["rank"].max()])))


def _convergence(axes: Axes, data: pd.DataFrame) -> None:
    change, tolerance = data["change"].astype(float).clip(lower=1e-16), data["tolerance"][0]
    axes.plot(data["round"], change, "o-", color=BLUE)
    axes.set(yscale="log", xlabel="round", ylabel="change in the ratings", xlim=(0.5, len(data) + 0.5))
    axes.set_ylim(_decades(pd.Series([*change.dropna(), 10 * (tolerance or 1e-6), (tolerance or 1e-6) / 10])))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if tolerance:
        axes.axhline(tolerance, color=ORANGE, linestyle="--", linewidth=1, label="tolerance")
        axes.legend(frameon=False, fontsize=9)


def _calibration(axes: Axes, data: pd.DataFrame) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
    size = 16 + 130 * data["count"] / data["count"].max()
    axes.scatter(data["confidence"], data["accuracy"], size, BLUE, linewidths=0, clip_on=False, zorder=3)
    for place, band in enumerate(data.to_dict("records")):
        is_above = place % 2 == 0 or band["accuracy"] < 0.1  # neighbours' counts would overlap on one side
        point, offset = (band["confidence"], band["accuracy"]), (0, 8 if is_above else -15)
        axes.annotate(f"{band['count']:,}", point, offset, textcoords="offset points", ha="center", size=8, color=INK)
    axes.set(xlim=(0, 1.04), ylim=(0, 1.12), xlabel="confidence of the accepted values", ylabel="share that are right")


def _variants(axes: Axes, data: pd.DataFrame) -> None:
    metrics = data.drop(columns=["method", "seconds"])
    places, width = np.arange(metrics.shape[1]), 0.8 / len(data)
    for row, (method, colour) in enumerate(zip(data["method"], _SERIES, strict=False)):
        axes.bar(places + (row + 0.5) * width - 0.4, metrics.iloc[row], width, color=colour, label=method)
    axes.set_xticks(places, list(metrics.columns))
    axes.set_ylim(0, 1)
    axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))


def _rounds(axes: Axes, data: pd.DataFrame) -> None:
    for (method, rows), colour in zip(data.groupby("method", sort=False), _SERIES, strict=False):
        axes.plot(rows["round"], rows["P"], "o-", color=colour, markersize=4, label=method)
        axes.plot(rows["round"], rows["R"], "s--", color=colour, markersize=4)
    axes.set(xlabel="round", ylabel="precision (solid), recall (dashed)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))


_PLOTS = {
    "margins": ("How sure the decisions are", _margins),
    "sources": ("Sources by quality", _sources),
    "sources-per-object": ("Sources per object", _sources_per_object),
    "popularity": ("Popularity by rank", _popularity),
    "convergence": ("Convergence", _convergence),
    "calibration": ("Confidence against accuracy", _calibration),
    "variants": ("The variants of SmartMTD", _variants),
    "rounds": ("Precision and recall by round", _rounds),
}
