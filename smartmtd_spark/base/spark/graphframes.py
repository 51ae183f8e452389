"""Which GraphFrames jar matches this installation, and whether a session can run it."""

from importlib import metadata
from pathlib import Path

import pyspark
from pyspark.find_spark_home import _find_spark_home
from pyspark.sql import SparkSession

from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import SetupError, first_line

EXCLUDED = "org.apache.datasketches:datasketches-java"
"""Spark ships its own, and Pregel does not use it."""


def wrapper_version() -> str | None:
    """The version of graphframes-py, which its jar must have too."""
    try:
        return metadata.version("graphframes-py")
    except metadata.PackageNotFoundError:
        return None


def coordinates() -> str:
    """The Maven coordinates of the jar for the installed Spark, its Scala and the installed wrapper."""
    version = wrapper_version()
    if version is None:
        raise SetupError("The pregel engine needs the GraphFrames wrapper: pip install graphframes-py.")
    major = pyspark.__version__.partition(".")[0]
    shipped = [jar.name for jar in Path(_find_spark_home(), "jars").glob("scala-library-*.jar")]
    scala = shipped[0].removeprefix("scala-library-")[:4] if shipped else "2.12" if major == "3" else "2.13"
    return f"io.graphframes:graphframes-spark{major}_{scala}:{version}"


def require_graphframes(spark: SparkSession) -> None:
    """Raise unless Pregel can run. Importing the wrapper proves nothing, so this calls into the jar."""
    if context_of(spark) is None:
        raise SetupError(
            "The pregel engine needs a classic Spark session, not Spark Connect. Use the dataframe engine."
        )
    try:
        from graphframes import GraphFrame

        vertices = spark.range(1)
        pregel = GraphFrame(vertices, vertices.selectExpr("id AS src", "id AS dst")).pregel
        pregel.setStopIfAllNonActiveVertices(True).setUseLocalCheckpoints(True)
        if hasattr(pregel, "required_edge_columns"):
            pregel.required_edge_columns("src")
    except Exception as error:  # ImportError, AttributeError or one of Py4J's, by what is missing
        raise SetupError(
            f"GraphFrames cannot run in this session ({first_line(error)}). "
            f"Start Spark with --packages {coordinates()}, or use the dataframe engine."
        ) from None
