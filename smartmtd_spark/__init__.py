"""Multi-truth discovery on Apache Spark. These names and those of `baselines` are public; all else is internal."""

from smartmtd_spark._version import __version__
from smartmtd_spark.calibrated.model import CalibratedSmartMTD
from smartmtd_spark.errors import SmartMTDError
from smartmtd_spark.evaluation.comparison import compare
from smartmtd_spark.evaluation.scores import evaluate
from smartmtd_spark.io.reading import read_claims, read_gold
from smartmtd_spark.model.smartmtd import SmartMTD
from smartmtd_spark.result import Result
from smartmtd_spark.synthetic import generate

__all__ = [
    "CalibratedSmartMTD",
    "Result",
    "SmartMTD",
    "SmartMTDError",
    "__version__",
    "compare",
    "evaluate",
    "generate",
    "read_claims",
    "read_gold",
]
