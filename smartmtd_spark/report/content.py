"""The data of the HTML reports. Every part is aggregated or cut to a stated length before it is collected."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smartmtd_spark.base import ids, tables
from smartmtd_spark.report import chart_data
from smartmtd_spark.report.explanation import explanations, verdict, with_margins
from smartmtd_spark.result_data import copying_words, schema
from smartmtd_spark.result_data.data import ResultData

CLOSE = 0.05
"""A call is close if its confidence is within this of the threshold."""

CALLS, OBJECTS, SOURCES, GROUPS, MISTAKES, REJECTED = 50, 300, 300, 30, 50, 20
FUSED_SOURCES, FUSED_ROWS = 60, 200
"""The most rows in each table of a page."""

NAMES = 12
"""The most values or sources in any one list."""

_EXPLAINED_STATEMENTS = 500_000
_ALIKE = 0.05

Rows = list[dict[str, Any]]


def overview(result: ResultData) -> dict[str, int]:
    """The counts that the page opens on."""
    objects, counts = result[schema.OBJECTS], result.run["counts"]
    accepted = tables.select(tables.where(result[schema.VALUES], "is_true"), ["object"])
    close = _doubtful(result)
    return counts | {
        "contested": tables.count(objects[objects["answers"] > 1]),
        "undecided": counts["objects"] - tables.count(accepted.drop_duplicates()),
        "close": tables.count(close[close["doubt"] < CLOSE**2]),
    }


def _doubtful(result: ResultData) -> Any:
    """The values that were decided, with their squared distance from the threshold."""
    values = with_margins(result[schema.VALUES], result.run)
    if "known" in values.columns:
        values = values[~values["known"]]
    distance = values["confidence"] - (values["threshold"] if "score" in values.columns else 0.5)
    return tables.assign(values, "doubt", distance * distance)


def closest_calls(result: ResultData) -> Rows:
    """The closest call of each of the most doubtful objects, with its explanation."""
    nearest = tables.top(_doubtful(result), {"doubt": True, "object": True, "value": True}, 10 * CALLS)
    nearest = nearest.drop_duplicates("object")
    objects = tables.to_pandas(ids.matching(result[schema.OBJECTS], "object", ids.cells(nearest["object"])))
    calls = nearest.merge(objects, on="object").query("answers > 1").head(CALLS)
    calls = calls[calls["sources"].cumsum() <= _EXPLAINED_STATEMENTS]
    explained = explanations(result, ids.cells(calls["object"]))
    rows = calls.to_dict("records")
    for obj, call in zip(ids.cells(calls["object"]), rows, strict=True):
        explanation = explained[obj]
        is_this = explanation.values["value"] == call["value"]
        others = explanation.values[~is_this]
        call |= {"verdict": verdict(call), "prior": explanation.values["prior"][is_this].iloc[0]}
        call |= {"rule": explanation.rule, "sides": explanation.sides(call["value"], NAMES // 2)}
        call |= {"others": others.head(NAMES).to_dict("records"), "more": len(others) - NAMES}
    return rows


def popular_objects(result: ResultData) -> Rows:
    """The most popular objects, with their accepted values."""
    objects = tables.top(result[schema.OBJECTS], {"popularity": False, "object": True}, OBJECTS)
    truths = ids.matching(tables.where(result[schema.VALUES], "is_true"), "object", ids.cells(objects["object"]))
    found = tables.top(truths, {"confidence": False, "object": True, "value": True}, 1000 * OBJECTS)
    by_object = found.groupby("object")["value"].agg(list).to_dict()
    return [row | {"accepted": by_object.get(row["object"], [])} for row in objects.to_dict("records")]


def sources(result: ResultData) -> dict[str, Any]:
    """The sources that cover most, and whether the model tells sources apart at all."""
    grid = chart_data.source_quality(result[schema.SOURCES])
    ranges = [_middle_range(grid, f"{side}_precision") for side in ("positive", "negative")]
    rows = tables.top(result[schema.SOURCES], {"objects": False, "source": True}, SOURCES).to_dict("records")
    return {"rows": rows, "ranges": ranges, "alike": all(high - low < _ALIKE for low, high in ranges)}


def _middle_range(grid: pd.DataFrame, column: str) -> tuple[float, float]:
    """The 5th and 95th percentiles of a rating, from its histogram."""
    counts = grid.groupby(column)["count"].sum()
    low, high = counts.index[np.searchsorted(counts.cumsum() / counts.sum(), [0.05, 0.95])]
    return max(low - 0.005, 0), min(high + 0.005, 1)  # from the centres of cells to their edges


def copier_groups(result: ResultData) -> Rows | None:
    """The largest groups, or None if the method names no copiers. The table is bounded by MAX_COLLECTED_PAIRS."""
    if schema.COPYING not in result:
        return None
    pairs = result[schema.COPYING]
    pairs = tables.sort_by_keys(tables.to_pandas(pairs[pairs["group"] <= GROUPS]))
    return [
        {"group": group, "members": sorted({*rows["source"], *rows["other"]}), "evidence": _evidence(rows)}
        for group, rows in pairs.groupby("group")
    ]


def _evidence(pairs: pd.DataFrame) -> Rows:
    """For each reason: how many pairs it flagged, and the one with most in common."""
    found = []
    for reason, rows in pairs.groupby(copying_words.reasons(pairs)):
        example = rows.nlargest(1, "common_objects")
        found += example.assign(reason=reason, pairs=len(rows), why=copying_words.why(example)).to_dict("records")
    return found


def first_rows(result: ResultData, table: schema.Schema, by: Sequence[str], count: int) -> Rows:
    """The first rows of a table in ascending order, or none if the result lacks it."""
    if table not in result:
        return []
    return tables.top(result[table], dict.fromkeys(by, True), count).fillna("").to_dict("records")


def fused_closest_calls(result: ResultData) -> tuple[Rows, int]:
    """The fused values that lead their runner-up by least, and how many have a runner-up."""
    cells: Any = result[schema.CELLS]
    disputed = cells.dropna(subset=["runner_up"])
    margins = tables.assign(disputed, "margin", disputed["confidence"] - disputed["runner_up_confidence"])
    closest = tables.top(margins, dict.fromkeys(("margin", "object", "field", "value"), True), FUSED_ROWS)
    return closest.fillna("").to_dict("records"), tables.count(disputed)


def heat_map(result: ResultData) -> Rows:
    """The sources that fill most cells, the best first, each with its precision overall and on each field."""
    rated = tables.to_pandas(result[schema.FIELD_SOURCES]).query("cells > 0")
    totals = rated.groupby("source").agg(cells=("cells", "sum"), precision=("overall_precision", "max"))
    shown = totals.nlargest(FUSED_SOURCES, "cells").sort_values("precision", ascending=False, kind="stable")
    by_field = rated[rated["source"].isin(shown.index)].set_index(["source", "field"]).to_dict("index")
    return [
        {"source": source, "squares": [total, *(by_field.get((source, f["name"])) for f in result.run["fields"])]}
        for source, total in shown.to_dict("index").items()
    ]
