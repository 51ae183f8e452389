"""Packaging. The settings of ruff, mypy and pytest are in pyproject.toml."""

import os
import runpy
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
BASE = HERE / "smartmtd_spark" / "base"

# The extra brings Spark's own bounds on pandas and pyarrow. Before pip 23.3 only a pin with the same extra narrows it:
# see docs/clusters.md. On Databricks a second pyspark would break the session.
SPARK = [] if os.environ.get("SMARTMTD_WITHOUT_SPARK") else ["pyspark[sql]>=3.5,<5"]

setup(
    name="smartmtd-spark",
    version=runpy.run_path(str(BASE / "version.py"))["__version__"],
    description="Multi-truth discovery on Apache Spark: find true values, rate sources, discount copiers",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["smartmtd_spark*"]),
    package_data={"smartmtd_spark": ["py.typed"], "smartmtd_spark.report": ["assets/*"]},
    install_requires=[
        *SPARK,
        "graphframes-py>=0.11,<0.13",
        *runpy.run_path(str(BASE / "requirements.py"))["BESIDE_SPARK"],
    ],
    extras_require={
        "test": [
            *("pytest>=8", "chispa>=0.10", "hypothesis>=6.100", "pyspark[connect]"),
            *("databricks-bundles>=0.250", "pyyaml>=6", "selenium>=4.20", "splink>=5,<6"),
        ],
        "cluster": ["moto[s3]>=5.1", "flask>=3", "flask-cors>=5"],
        "lint": ["ruff>=0.17,<0.18", "mypy>=2.5,<2.6", "import-linter>=2.6", "pre-commit>=3"],
        "benchmark": ["crowd-kit>=1.4", "duckdb>=1.0"],
        "docs": ["zensical>=0.1.6,<0.2", "mkdocstrings-python>=2,<3"],
    },
    entry_points={"console_scripts": ["smartmtd = smartmtd_spark.cli.main:main"]},
)
