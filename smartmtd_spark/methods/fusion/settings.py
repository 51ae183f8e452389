"""Which settings of the calibrated model `fuse` takes. The fields decide the rest."""

from dataclasses import fields

from smartmtd_spark.estimators.calibrated import CalibratedSmartMTD

_BY_THE_FIELDS = (
    "source_column",
    "object_column",
    "value_column",
    "normalize",
    "blank",
    "at_least_one",
    "single_truth",
)
MODEL = {field.name for field in fields(CalibratedSmartMTD)} - set(_BY_THE_FIELDS)
