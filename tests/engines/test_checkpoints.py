"""Checkpoints. The tests that kill real processes are in test_cluster.py."""

import json
import shutil

import pytest
from cases import EVERYTHING, FILMS, ROOT, assert_same, frame, rows

from smartmtd_spark import CalibratedSmartMTD, SmartMTD, SmartMTDError
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.baselines import LTM
from smartmtd_spark.estimators import catalogue

pytestmark = pytest.mark.oldest
CLAIMS = frame(EVERYTHING)
ROUNDS = {"tolerance": 0, "max_rounds": 4}


def interrupt(estimator, claims, monkeypatch, after=2):
    def die(entry):
        if entry["round"] == after:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("smartmtd_spark.methods.rounds._log_round", die)
        estimator.fit(claims)


@pytest.mark.parametrize("name", [name for name in catalogue.METHODS if name not in ("voting", "majority")])
def test_a_resumed_run_goes_on_from_its_last_round_to_the_same_result(tmp_path, monkeypatch, caplog, name):
    settings = ROUNDS | {"checkpoint_dir": tmp_path}
    interrupt(catalogue.make(name, settings), CLAIMS, monkeypatch)
    with caplog.at_level("INFO"):
        resumed = catalogue.make(name, settings | {"resume": True, "partitions": 20}).fit(CLAIMS[::-1])
    assert [line[:7] for line in caplog.messages if line.startswith("Round")] == ["Round 3", "Round 4"]
    assert_same(resumed, catalogue.make(name, ROUNDS).fit(CLAIMS))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("claims", "settings", "changed"), [(CLAIMS[1:], {}, "claims"), (CLAIMS, {"beta": 0.2}, "beta")]
)
def test_resuming_refuses_what_has_changed(tmp_path, monkeypatch, claims, settings, changed):
    interrupt(SmartMTD(checkpoint_dir=tmp_path, **ROUNDS), CLAIMS, monkeypatch)
    with pytest.raises(SmartMTDError, match=f"its {changed} differed"):
        SmartMTD(checkpoint_dir=tmp_path, resume=True, **ROUNDS, **settings).fit(claims)
    assert len(list(tmp_path.glob("*/round-000002.json"))) == 1


def test_a_run_resumed_twice_leaves_nothing(tmp_path, monkeypatch):
    estimator = SmartMTD(checkpoint_dir=tmp_path, resume=True, **ROUNDS)
    for after in (1, 2):
        interrupt(estimator, CLAIMS, monkeypatch, after)
    assert_same(estimator.fit(CLAIMS), SmartMTD(**ROUNDS).fit(CLAIMS))
    assert not list(tmp_path.iterdir())


def test_a_command_stays_resumable_until_it_has_saved(smartmtd, monkeypatch, tmp_path):
    def full_disk(*_):
        raise OSError("No space left")

    run = ("run", FILMS, "--out", "out", "--checkpoint-dir", "state", "--resume")
    with monkeypatch.context() as patch:
        patch.setattr("smartmtd_spark.store.folder_target.FolderTarget.commit", full_disk)
        smartmtd(*run, fails=True)
    assert list(tmp_path.glob("state/*/round-*.json"))
    smartmtd(*run)
    assert not list(tmp_path.glob("state/*"))


def test_runs_that_share_a_folder_leave_each_other_and_other_files_alone(tmp_path, monkeypatch):
    (tmp_path / "smartmtd-notes.txt").write_text("mine")
    inner = []

    def run_another(entry):
        if entry["round"] == 2 and not inner:
            inner.append(sorted(tmp_path.rglob("*")))
            SmartMTD(checkpoint_dir=tmp_path, beta=0.3, **ROUNDS).fit(CLAIMS[3:])
            assert sorted(tmp_path.rglob("*")) == inner[0]

    monkeypatch.setattr("smartmtd_spark.methods.rounds._log_round", run_another)
    assert_same(SmartMTD(checkpoint_dir=tmp_path, **ROUNDS).fit(CLAIMS), SmartMTD(**ROUNDS).fit(CLAIMS))
    assert len(inner[0]) > 1
    assert [path.name for path in tmp_path.iterdir()] == ["smartmtd-notes.txt"]


def test_checkpoints_of_format_1_still_resume(tmp_path):
    """Never write these files again: they stand for what users have stored."""
    folder = shutil.copytree(ROOT / "tests/stored/checkpoint-1", tmp_path / "state")
    assert_same(SmartMTD(checkpoint_dir=folder, resume=True, **ROUNDS).fit(CLAIMS), SmartMTD(**ROUNDS).fit(CLAIMS))
    assert not list(folder.iterdir())


def test_calibrated_checkpoints_of_format_1_still_resume(tmp_path):
    """Nor these. Their rates counted lone claims, so the rounds that follow end near a new fit's, and not on them."""
    folder, known = shutil.copytree(ROOT / "tests/stored/checkpoint-1-calibrated", tmp_path / "state"), CLAIMS[:3]
    stored = json.loads(max(folder.rglob("*.json")).read_text())["history"]
    resumed = CalibratedSmartMTD(checkpoint_dir=folder, resume=True, **ROUNDS).fit(CLAIMS, known[["object", "value"]])
    anew = CalibratedSmartMTD(**ROUNDS).fit(CLAIMS, known[["object", "value"]])
    assert resumed.history[: len(stored)] == stored
    assert rows(resumed.truths, "object", "value") == rows(anew.truths, "object", "value")
    assert resumed.values["confidence"].tolist() == pytest.approx(anew.values["confidence"].tolist(), abs=0.01)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("engine", ["dataframe", "pregel"])
def test_spark_resumes_through_files_and_removes_them(spark, tmp_path, monkeypatch, engine):
    settings, claims = {"tolerance": 0, "max_rounds": 2, "beta": 0.9, "detect_copying": False}, to_spark(CLAIMS, spark)
    interrupt(SmartMTD(engine=engine, checkpoint_dir=tmp_path, **settings), claims, monkeypatch, after=1)
    with SmartMTD(engine=engine, checkpoint_dir=tmp_path, resume=True, **settings).fit(claims) as resumed:
        assert_same(resumed, SmartMTD(**settings).fit(CLAIMS))
    assert not list(tmp_path.iterdir())
    assert spark.sparkContext.getCheckpointDir() is None


def test_checkpoints_of_format_1_from_spark_still_resume_in_another_partitioning(spark, tmp_path):
    """Never write these files again either."""
    folder = shutil.copytree(ROOT / "tests/stored/checkpoint-1-spark", tmp_path / "state")
    settings = {"tolerance": 0, "max_rounds": 2, "engine": "dataframe", "partitions": 2, "resume": True}
    with LTM(checkpoint_dir=folder, **settings).fit(to_spark(CLAIMS, spark)) as resumed:
        assert_same(resumed, LTM(tolerance=0, max_rounds=2).fit(CLAIMS))
        assert (
            resumed.history[0]
            == json.loads(next((ROOT / "tests/stored/checkpoint-1-spark").rglob("*.json")).read_text())["history"][0]
        )
