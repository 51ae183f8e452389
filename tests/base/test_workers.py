"""What is asked of a cluster's workers before the work. Local ones stand in; tests/cluster has real ones."""

import socket
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from cases import EVERYTHING, FILMS, frame

from smartmtd_spark import SmartMTD, SmartMTDError
from smartmtd_spark.base import sharing
from smartmtd_spark.base.folders import LocalFolder
from smartmtd_spark.base.requirements import LIBRARIES, Library
from smartmtd_spark.base.spark import session, workers
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.engines import limits

pytestmark = pytest.mark.oldest
HOST = socket.gethostname()


def test_what_setup_allows_passes(spark, caplog):
    workers.check_libraries(spark)
    assert not caplog.records


def test_a_missing_or_old_library_is_named_with_its_host(spark, monkeypatch, caplog):
    monkeypatch.setattr(workers, "LIBRARIES", [*LIBRARIES, Library("pytest", "pytest", "99", "sometimes")])
    workers.check_libraries(spark)
    assert f"On {HOST}: pytest is {pytest.__version__}, and 99 or later is needed" in caplog.text
    monkeypatch.setattr(workers, "LIBRARIES", [Library("gone", "gone", "1", "always")])
    with pytest.raises(SmartMTDError, match=f"On {HOST}: gone is missing.*package --env"):
        workers.check_libraries(spark)


def test_another_release_on_the_workers_is_named(spark, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "99")
    with pytest.raises(SmartMTDError, match=r"smartmtd_spark is .*, and the driver's 99"):
        workers.check_libraries(spark)


def test_a_python_that_does_not_start_is_named(spark, monkeypatch):
    monkeypatch.setattr(spark.sparkContext, "pythonExec", "no-such-python")
    with pytest.raises(SmartMTDError, match=r"Python does not start .*no-such-python.*spark.pyspark.python"):
        workers.check_libraries(spark)


def test_a_file_that_workers_lack_is_named(spark, monkeypatch, tmp_path):
    monkeypatch.setattr(sharing, "is_local", lambda _: False)
    sharing.check_visible([FILMS], spark)
    with pytest.raises(SmartMTDError, match=f"gone is on the driver, but not on {HOST}"):
        sharing.check_visible([FILMS, tmp_path / "gone"], spark)


def test_cluster_mode_refuses_the_drivers_own_folder(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(sharing, "driver_is_in_cluster", lambda _: True)
    monkeypatch.chdir(tmp_path)
    on_yarn = SimpleNamespace(conf={"spark.master": "yarn"})
    with pytest.raises(SmartMTDError, match="deleted with the driver's container"):
        sharing.check_lasting(LocalFolder(tmp_path / "out"), on_yarn)
    sharing.check_lasting(LocalFolder(tmp_path.parent), on_yarn)
    assert "Unless it is a mount that lasts" in caplog.text


def test_serverless_compute_trusts_a_task_with_less(spark, monkeypatch):
    monkeypatch.setenv("IS_SERVERLESS", "TRUE")
    monkeypatch.setattr(limits, "SERVERLESS_TASK_PAIRS", 1)
    assert len(SmartMTD().fit(frame(EVERYTHING)).truths)  # the driver has no such bound
    with pytest.raises(SmartMTDError, match=r"One object would make .* = 1\."):
        SmartMTD(engine="dataframe").fit(to_spark(frame(EVERYTHING), spark))


@pytest.mark.parametrize("is_long", [False, True])
def test_unix_sockets_are_used_only_from_a_short_private_folder(monkeypatch, tmp_path, is_long):
    (tmp_path / ("x" * 60)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / ("x" * 60)) if is_long else "/tmp")
    folders = [Path(path) for name, path in session.unix_sockets().items() if name.endswith(".dir")]
    assert [folder.stat().st_mode & 0o777 for folder in folders] == ([] if is_long else [0o700])
