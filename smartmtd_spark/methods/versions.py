"""The versions that a result records."""

import platform

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from smartmtd_spark.base.spark.graphframes import wrapper_version
from smartmtd_spark.base.version import __version__


def versions(spark: SparkSession | None, engine: str) -> dict[str, str | None]:
    """The version of each library that took part in a fit, and None for those that did not."""
    return {
        "smartmtd_spark": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "pandas": pd.__version__,
        "spark": spark.version if spark else None,
        "graphframes": wrapper_version() if engine == "pregel" else None,
    }
