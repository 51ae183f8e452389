"""Scoring a result."""

from typing import Any, overload

from smartmtd_spark.base.tables import Table
from smartmtd_spark.evaluation.cell_scores import CellScores
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.evaluation.scores import Scores
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.result import Result


@overload
def evaluate(result: Result, gold: Table | Gold) -> Scores: ...
@overload
def evaluate(result: FusedResult, gold: Any) -> CellScores: ...
def evaluate(result: Result | FusedResult, gold: Any) -> Scores | CellScores:
    """Score a result against known truths. Those that the fit was given as `known` are left out.

    Args:
        result: What `fit` or `fuse` returned.
        gold: For a fit, a DataFrame of object and value, which is normalised as the claims were. For fused records,
            whatever `fuse` takes as `known`.

    Returns:
        For a fit, precision, recall and F1, and the table `by_object`. For fused records, the share of cells that are
        right, and the tables `by_field` and `by_cell`. Both have a table of `mistakes`.

    >>> import pandas as pd
    >>> from smartmtd_spark import SmartMTD, evaluate
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Fargo", "value": ["Joel", "Joel", "Ethan"]})
    >>> gold = pd.DataFrame({"object": "Fargo", "value": ["Joel", "Ethan"]})
    >>> scores = evaluate(SmartMTD().fit(claims), gold)
    >>> scores.precision, scores.recall, scores.mistakes["missed"][0]
    (1.0, 0.5, ['Ethan'])
    """
    return result._evaluate(gold)
