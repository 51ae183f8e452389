"""The people that cells name, and which of their names are one person."""

from smartmtd_spark.claims.names.clustering import merge
from smartmtd_spark.claims.names.gold import align

__all__ = ["align", "merge"]
