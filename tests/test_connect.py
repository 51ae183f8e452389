"""A process is either a classic Spark driver or a Connect client, so the Connect tests run in their own."""

import subprocess
import sys

import pytest
from cases import ROOT


@pytest.mark.spark
def test_spark_connect(tmp_path):
    tests = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path}/t", "tests/connect/test_client.py"]
    done = subprocess.run(tests, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
