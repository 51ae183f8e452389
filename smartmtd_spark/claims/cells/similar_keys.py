"""Warning of keys that differ only in how they are written. Keys are matched exactly, so each is a record."""

import logging

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import AnyTable, Table

log = logging.getLogger(__name__)

_REWRITES = {r"[\s\pZ]+": "", r"\.0+($|\|)": r"\1", r"(^|[^\d.])0+(\d)": r"\1\2"}
"""These remove spaces, a fraction of zeros at the end of a key's part, and the leading zeros of a number."""

KEYS = pa.schema([("object", pa.string()), ("normal", pa.string())])


def warn_of_similar_keys(keys: AnyTable) -> None:
    """Look among the KEYS of all objects. Only a count and one example are collected."""
    if isinstance(keys, pa.Table):
        groups = keys.group_by("normal").aggregate([("object", "min"), ("object", "max")])
        similar: Table = tables.from_arrow(groups.filter(pc.not_equal(groups["object_min"], groups["object_max"])))
    else:
        ends = F.min("object").alias("object_min"), F.max("object").alias("object_max")
        similar = keys.groupBy("normal").agg(*ends).where("object_min != object_max")
    example: pd.DataFrame = tables.top(similar, {"object_min": True}, 1)
    if len(example):
        log.warning(
            "%d key(s) are written in ways that differ only by leading zeros, .0, case or spaces, such as %r and %r. "
            "Each way is a record of its own. If they are one, write them alike.",
            *(tables.count(similar), example["object_min"][0], example["object_max"][0]),
        )


def with_normal_form(objects: pa.Table) -> pa.Table:
    """The KEYS of some objects. Keys that differ only in how they are written have the same `normal`."""
    normal = pc.utf8_lower(objects["object"])
    for pattern, replacement in _REWRITES.items():
        normal = pc.replace_substring_regex(normal, pattern, replacement)
    return pa.table([objects["object"], normal], schema=KEYS)
