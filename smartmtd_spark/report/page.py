"""The HTML reports, and a result's summary in a notebook. The templates escape all that they are given."""

import math
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from smartmtd_spark.base import column_types
from smartmtd_spark.evaluation.cell_scores import accuracy_line
from smartmtd_spark.evaluation.scores import METRICS
from smartmtd_spark.reading.columns.request import as_list
from smartmtd_spark.report import content
from smartmtd_spark.report.score_tables import field_rows
from smartmtd_spark.report.summary import Facts, cautions, facts_of, gold_line, plural
from smartmtd_spark.result_data import manifest, schema
from smartmtd_spark.result_data.data import ResultData

_LONGEST_TEXT = 160
_POOR, _MIDDLING, _GOOD = (224, 142, 72), (247, 245, 240), (96, 160, 218)


def report_page(result: ResultData, scores: Any) -> str:
    """The report on a result. Without scores, it shows those that the result was saved with, if any."""
    name, parts = ("fused.html", _fused_parts) if manifest.FUSED in result.run else ("report.html", _fit_parts)
    accuracy = scores.as_dict() if scores else result.run.get("evaluation")
    shared = {"run": result.run, "limits": content, "mistakes": scores.mistakes if scores else None}
    shared |= {"cautions": cautions(result.run), "calibration": _calibration(result.run, accuracy)}
    return templates().get_template(name).render(shared | parts(result, accuracy))


def _calibration(run: dict[str, Any], accuracy: dict[str, Any] | None) -> dict[str, Any] | None:
    """The reliability diagram: on gold if there is any, and otherwise on the known objects."""
    on_gold = (accuracy or {}).get("calibration")
    if not (bands := on_gold or run["model"].get("learning", {}).get("calibration")):
        return None
    from smartmtd_spark.report.charts import draw  # Matplotlib is slow to import

    data = pd.DataFrame(bands)
    return {
        "chart": draw("calibration", lambda _: data, ["calibration"]),
        "on_gold": bool(on_gold),
        "count": int(data["count"].sum()),
        "gap": np.average((data["confidence"] - data["accuracy"]).abs(), weights=data["count"]),
    }


def _fit_parts(result: ResultData, accuracy: dict[str, Any] | None) -> dict[str, Any]:
    from smartmtd_spark.report.charts import chart  # Matplotlib is slow to import, and other pages do without

    return {
        "title": Path(as_list(result.run.get("input", {}).get("claims", ""))[0]).parts[-2:],
        "counts": content.overview(result),
        "calls": content.closest_calls(result),
        "decided": content.popular_objects(result),
        "sources": content.sources(result),
        "groups": content.copier_groups(result),
        "rejected": content.first_rows(result, schema.REJECTED, ["reason", "text"], content.REJECTED),
        "metrics": accuracy and {short: accuracy[name] for short, name in METRICS.items()},
        "gold": accuracy and gold_line(accuracy),
        "chart": partial(chart, result),
    }


def _fused_parts(result: ResultData, accuracy: dict[str, Any] | None) -> dict[str, Any]:
    first_rows = partial(content.first_rows, result, count=content.FUSED_ROWS)
    calls, disputed = content.fused_closest_calls(result)
    return {
        "facts": [
            fact
            for fact in _joined(facts_of(result.run))
            if fact[0] not in ("Method", "Fields", "Rules", "Accuracy", "Records") and fact not in cautions(result.run)
        ],
        "heat": content.heat_map(result),
        "calls": calls,
        "disputed": disputed,
        "copying": first_rows(schema.COPYING, ["group", "source", "other"]),
        "unparsed": first_rows(schema.UNPARSED, ["object", "field", "source"]),
        "contradictions": first_rows(schema.CONTRADICTIONS, ["object", "field", "source", "canonical"]),
        "accuracy": accuracy and accuracy_line(accuracy),
        "by_field": accuracy and field_rows(accuracy),
    }


def _joined(facts: Facts) -> Facts:
    """With each line that has no label added to the one before it."""
    joined: Facts = []
    for label, line in facts:
        if not label:
            label, start = joined.pop()
            line = f"{start} {line}"
        joined.append((label, line))
    return joined


def notebook_summary(result: ResultData) -> str:
    """The summary's lines and two charts, as HTML. A released result has only the lines."""
    from smartmtd_spark.report.charts import chart  # slow to import

    charts = [chart(result, name) for name in ("margins", "sources")] if result.stored else []
    return templates().get_template("notebook.html").render(facts=facts_of(result.run), charts=charts)


@cache
def templates() -> jinja2.Environment:
    """The Jinja templates in assets/, with the filters that they use."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("smartmtd_spark.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(n="{:,}".format, plural=plural, fixed=_fixed, text=_text, colour=_colour)
    return pages


def _colour(precision: float) -> str:
    channels = (np.interp(precision, (0, 0.5, 1), ends) for ends in zip(_POOR, _MIDDLING, _GOOD, strict=True))
    return "#" + "".join(f"{round(channel):02x}" for channel in channels)


def _fixed(number: float, form: str = ".3f") -> str:
    return "" if math.isnan(number) else format(number, form)


def _text(value: Any) -> str:
    text = column_types.text(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "\u2026"
