import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from smartmtd_spark.cli.main import main
from smartmtd_spark.spark import session

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)
    items.sort(key=lambda item: "spark" in item.fixturenames)  # a command joins a session once there is one


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """One session on loopback, with the real GraphFrames jar. If the jar cannot be had, tests fail."""
    properties = {
        "spark.master": "local[2]",
        "spark.driver.memory": "2g",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with session.session(with_graphframes=True, properties=properties) as started:
        yield started


@pytest.fixture
def data():
    """The folder of real data sets."""
    if "SMARTMTD_DATA" not in os.environ:
        pytest.skip("SMARTMTD_DATA does not name the folder of real data sets")
    return Path(os.environ["SMARTMTD_DATA"])


@pytest.fixture
def smartmtd(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Gives what it printed, or its error if it is expected to fail."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        capsys.readouterr()
        if not fails:
            main(list(map(str, arguments)))
            return capsys.readouterr().out
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        assert stopped.value.code == 2
        return capsys.readouterr().err.splitlines()[-1]

    return run
