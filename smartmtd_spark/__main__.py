"""python -m smartmtd_spark."""

from smartmtd_spark.cli.main import main

main()
