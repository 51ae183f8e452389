"""Whether the tables that a session creates will outlive it."""

import logging
import os
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

from smartmtd_spark.base.spark.tuning import context_of, driver_is_in_cluster
from smartmtd_spark.errors import OutputError

log = logging.getLogger(__name__)

IMPLEMENTATION = "spark.sql.catalogImplementation"


def is_shipped() -> bool:
    """Whether this build of Spark has Hive's catalog. If its jars lie somewhere unusual, it is taken to."""
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    jars = [jar.name for jar in Path(home, "jars").glob("spark-*.jar")]
    return not jars or any(name.startswith("spark-hive_") for name in jars)


def check_lasting(spark: SparkSession, location: str) -> None:
    """Raise if a catalog table would be lost when this command's session ends. Only the session catalog is checked."""
    if context_of(spark) is None or not _is_in_session_catalog(spark, location.partition(":")[2].split(".")):
        return
    if spark.conf.get(IMPLEMENTATION) != "hive":
        raise OutputError(
            f"{location} would be lost when this command ends, as the session's catalog is in memory. "
            f"Set {IMPLEMENTATION}=hive, name a table in another catalog, or write to a folder."
        )
    hive = spark._jsparkSession.sessionState().newHadoopConf()
    elsewhere = ("hive.metastore.uris", "hive.metastore.client.factory.class", "javax.jdo.option.ConnectionURL")
    if not any(hive.get(name) for name in elsewhere):
        if driver_is_in_cluster(spark):
            raise OutputError(
                f"{location} would be lost with the driver's container, as no metastore is configured. "
                "Submit with --files hive-site.xml, or write to a folder."
            )
        log.info("No metastore is configured, so the tables are listed in %s.", Path("metastore_db").absolute())


def _is_in_session_catalog(spark: SparkSession, parts: list[str]) -> bool:
    """Whether Spark's session catalog will list this table. Delta's extension uses it, but others may not."""
    names_a_catalog = len(parts) > 1 and (
        parts[0] == "spark_catalog" or spark.conf.get(f"spark.sql.catalog.{parts[0]}", None)
    )
    catalog = parts[0] if names_a_catalog else spark.catalog.currentCatalog()
    extension = spark.conf.get("spark.sql.catalog.spark_catalog", None) or "builtin"
    return catalog == "spark_catalog" and extension.endswith(("builtin", "DeltaCatalog"))
