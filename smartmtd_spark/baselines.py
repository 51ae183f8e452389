"""The methods that the paper compares itself with. They follow public implementations, not their own papers."""

from smartmtd_spark.estimators.baselines.average_log import AverageLog
from smartmtd_spark.estimators.baselines.dawid_skene import DawidSkene
from smartmtd_spark.estimators.baselines.ltm import LTM
from smartmtd_spark.estimators.baselines.majority import Majority
from smartmtd_spark.estimators.baselines.sums import Sums
from smartmtd_spark.estimators.baselines.truthfinder import TruthFinder
from smartmtd_spark.estimators.baselines.two_estimates import TwoEstimates
from smartmtd_spark.estimators.baselines.voting import Voting

__all__ = ["LTM", "AverageLog", "DawidSkene", "Majority", "Sums", "TruthFinder", "TwoEstimates", "Voting"]
