"""Parsing lists of person names, and deciding which of an object's names are one person (entity resolution).

A cell is cut into `segments`, and each of those into groups of `words`. `parsing` makes names of the groups, and
`clustering` merges the names that `matching` finds compatible. `gold` matches gold names to the merged values.
"""

from smartmtd_spark.claims.names.clustering import merge
from smartmtd_spark.claims.names.gold import align

__all__ = ["align", "merge"]
