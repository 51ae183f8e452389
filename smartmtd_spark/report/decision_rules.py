"""What a result needs to know of the method that made it. Each method supplies its own, so no result imports one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.result_data.data import ResultData


class Terms(NamedTuple):
    """A value's score is the prior, plus a term for each of its object's sources."""

    prior: float | None  # None if each value has its own: what the terms leave of its score
    claiming: Array | float
    omitting: Array | float


class DecisionRule:
    """As it stands, that of a method whose confidence is no sum over sources."""

    threshold = 0.5
    """What a confidence must pass, unless the values table says. NaN if values are not judged one by one."""

    def rule(self, run: dict[str, Any]) -> str:
        """How the method decides, in a sentence."""
        choice = "picks one whole answer" if np.isnan(self.threshold) else "accepts a confidence above 0.5"
        return (
            f"{run['method']} {choice}. Sources are shown with the share of their claims, or omissions, that it upheld."
        )

    def terms(self, sources: pd.DataFrame, run: dict[str, Any]) -> Terms:
        """From the ratings and the dependence of one object's sources."""
        return Terms(0.0, np.nan, np.nan)

    def scores(self, values: pd.DataFrame) -> Any:
        """What the terms add up to."""
        return np.nan

    def judge(self, fitted: ResultData, claims: Table, settings: dict[str, Any]) -> ResultData:
        """Decide new claims with a result's ratings."""
        raise InputError(
            f"Only a smartmtd-calibrated result can score new claims, and this is of {fitted.run['method']}. "
            "Fit again with that method."
        )


BY_METHOD: dict[str, DecisionRule] = {}
"""The catalogue of methods fills this."""


def reasoning_of(run: dict[str, Any]) -> DecisionRule:
    """That of the method which a record names."""
    return BY_METHOD.get(run["method"], DecisionRule())
