"""The HTML report, and a result's summary in a notebook. The templates escape all that they are given."""

from __future__ import annotations

import math
import os
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from pyspark.sql import SparkSession

from smartmtd_spark.base import column_types
from smartmtd_spark.base.output_file import OutputFile
from smartmtd_spark.base.tables import Table
from smartmtd_spark.evaluation.scores import METRICS, evaluate
from smartmtd_spark.report import content
from smartmtd_spark.report.summary import facts_of, gold_line, plural
from smartmtd_spark.result_data.data import ResultData

_LONGEST_TEXT = 160


def write_report(result: ResultData, path: str | os.PathLike[str] | None, gold: Table | None) -> str:
    """What Result.report does."""
    from smartmtd_spark.report.charts import chart  # Matplotlib is slow to import, and other pages do without

    scores = None if gold is None else evaluate(result, gold)
    accuracy = scores.as_dict() if scores else result.run.get("evaluation")
    page = (
        templates()
        .get_template("report.html")
        .render(
            run=result.run,
            title=Path(result.run.get("input", {}).get("claims", "")).parts[-2:],
            limits=content,
            counts=content.overview(result),
            calls=content.closest_calls(result),
            decided=content.popular_objects(result),
            sources=content.sources(result),
            groups=content.copier_groups(result),
            rejected=content.rejected(result),
            metrics=accuracy and {short: accuracy[name] for short, name in METRICS.items()},
            gold=accuracy and gold_line(accuracy),
            mistakes=scores.mistakes if scores else None,
            chart=lambda name: chart(result, name),
        )
    )
    return written(page, path, result.spark)


def written(page: str, path: str | os.PathLike[str] | None, spark: SparkSession | None) -> str:
    """A page, which is also written if there is a path."""
    if path is not None:
        OutputFile.at(path, spark).write(page.encode())
    return page


def notebook_summary(result: ResultData) -> str:
    """A few lines and two charts. A released result has only the lines."""
    from smartmtd_spark.report.charts import chart  # slow to import

    charts = [chart(result, name) for name in ("margins", "sources")] if result.stored else []
    return templates().get_template("notebook.html").render(facts=facts_of(result.run), charts=charts)


@cache
def templates() -> jinja2.Environment:
    """The pages in assets/."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("smartmtd_spark.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(n="{:,}".format, plural=plural, fixed=_fixed, text=_text)
    return pages


def _fixed(number: float, form: str = ".3f") -> str:
    return "" if math.isnan(number) else format(number, form)


def _text(value: Any) -> str:
    text = column_types.text(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "\u2026"
