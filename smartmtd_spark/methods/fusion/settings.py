"""Which settings of the calibrated model `fuse` takes. The fields decide the rest."""

from dataclasses import fields

from smartmtd_spark.methods.calibrated.settings import CalibratedSettings

_BY_THE_FIELDS = (
    "source_column",
    "object_column",
    "value_column",
    "normalize",
    "blank",
    "at_least_one",
    "single_truth",
)
MODEL = {field.name for field in fields(CalibratedSettings)} - set(_BY_THE_FIELDS)
