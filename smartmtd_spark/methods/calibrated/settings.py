"""The settings that a user chooses for the calibrated model."""

from dataclasses import dataclass
from typing import ClassVar

from smartmtd_spark.base.settings import SWITCH, setting
from smartmtd_spark.methods.solver import MethodSettings


@dataclass(frozen=True, kw_only=True)
class CalibratedSettings(MethodSettings):
    """Those of `CalibratedSmartMTD`."""

    detect_copying: bool = setting(True, SWITCH, "discount sources that share false values")
    single_truth: bool = setting(False, SWITCH, "every object has exactly one true value")

    _name: ClassVar[str] = "smartmtd-calibrated"
