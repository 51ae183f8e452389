"""A Hive metastore on Derby, alone and under Delta. Each step is a process of its own."""

import sys

import pytest
from cases import FILMS, FILMS_GOLD, ROOT

pytestmark = pytest.mark.cluster
DELTA_SPARK, DELTA = "4.2.1", "io.delta:delta-spark_4.2_2.13:4.4.1"
"""The newest Spark that Delta has a build for."""


@pytest.mark.parametrize("format", ["parquet", "delta"])
def test_other_processes_read_the_tables_and_overwriting_keeps_them(tmp_path, format):
    import downloads
    from processes import QUICK_JVM, Job, plain_environment

    environment, properties = plain_environment(), {"spark.driver.extraJavaOptions": QUICK_JVM}
    if format == "delta":
        spark = downloads.other_pyspark(DELTA_SPARK)
        environment |= {"PYTHONPATH": str(spark), "SPARK_HOME": str(spark / "pyspark")}
        properties |= {
            "spark.jars": ",".join(str(jar) for jar in downloads.jars(DELTA) if jar.name.startswith("io.")),
            "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
            "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
            "spark.databricks.delta.snapshotPartitions": "1",
        }

    def python(*arguments):
        given = [f"--conf={name}={value}" for name, value in properties.items()]
        return Job([sys.executable, *arguments, *given], tmp_path, environment).finish()

    python("-m", "smartmtd_spark", "run", FILMS, "--out", "table:films", "--format", format)
    assert "F1 0.930" in python("-m", "smartmtd_spark", "evaluate", "table:films", "--gold", FILMS_GOLD)
    python(ROOT / "tests/cluster/overwriting.py", format)
    if format == "delta":
        python(ROOT / "tests/cluster/delta_columns.py")


def test_a_job_gets_a_metastore_and_refuses_a_catalog_that_ends_with_it(tmp_path):
    from processes import submit_locally

    run = f"run_smartmtd.py {FILMS} --out table:films"
    refused = submit_locally(run, tmp_path, {"spark.sql.catalogImplementation": "in-memory"}).finish(2)
    assert "table:films would be lost when this command ends" in refused
    assert "Reading." not in refused
    assert "metastore_db" in submit_locally(run, tmp_path).finish()
    again = submit_locally(f"run_smartmtd.py table:films_used_claims --gold {FILMS_GOLD} --out again", tmp_path)
    assert "F1 0.930" in again.finish()
