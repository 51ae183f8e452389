"""Average-Log (Pasternack and Roth), with the paper's mutual exclusion."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, ratio
from smartmtd_spark.estimators.baselines.sums import Sums


@dataclass(frozen=True, kw_only=True)
class AverageLog(Sums):
    """Like Sums, but a source's trust is the mean belief of its claims times the log of their number.

    A source with one claim has no trust, so an object that only such sources cover gets no true value. It takes the
    keywords of every `Method`. `fit` returns a Result with `truths`, `values` and `sources`, where each source also has
    its `trust`.

    >>> import pandas as pd
    >>> casts = [["Asner", "Nagai"], ["Asner", "Nagai"], ["Asner", "Depp"]]
    >>> claims = pd.DataFrame({"source": ["a", "b", "c"], "object": "Up", "value": casts})
    >>> AverageLog().fit(claims).truths["value"].tolist()
    ['Asner', 'Nagai']
    """

    _name = "average-log"

    @staticmethod
    def _trust(belief: Array, claims: Array) -> Array:
        return np.log(np.maximum(claims, 1)) * ratio(belief, claims)
