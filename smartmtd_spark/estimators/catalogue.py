"""Every method, by the name that --method knows it by."""

from dataclasses import fields
from typing import Any

from smartmtd_spark.errors import SettingError
from smartmtd_spark.estimators.baselines.average_log import AverageLog
from smartmtd_spark.estimators.baselines.dawid_skene import DawidSkene
from smartmtd_spark.estimators.baselines.ltm import LTM
from smartmtd_spark.estimators.baselines.majority import Majority
from smartmtd_spark.estimators.baselines.sums import Sums
from smartmtd_spark.estimators.baselines.truthfinder import TruthFinder
from smartmtd_spark.estimators.baselines.two_estimates import TwoEstimates
from smartmtd_spark.estimators.baselines.voting import Voting
from smartmtd_spark.estimators.calibrated import CalibratedSmartMTD
from smartmtd_spark.estimators.estimator import Method
from smartmtd_spark.estimators.smartmtd import SmartMTD

METHODS: dict[str, tuple[type[Method], dict[str, Any]]] = {
    "voting": (Voting, {}),
    "majority": (Majority, {}),
    "sums": (Sums, {}),
    "average-log": (AverageLog, {}),
    "truthfinder": (TruthFinder, {}),
    "two-estimates": (TwoEstimates, {}),
    "ltm": (LTM, {}),
    "dawid-skene": (DawidSkene, {}),
    "smartmtd-core": (SmartMTD, {"detect_copying": False, "popularity": "none"}),
    "smartmtd-c": (SmartMTD, {"detect_copying": True, "popularity": "none"}),
    "smartmtd-p": (SmartMTD, {"detect_copying": False}),
    "smartmtd": (SmartMTD, {}),
    "smartmtd-calibrated": (CalibratedSmartMTD, {}),
}
"""The class of each, and the settings that make it that variant."""


def settings_of(name: str) -> set[str]:
    """The settings that a method leaves to the user."""
    if name not in METHODS:
        raise SettingError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    kind, fixed = METHODS[name]
    return {field.name for field in fields(kind)} - set(fixed)


def make(name: str, settings: dict[str, Any]) -> Method:
    """Construct a method by name, passing it only those of the settings that it takes."""
    accepted = settings_of(name)
    kind, fixed = METHODS[name]
    return kind(**{key: value for key, value in settings.items() if key in accepted}, **fixed)
