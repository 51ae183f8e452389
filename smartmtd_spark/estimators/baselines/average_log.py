"""Average-Log (Pasternack and Roth), with the paper's mutual exclusion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, ratio
from smartmtd_spark.estimators.baselines.sums import Sums


@dataclass(frozen=True, kw_only=True)
class AverageLog(Sums):
    """Sums, but trust is the mean belief of a source's claims times the log of their number.

    A source with one claim has no trust, so an object that only such sources cover gets no true value.
    """

    _name = "average-log"

    @staticmethod
    def _trust(belief: Array, claims: Array) -> Array:
        return np.log(np.maximum(claims, 1)) * ratio(belief, claims)
