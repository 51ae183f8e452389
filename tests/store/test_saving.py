"""Results come back unchanged, and saving never costs anything that was there."""

import codecs
import csv
import json
import math
import shutil
from itertools import count
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest
from cases import AWKWARD_TEXTS, EVERYTHING, HARRY_POTTER, ROOT, assert_same, frame, rows

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTD, SmartMTDError, evaluate, read_claims
from smartmtd_spark.base.folders import Folder, LocalFolder, local_path
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.baselines import Majority
from smartmtd_spark.reading.finding import locate
from smartmtd_spark.store import saving, table_files

pytestmark = pytest.mark.oldest
formats = pytest.mark.parametrize("format", ["csv", "parquet", "json"])
AWKWARD = frame([(text, text, text) for text in AWKWARD_TEXTS])


@formats
@pytest.mark.parametrize(
    "claims",
    [AWKWARD, frame([(1, 2**60 + 1, -3), (2, 5, 0)]), frame([("s", "o", float("inf"))])],
    ids=["text", "numbers", "infinity"],
)
@pytest.mark.parametrize("method", [SmartMTD(), CalibratedSmartMTD()], ids=["paper", "calibrated"])
def test_a_result_comes_back_unchanged(tmp_path, format, claims, method):
    result = method.fit(claims)
    result.save(tmp_path, format)
    loaded = Result.load(tmp_path)
    assert_same(loaded, result, 0)
    assert loaded.values.dtypes.equals(result.values.dtypes)
    assert (loaded.history, loaded.converged, loaded.run["format_version"]) == (result.history, result.converged, 1)


@formats
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_times_come_back_and_match_their_gold(tmp_path, format, zone):
    claims = frame([("s", "o", pd.Timestamp("2024-01-02", tz=zone))])
    Majority().fit(claims).save(tmp_path, format)
    assert Result.load(tmp_path).truths["value"].tolist() == claims["value"].tolist()
    assert evaluate(Result.load(tmp_path), claims).f1 == 1


def assert_no_formulas(files):
    files = list(files)
    cells = [cell for file in files for row in csv.reader(file.open(newline="", encoding="utf-8-sig")) for cell in row]
    assert "'=1+1" in cells
    assert {cell for cell in cells if cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))} == {
        "-1",
        "+1",
    }
    assert all(file.read_bytes().startswith(codecs.BOM_UTF8) != file.read_bytes().isascii() for file in files)


def test_csv_cannot_run_as_a_formula(tmp_path):
    Majority().fit(AWKWARD).save(tmp_path, "csv")
    assert_no_formulas(tmp_path.glob("*.csv"))


@formats
def test_large_tables_go_through_spark_unchanged(spark, tmp_path, as_if_large, format):
    expected, out = Majority().fit(AWKWARD), tmp_path / "a [b]"
    for _ in range(2):
        Result({"values": to_spark(expected.values, spark)}, expected.run, spark).save(out, format, overwrite=True)
    assert (out / f"values.{format}").is_dir()
    assert rows(Result.load(out).values) == rows(Result.load(out, spark).values) == rows(expected.values)
    if format == "csv":
        assert_no_formulas(out.glob("values.csv/*.csv"))


def test_a_uri_goes_through_hadoop(spark, tmp_path, monkeypatch):
    """viewfs stands in for HDFS or an object store: it is reached only through Spark's Hadoop client."""
    monkeypatch.setattr("smartmtd_spark.base.folders._PY4J_BYTES", 100)  # so that every file takes several calls
    spark.sparkContext._jsc.hadoopConfiguration().set("fs.viewfs.mounttable.test.link./data", tmp_path.as_uri())
    frame(HARRY_POTTER).to_csv(tmp_path / "claims.csv", index=False)
    assert not locate.is_small_and_local("viewfs://test/data/claims.csv")
    result = SmartMTD(checkpoint_dir="viewfs://test/data/state").fit(
        read_claims("viewfs://test/data/claims.csv", spark)
    )
    for _ in range(2):
        result.save("viewfs://test/data/out", "csv", overwrite=True)
    assert rows(Result.load("viewfs://test/data/out", spark).truths) == rows(SmartMTD().fit(frame(HARRY_POTTER)).truths)


