"""Choosing the objects to review, by uncertainty sampling.

A person can check only a few objects. A check teaches most where the decision is doubtful and many sources are rated
by it, so objects are ranked by (1 - expected F1) * sqrt(sources).
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Window
from pyspark.sql import functions as F

from smartmtd_spark.base import ids, tables, windows
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.settings import COUNT, named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import SettingError, TooLargeError
from smartmtd_spark.report.summary import first_few
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

TOP = 20
MAX_ROWS = 200_000
"""The most values in a sheet. They are collected, each with a few of its sources."""

CHECKED_BEFORE = "checked before"

_NAMED_SOURCES, _LONGEST_NAME = 5, 60
_UNIT = 10**6  # probabilities are summed as whole millionths, so that no order of rows changes a sum
_HALF = 0.501  # rounds to the nearest, with the edge away from fractions that votes give exactly
_SUMS = ["accepted", "expected", "expected_hits", "unknown"]


def objects_to_review(result: ResultData, top: int) -> pd.DataFrame:
    """The rows of a review sheet: the object of highest priority first, and its likeliest value first."""
    return sheet_rows(result, first(_diversified(_priorities(result)), {"priority": False}, top))


def first(ranked: Table, by: dict[str, bool], top: int) -> pd.DataFrame:
    """Collect the `top` objects that come first in an order. Ties go to the lower id."""
    if not COUNT.accepts(top):
        raise SettingError(f"{named('top')} must be {COUNT.wording}, not {top!r}.")
    return tables.top(ranked, by | {"object": True}, min(top, MAX_ROWS + 1))


def sheet_rows(result: ResultData, chosen: pd.DataFrame) -> pd.DataFrame:
    """A row for each value of the chosen objects. `chosen` has each `object` and how many `sources` cover it."""
    objects = ids.cells(chosen["object"])
    fix = f"Lower {named('top')}."
    values = tables.collect_bounded(ids.matching(result[schema.VALUES], "object", objects), MAX_ROWS, "The sheet", fix)
    if len(values) > MAX_ROWS:
        raise TooLargeError(f"The sheet has more than {MAX_ROWS:,} rows. {fix}")

    ranks, covering = {obj: rank for rank, obj in enumerate(objects)}, chosen["sources"].tolist()
    values = values.assign(
        rank=[ranks[obj] for obj in ids.cells(values["object"])],
        confidence=np.floor(values["confidence"] * 1000 + _HALF) / 1000,
    ).sort_values(["rank", "is_true", "confidence", "value"], ascending=[True, False, False, True], ignore_index=True)
    is_true = values["is_true"].to_numpy(bool)
    known = values["known"].to_numpy(bool) if "known" in values else np.zeros(len(values), bool)
    names = _claimants(result, objects)
    claimed_by = []
    for rank, value, supporters in zip(values["rank"], ids.cells(values["value"]), values["supporters"], strict=True):
        listed = first_few(names[objects[rank], value], supporters)
        claimed_by.append(f"{supporters:,} of {covering[rank]:,}: {listed}".removesuffix(": "))
    return values[["object", "value"]].assign(
        verdict=np.where(known, np.where(is_true, "yes", "no"), ""),
        decision=np.where(known, CHECKED_BEFORE, np.where(is_true, "accepted", "rejected")),
        confidence=values["confidence"],
        claimed_by=claimed_by,
    )


def _priorities(result: ResultData) -> Table:
    """object, sources and priority of each object that has an unknown value."""
    values: Any = result[schema.VALUES]
    objects: Any = tables.select(result[schema.OBJECTS], ["object", "sources"])
    if isinstance(values, pd.DataFrame) != isinstance(objects, pd.DataFrame):  # a small saved table opens locally
        assert result.spark is not None
        values, objects = tables.to_spark(values, result.spark), tables.to_spark(objects, result.spark)
    values = tables.join(values, objects, ["object"])
    is_local, is_calibrated = isinstance(values, pd.DataFrame), "known" in values.columns
    maths: Any = np if is_local else F

    # With the vote mixed in, an object on which many sources disagree with a sure model is in doubt too.
    probability = (values["confidence"] + values["supporters"] / values["sources"]) / 2
    probability = maths.floor(probability * _UNIT + _HALF).astype("long")
    accepted = values["is_true"].astype("long")
    unknown = (~values["known"]).astype("long") if is_calibrated else accepted * 0 + 1
    for name, column in zip(_SUMS, (accepted * _UNIT, probability, accepted * probability, unknown), strict=True):
        values = tables.assign(values, name, column)

    if is_local:
        sums = values.groupby(["object", "sources"], as_index=False, sort=False)[_SUMS].sum()
    else:
        sums = values.groupBy("object", "sources").agg(*(F.sum(name).alias(name) for name in _SUMS))
    sums = sums[sums["unknown"] > 0]
    expected_f1 = (2 * sums["expected_hits"] + 1) / (sums["accepted"] + sums["expected"] + 1)  # 1 if all are 0
    ranked = tables.assign(sums, "priority", (1 - expected_f1) * maths.sqrt(sums["sources"]))
    return tables.select(ranked, ["object", "sources", "priority"])


def _diversified(ranked: Any) -> Table:
    """One field must not fill the sheet: of ids that end alike, as a|f and b|f do, the nth counts 1/sqrt(n)."""
    if not pa.types.is_string(ids.kind_of(ranked, "object")):
        return ranked
    if not isinstance(ranked, pd.DataFrame):
        alike = Window.partitionBy(F.substring_index("object", "|", -1)).orderBy(F.desc("priority"), "object")
        return ranked.withColumn("priority", F.col("priority") / F.sqrt(F.row_number().over(alike)))
    ranked = ranked.sort_values(["priority", "object"], ascending=[False, True])
    endings = pd.Series([obj.rpartition("|")[2] for obj in ranked["object"]], index=ranked.index, dtype=object)
    return ranked.assign(priority=ranked["priority"] / np.sqrt(endings.groupby(endings, sort=False).cumcount() + 1))


def _claimants(result: ResultData, objects: list[Any]) -> dict[tuple[Any, Any], list[str]]:
    """The first few sources of each of these objects' values."""
    claims = ids.matching(result[schema.USED_CLAIMS], "object", objects).dropna(subset=["value"])
    placed: Any = windows.with_row_number(claims, "place", ["object", "value"], {"source": True})
    few = tables.to_pandas(placed[placed["place"] <= _NAMED_SOURCES]).sort_values("place")
    names = defaultdict(list)
    for obj, value, source in zip(*(ids.cells(few[role]) for role in ("object", "value", "source")), strict=True):
        names[obj, value].append(shortened(text(source)))
    return names


def shortened(written: str, length: int = _LONGEST_NAME) -> str:
    """Cut a text to a length, and mark the cut."""
    return written if len(written) <= length else written[:length] + "\u2026"
