"""Two runs at one place, readers beside writers, and saves that fail after the fit."""

import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cases import EVERYTHING, FILMS, HARRY_POTTER, ROOT, assert_same, frame

from smartmtd_spark import FusedResult, Result, SmartMTD, SmartMTDError, read_claims
from smartmtd_spark.base.folders import LocalFolder
from smartmtd_spark.baselines import Majority
from smartmtd_spark.cli.destination import Destination
from smartmtd_spark.result_data import manifest
from smartmtd_spark.store import folder_target, lock
from smartmtd_spark.store.folder_target import FolderTarget


@pytest.fixture(autouse=True)
def impatient(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))


@pytest.fixture
def results():
    return SmartMTD().fit(frame(EVERYTHING)), Majority().fit(frame(HARRY_POTTER))


def kept_in(error):
    return re.search("result is kept in (.*)", str(error))[1]


def before(monkeypatch, owner, name, action):
    """Do something once, just before a function is next called."""
    function = getattr(owner, name)

    def run(*arguments):
        monkeypatch.setattr(owner, name, function)
        action()
        return function(*arguments)

    monkeypatch.setattr(owner, name, run)


def test_a_save_during_another_stops_and_keeps_its_result(tmp_path, monkeypatch, results):
    def second():
        with pytest.raises(SmartMTDError, match="Another run is writing") as stopped:
            results[1].save(tmp_path, overwrite=True)
        assert_same(Result.load(kept_in(stopped.value)), results[1])

    before(monkeypatch, folder_target, "write_tables", second)
    results[0].save(tmp_path)
    assert_same(Result.load(tmp_path), results[0])
    assert len(list(tmp_path.glob("kept_*"))) == 1


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_a_run_does_not_replace_what_was_saved_while_it_worked(smartmtd, monkeypatch, results, flags):
    before(monkeypatch, Destination, "save", lambda: results[1].save("out"))
    error = smartmtd("run", FILMS, "--out", "out", *flags, fails=True)
    assert "Another run has written to out meanwhile" in error
    assert_same(Result.load("out"), results[1])
    assert_same(Result.load(kept_in(error)), SmartMTD().fit(read_claims(FILMS)))


def test_of_processes_that_start_together_one_wins_whole(tmp_path):
    run = [sys.executable, "-m", "smartmtd_spark", "run", FILMS, "--out", tmp_path / "out", "--method"]
    methods = {"smartmtd": SmartMTD(), "majority": Majority()}
    runs = {name: subprocess.Popen([*run, name], stderr=subprocess.PIPE, text=True) for name in methods}
    said = {name: own.communicate()[1] for name, own in runs.items()}
    winner, loser = sorted(runs, key=lambda name: runs[name].returncode)
    assert (runs[winner].returncode, runs[loser].returncode) == (0, 2)
    assert re.search("Another run|already holds a result", said[loser])
    assert_same(Result.load(tmp_path / "out"), methods[winner].fit(read_claims(FILMS)))


def test_the_lock_lets_one_in_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 60)
    inside, start = [], threading.Barrier(6)

    def enter(number):
        start.wait()
        with lock.acquire(FolderTarget(str(tmp_path), "csv", None)):
            inside.append(number)
            time.sleep(0.01)
            inside.append(number)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(enter, range(6)))
    assert inside[::2] == inside[1::2]
    assert not list(tmp_path.iterdir())


def test_a_writer_elsewhere_is_waited_for_until_it_counts_as_dead(tmp_path, monkeypatch, results):
    monkeypatch.setattr(lock, "DEAD_SECONDS", 0.5)
    marker = tmp_path / f".smartmtd-lock-abc_1_def_{time.time_ns() // 10**6}"
    marker.touch()
    results[0].save(tmp_path)
    assert not marker.exists()
    assert_same(Result.load(tmp_path), results[0])


def test_a_writer_elsewhere_that_shows_life_is_not_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.05)
    target = FolderTarget(str(tmp_path), "csv", None)
    with lock.acquire(target) as confirm:
        monkeypatch.setattr(lock, "_machine_id", lambda: "e15e")
        with pytest.raises(SmartMTDError, match="Another run is writing"), lock.acquire(target):
            pass
        confirm()


def test_a_writer_that_was_taken_over_commits_nothing(tmp_path, monkeypatch, results):
    def take_over():
        for marker in tmp_path.glob(".smartmtd-lock-*"):
            marker.unlink()
        results[1].save(tmp_path)

    before(monkeypatch, folder_target, "write_tables", take_over)
    with pytest.raises(SmartMTDError, match="This run stalled"):
        results[0].save(tmp_path)
    assert_same(Result.load(tmp_path), results[1])


def test_a_result_that_has_lost_a_staged_file_is_not_committed(tmp_path, monkeypatch, results):
    results[0].save(tmp_path, "csv")
    before(monkeypatch, manifest, "dump", lambda: next(tmp_path.glob(".smartmtd-writing-*/values.csv")).unlink())
    with pytest.raises(SmartMTDError, match=r"values\.csv has gone.*kept in"):
        results[1].save(tmp_path, "csv", overwrite=True)
    assert_same(Result.load(tmp_path), results[0])


def test_a_reader_never_gets_tables_of_two_runs(tmp_path, results):
    results[0].save(tmp_path)
    loaded = Result.load(tmp_path)
    assert len(loaded.truths) == len(results[0].truths)
    SmartMTD(beta=0.9).fit(frame(EVERYTHING)).save(tmp_path, overwrite=True)
    with pytest.raises(SmartMTDError, match="was replaced while it was being read"):
        len(loaded.values)


def refuse(*_):
    raise OSError(38, "Function not implemented")


@pytest.mark.parametrize("flags", [["--out", "mount"], ["--out", "out", "--checkpoint-dir", "mount"]])
def test_a_place_that_cannot_rename_is_found_before_the_work(smartmtd, monkeypatch, flags):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda path, to: (refuse if "mount" in path.parts else replace)(path, to))
    monkeypatch.setattr("smartmtd_spark.engines.choice.DriverEngine", None)
    assert re.search("Nothing can be renamed in .*mount.*s3a", smartmtd("run", FILMS, *flags, fails=True))
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("broken", "flags", "place"),
    [("move", [], "out"), ("write", ["--checkpoint-dir", "state"], "state"), ("write", [], "temporary")],
)
def test_a_save_that_fails_keeps_the_tables_nearby(smartmtd, monkeypatch, broken, flags, place):
    operation = getattr(LocalFolder, broken)

    def in_out(folder, *arguments):
        return (refuse if folder.path.name == "out" else operation)(folder, *arguments)

    before(monkeypatch, Destination, "save", lambda: monkeypatch.setattr(LocalFolder, broken, in_out))
    kept = Path(kept_in(smartmtd("run", FILMS, "--out", "out", *flags, fails=True)))
    assert any(part.startswith(place) for part in kept.parts[-3:])
    assert_same(Result.load(kept), SmartMTD().fit(read_claims(FILMS)))


def test_fused_records_are_kept_too(smartmtd, monkeypatch):
    before(monkeypatch, Destination, "save", lambda: monkeypatch.setattr(LocalFolder, "move", refuse))
    error = smartmtd("fuse", ROOT / "examples/shops/records", "--object-column", "shop", "--out", "out", fails=True)
    assert len(FusedResult.load(kept_in(error)).records) == 6
