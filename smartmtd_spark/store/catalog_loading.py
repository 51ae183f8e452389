"""Opening a result that is saved as catalog tables."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from smartmtd_spark.base.folders import CATALOG_PREFIX
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError, SmartMTDError
from smartmtd_spark.result_data import manifest
from smartmtd_spark.store.catalog_tables import RUN, STAGED, CatalogTables


def holds_result(spark: SparkSession, location: str) -> bool:
    """Whether a name is that of a result, and of no table."""
    with suppress(SmartMTDError):  # the name is none that a result can have, or no result has it
        return bool(load(spark, location)) and not spark.catalog.tableExists(location.removeprefix(CATALOG_PREFIX))
    return False


def load(spark: SparkSession, location: str) -> tuple[Mapping[str, Table], dict[str, Any]]:
    """The tables and the record. Once another run has replaced them, using a table fails: it never gives a mix."""
    own = CatalogTables(spark, location)
    if (found := own.latest_manifest()) is None:
        raise InputError(f"There is no complete result: the table {own.name(RUN)} is missing or empty. Check the name.")
    text, replaced = found[1], manifest.REPLACED.format(location)

    def opened(name: str) -> DataFrame:
        record, latest = own.latest_manifest() or (RUN, None)
        if latest != text:
            raise InputError(replaced)
        is_staged = record != RUN and own.exists(name + STAGED)
        return own.open(name + STAGED * is_staged).where(  # Spark runs this check with every later query
            f"(SELECT CASE WHEN count(*) > 0 THEN true ELSE raise_error('{replaced}') END FROM {own.name(record)} "
            f"WHERE sha2(json, 256) = '{hashlib.sha256(text.encode()).hexdigest()}')"
        )

    run = manifest.parse(text, own.name(found[0]))
    return manifest.LazyTables(run, opened), run