def test_overwriting_removes_the_old_result_and_nothing_else(tmp_path):
    SmartMTD().fit(frame(EVERYTHING)).save(tmp_path, "csv")
    (tmp_path / "notes.txt").write_text("mine")
    new = Majority().fit(frame(HARRY_POTTER))
    with pytest.raises(SmartMTDError, match=r"already holds a result.*--overwrite"):
        new.save(tmp_path)
    new.save(tmp_path, "json", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir() if path.suffix != ".json") == ["notes.txt"]
    assert_same(Result.load(tmp_path), new)


@pytest.mark.parametrize("name", ["truths.csv", "run.json", "values.csv/mine.txt"])
def test_someone_elses_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    with pytest.raises(SmartMTDError, match="not written by smartmtd"):
        Majority().fit(frame(HARRY_POTTER)).save(tmp_path, "csv", overwrite=True)
    assert (tmp_path / name).read_text() == "{}"


class Killed(BaseException):
    pass


def kill():
    raise Killed


def move_by_copying(folder, name, target):
    """As an object store does."""
    if name != target:
        for file in folder.files(name):
            folder.write(target + file.removeprefix(name), folder.read(file))
        folder.delete(name)


@pytest.mark.parametrize("move", [LocalFolder.move, move_by_copying], ids=["disk", "object store"])
def test_a_kill_at_any_file_operation_leaves_one_whole_result(tmp_path, monkeypatch, move):
    old, new = SmartMTD().fit(frame(EVERYTHING)), Majority().fit(frame(HARRY_POTTER))
    survivors = set()
    for allowed in count():
        out, operations = tmp_path / str(allowed), count()
        old.save(out, "csv")

        def mortal(operation, operations=operations, allowed=allowed):
            def run(*arguments):
                if next(operations) >= allowed:
                    kill()  # and so does every later one: a dead process cleans nothing up
                return operation(*arguments)

            return run

        try:
            with monkeypatch.context() as patch:
                patch.setattr(LocalFolder, "move", move)
                for name in ("write", "move", "delete"):
                    patch.setattr(LocalFolder, name, mortal(getattr(LocalFolder, name)))
                new.save(out, "csv", overwrite=True)
            break
        except Killed:
            if (out / "run.json").exists():  # what another program would see
                seen = json.loads((out / "run.json").read_text())["tables"]
                assert all(
                    len((out / f"{name}.csv").read_text().splitlines()) == seen[name]["rows"] + 1 for name in seen
                )
            loaded = Result.load(out)
            assert_same(loaded, old if loaded.run["method"] == "smartmtd" else new)
            survivors.add(loaded.run["method"])
            saving.check_target(str(out), "csv", True, None)  # which finishes the move
            assert_same(Result.load(out), loaded)
            new.save(out, "csv", overwrite=True)
            assert not list(out.glob(".smartmtd-[wlr]*"))
    assert survivors == {"smartmtd", "majority"}


def test_a_full_disk_leaves_the_old_result(tmp_path, monkeypatch):
    old = SmartMTD().fit(frame(EVERYTHING))
    old.save(tmp_path)
    before, write = sorted(tmp_path.iterdir()), LocalFolder.write

    def full(folder, name, content):
        if "sources" in name:
            raise OSError(28, "No space left on device")
        write(folder, name, content)

    monkeypatch.setattr(LocalFolder, "write", full)
    with pytest.raises(SmartMTDError, match=r"No space left.*earlier result is intact. Nor could"):
        Majority().fit(frame(HARRY_POTTER)).save(tmp_path, overwrite=True)
    assert sorted(tmp_path.iterdir()) == before
    assert_same(Result.load(tmp_path), old)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: (out / "run.json").unlink(), "no complete result"),
        (lambda out: (out / "values.csv").unlink(), "has lost values.csv"),
        (lambda out: (out / "values.csv").write_text("object,value\n"), "values was changed"),
        (lambda out: (out / "run.json").write_text('{"product": "smartmtd-spark", "format_version": 99}'), "Upgrade"),
    ],
)
def test_a_partial_result_is_never_taken_for_whole(tmp_path, damage, message):
    Majority().fit(frame(HARRY_POTTER)).save(tmp_path, "csv")
    damage(tmp_path)
    with pytest.raises(SmartMTDError, match=message):
        rows(Result.load(tmp_path).values)


