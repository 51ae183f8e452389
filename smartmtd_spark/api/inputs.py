"""Reading claims and gold."""

import os
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.request import Request
from smartmtd_spark.reading.read import Locations, options_from, read
from smartmtd_spark.result_data.schema import TRUTHS
from smartmtd_spark.store import loading


def read_claims(location: Locations, spark: SparkSession | None = None, **options: Any) -> Any:
    """Read claims as a DataFrame of source, object and value, one row for each row of the input.

    Args:
        location: A file, folder, glob or URI, or `table:NAME` for a catalog table, or a list of them.
        spark: With a session the DataFrame is Spark's. Without one it is pandas', and no JVM starts.
        **options: source_column, object_column, value_column, wide, columns, split, lists, missing, trim,
            on_malformed, input_format, delimiter, quoting, encoding, sheet and unescape_formulas,
            as the flags of those names.

    >>> from pathlib import Path
    >>> from smartmtd_spark import read_claims
    >>> _ = Path("claims.csv").write_text("site,film,director\\na,Alien,Scott\\n")
    >>> read_claims("claims.csv", source_column="site", object_column="film", value_column="director")
      source object  value
    0      a  Alien  Scott
    """
    return read(location, spark, Request(options_from(options)))


def read_gold(location: str | os.PathLike[str], spark: SparkSession | None = None, **options: Any) -> Any:
    """Read known truths as a DataFrame of object and value. The arguments are those of `read_claims`.

    A saved result gives its truths. Of a table with an is_true column, only the true rows are read.
    A review sheet, which is any table with a verdict column, gives its checked rows: object, value, verdict (a
    boolean) and verdict_origin (the file and row).

    >>> from pathlib import Path
    >>> from smartmtd_spark import read_gold
    >>> _ = Path("gold.csv").write_text("object,value,is_true\\nAlien,Scott,yes\\nAlien,Lucas,no\\n")
    >>> read_gold("gold.csv")
      object  value
    0  Alien  Scott
    """
    return read_truths(location, spark, Request(options_from(options), gold=True))


def read_truths(location: str | os.PathLike[str], spark: SparkSession | None, request: Request) -> Table:
    """Read gold from files, or take the truths of a saved result."""
    if not isinstance(location, str | os.PathLike) or not loading.holds_result(os.fspath(location), spark):
        return read(location, spark, request)
    saved = loading.load(os.fspath(location), spark)
    if TRUTHS not in saved:
        raise InputError(f"{location} holds fused records, not objects and values. Give its cells table instead.")
    truths = tables.select(saved[TRUTHS], ["object", "value"])
    return tables.to_spark(truths, spark) if spark else truths
