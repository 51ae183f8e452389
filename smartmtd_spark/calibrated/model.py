from dataclasses import dataclass

from smartmtd_spark.baselines import LTM


@dataclass(frozen=True, kw_only=True)
class CalibratedSmartMTD(LTM): ...
