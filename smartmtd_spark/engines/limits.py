"""Refusing input that would make too many pairs of answers or of sources. They are counted before any is made."""

import os
from collections.abc import Sequence

import pandas as pd

from smartmtd_spark.base import tables
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import MAX_VALUES_PER_OBJECT
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import TooLargeError

ONE_TASK_PAIRS = CommonSettings.max_object_pairs
"""The most pairs of one object that a single task is trusted with: about 3 GB at its peak."""

SERVERLESS_TASK_PAIRS = 6_000_000
"""Databricks' serverless compute ends a task that takes more than 1 GB."""

MAX_PAIRS, MAX_PAIRS_PER_CLAIM = 200_000_000, 50
"""Unless max_pairs is set, input is refused only past both: work that grows in step with the claims never is."""

_NAMED_OBJECTS = 3
_REMEDIES = {
    "answer_pairs": f"merge spellings with {named('normalize')}",
    "source_pairs": "sample their sources",
}


def check(engine: Engine, kinds: Sequence[str], options: CommonSettings) -> int:
    """Refuse input past the limits, counting only these kinds of pair. Returns the most pairs on one object."""
    sizes = engine.sizes
    if sizes.top_candidates > MAX_VALUES_PER_OBJECT:
        widest = tables.top(engine.objects, {"candidates": False}, 1).iloc[0]
        raise TooLargeError(
            f"The object {widest['object']!r} has {widest['candidates']:,} different values, and the limit is "
            f"{MAX_VALUES_PER_OBJECT:,}. Check the object column, or leave that object out."
        )
    total_limit = options.max_pairs or max(MAX_PAIRS, MAX_PAIRS_PER_CLAIM * sizes.claims)
    total, largest = pairs(engine, kinds), sizes.top_pairs if kinds else 0
    object_limit = options.max_object_pairs
    if (
        object_limit == ONE_TASK_PAIRS
        and engine.name != "driver"
        and os.environ.get("IS_SERVERLESS", "").lower() == "true"
    ):
        object_limit = SERVERLESS_TASK_PAIRS
    if total <= total_limit and largest <= object_limit:
        return largest

    worst = pd.concat([tables.top(engine.objects, {kind: False, "object": True}, _NAMED_OBJECTS) for kind in kinds])
    worst = worst.drop_duplicates("object_id").assign(pairs=lambda rows: rows[list(kinds)].sum(axis=1))
    worst = worst.sort_values("pairs", ascending=False, kind="stable").head(_NAMED_OBJECTS)
    largest = int(worst["pairs"].iloc[0])
    if largest > object_limit:
        over = worst[worst["pairs"] > object_limit]
        raise _refusal(f"One object would make {largest:,} pairs", "max_object_pairs", object_limit, over, kinds)
    if total > total_limit:
        raise _refusal(f"These claims would make {total:,} pairs", "max_pairs", total_limit, worst, kinds)
    return largest


def pairs(engine: Engine, kinds: Sequence[str]) -> int:
    """How many pairs of these kinds the claims make in all."""
    return sum(getattr(engine.sizes, kind) for kind in kinds)


def _refusal(cause: str, setting: str, limit: int, worst: pd.DataFrame, kinds: Sequence[str]) -> TooLargeError:
    objects = "; ".join(
        f"{row['object']!r} ({row['sources']:,} sources, {row['answers']:,} different answers, {row['pairs']:,} pairs)"
        for row in worst.to_dict("records")
    )
    kind = max(kinds, key=lambda kind: worst[kind].sum())
    why = "very many different answers" if kind == "answer_pairs" else "very many sources that also share other objects"
    return TooLargeError(
        f"{cause}, past {named(setting)} = {limit:,}. The cause is {why}, on {objects}. "
        f"Leave those objects out, {_REMEDIES[kind]}, use a method without pairs (majority, sums, ltm), "
        "or raise the limit if you have the time and memory."
    )
