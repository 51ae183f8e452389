"""Multi-truth discovery on Apache Spark. These names and those of `baselines` are public; all else is internal."""

import sys

if sys.version_info < (3, 10):  # noqa: UP036 - a zip in --py-files passes by pip's check
    raise ImportError(f"smartmtd-spark needs Python 3.10 or later, not {sys.executable}. Set spark.pyspark.python.")

from smartmtd_spark.api.comparison import compare
from smartmtd_spark.api.evaluating import evaluate
from smartmtd_spark.api.fusing import fuse
from smartmtd_spark.api.inputs import read_claims, read_gold
from smartmtd_spark.base.version import __version__
from smartmtd_spark.errors import SmartMTDError
from smartmtd_spark.estimators.calibrated import CalibratedSmartMTD
from smartmtd_spark.estimators.smartmtd import SmartMTD
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.result import Result
from smartmtd_spark.synthetic import generate

__all__ = [
    "CalibratedSmartMTD",
    "FusedResult",
    "Result",
    "SmartMTD",
    "SmartMTDError",
    "__version__",
    "compare",
    "evaluate",
    "fuse",
    "generate",
    "read_claims",
    "read_gold",
]