@formats
def test_results_of_format_1_still_open(tmp_path, format):
    """Never write these files again: they stand for what users have stored."""
    result = Result.load(shutil.copytree(ROOT / "tests/stored/result-1" / format, tmp_path / "result"))
    assert rows(result.values, "value", "supporters") == [("=grint", 2), ("depp", 1), ("radcliffe", 2), ("watson", 3)]
    assert [len(getattr(result, name)) for name in result.run["tables"]] == [
        t["rows"] for t in result.run["tables"].values()
    ]
    assert "watson: accepted" in result.explain("harry potter").text()
    assert "claimed values were accepted" in result.report()
    if result.copying is not None:
        assert result.score(result.used_claims).values["confidence"].tolist() == pytest.approx(
            result.values["confidence"].tolist()
        )


@pytest.mark.parametrize("sample", ["result-1-learnt", "result-1-rivals"])
def test_results_that_learnt_still_score_as_they_did(sample):
    """Nor these. The first was stored by 5afd841, so it has neither tempering nor rivals, and must gain none."""
    result = Result.load(ROOT / "tests/stored" / sample)
    pd.testing.assert_frame_equal(result.score(result.used_claims).values, result.values)
    assert ("rivals" in result.explain("o12").text()) == ("rivals" in sample)


def test_every_part_of_a_large_csv_has_its_header(spark, tmp_path, as_if_large, monkeypatch):
    monkeypatch.setattr(table_files, "ROWS_PER_FILE", 10)
    expected = Majority().fit(AWKWARD)
    Result({"values": to_spark(expected.values, spark).coalesce(1)}, expected.run, spark).save(tmp_path, "csv")
    assert len(list(tmp_path.glob("values.csv/*.csv"))) == math.ceil(len(expected.values) / 9)  # and a header
    assert rows(Result.load(tmp_path).values) == rows(expected.values)


@pytest.mark.parametrize("moment", ["before", "during"])
def test_a_table_that_is_open_in_a_spreadsheet_is_named(tmp_path, monkeypatch, moment):
    def held(operation):
        def run(path, *arguments, **keywords):
            if path == tmp_path / "truths.csv":
                raise PermissionError(13, "It is being used by another process", str(path))
            return operation(path, *arguments, **keywords)

        return run

    old, new = SmartMTD().fit(frame(EVERYTHING)), Majority().fit(frame(HARRY_POTTER))
    old.save(tmp_path, "csv")
    for name in ("unlink", "replace") if moment == "before" else ("unlink",):
        monkeypatch.setattr(Path, name, held(getattr(Path, name)))
    with pytest.raises(SmartMTDError, match=r"truths\.csv.*close it"):
        new.save(tmp_path, "csv", overwrite=True)
    assert_same(Result.load(tmp_path), old if moment == "before" else new)


def test_a_volume_is_a_local_path_under_either_of_its_names():
    assert (
        Folder.at("dbfs:/Volumes/a/b/c", None).uri("x")
        == Folder.at("/Volumes/a/b/c", None).uri("x")
        == "/Volumes/a/b/c/x"
    )


def test_windows_paths_and_uris_are_written_and_read_as_hadoop_and_browsers_do():
    assert LocalFolder(PureWindowsPath(r"C:\My Data")).uri("x") == "file:/C:/My Data/x"
    assert (
        local_path("file:///C:/My%20Data/x").as_posix() == local_path("file:/C:/My Data/x").as_posix() == "C:/My Data/x"
    )


def test_a_relative_name_may_hold_a_colon(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = Majority().fit(to_spark(frame(HARRY_POTTER), spark))
    result.save("run-2026-12-21T10:00")
    assert rows(Result.load("run-2026-12-21T10:00", spark).truths) == rows(result.truths)
