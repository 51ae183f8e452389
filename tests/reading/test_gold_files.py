"""Known and gold files are read by their own layout, and what the product wrote is read back unchanged."""

import json
import shutil

import pandas as pd
import pytest
from cases import frame, rows

from smartmtd_spark import evaluate, fuse, read_gold
from smartmtd_spark.baselines import Majority
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.rules import NUMBER_MARK
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.reading.read_records import read_records

pytestmark = pytest.mark.oldest

RECORDS = "a:1:red:Łódź\nb:1:red:Łódź\n".encode("cp1250")
OPTIONS = {"columns": "source,object,colour,city", "delimiter": ":", "encoding": "cp1250", "input_format": "csv"}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
TRUE = pd.DataFrame({"city": ["Łódź"], "object": ["1"], "colour": ["blue"]})
KNOWN = {
    "header.csv": TRUE.to_csv(index=False),
    "title.txt": ("Checked\n\n" + TRUE.to_csv(index=False, sep="\t")).encode("utf-16"),
    "alike.txt": "1:blue:Łódź\n".encode("cp1250"),
    "with source.txt": "me:1:blue:Łódź\n".encode("cp1250"),
    "no header.csv": "1,blue,Łódź\n",
    "array.json": TRUE.to_json(orient="records"),
    "typed.parquet": TRUE.to_parquet(),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_records_are_read_by_their_own_layout(saved, name):
    records, known = saved("records.txt", RECORDS), saved(name, KNOWN[name])
    assert rows(fuse(records, known=known, **OPTIONS).records) == [("1", "blue", "Łódź")]


@pytest.mark.parametrize("name", ["header.csv", "alike.txt"])
def test_the_commands_read_them_so_too(smartmtd, saved, tmp_path, name):
    records, known = saved("records.txt", RECORDS), saved(name, KNOWN[name])
    smartmtd("fuse", records, *FLAGS, "--known", known, "--out", "known")
    assert rows(pd.read_csv("known/records.csv")) == [(1, "blue", "Łódź")]
    smartmtd("fuse", records, *FLAGS, "--gold", known, "--out", "out")
    assert "0.500 of 2 gold cells" in smartmtd("evaluate", "out", "--gold", known)
    smartmtd("report", "out", "--gold", known, "--out", "report.html")
    assert (tmp_path / "report.html").exists()


def test_the_records_sheet_is_not_asked_of_another_workbook(tmp_path):
    TRUE.to_excel(tmp_path / "known.xlsx", sheet_name="checked", index=False)
    known = read_records(tmp_path / "known.xlsx", None, CellSettings(), ReadOptions(sheet="data"), sourceless=True)
    assert rows(known) == [("1", "Łódź", "blue")]


def test_gold_columns_are_for_the_files_that_have_no_header(smartmtd, saved, tmp_path):
    saved("claims.txt", "a:1:Łódź\na:2:x\nb:2:x\n".encode("cp1250"))
    saved("gold.txt", "Łódź:1\n".encode("cp1250"))
    saved("known.csv", "note,object,value\n,2,y\n")
    reading = ("--columns=source,object,value", "--delimiter=:", "--encoding=cp1250", "--gold-columns=value,object")
    smartmtd("run", "claims.txt", *reading, "--gold", "gold.txt", "--known", "known.csv", "--out", "out")
    assert rows(pd.read_csv("out/truths.csv"), "object", "value") == [(1, "Łódź"), (2, "y")]
    assert json.loads((tmp_path / "out/run.json").read_text())["evaluation"]["recall"] == 1


GUARDED = pd.DataFrame(
    {"@id": ["-a", "=b"], "two\nlines": ["'tis", "x"], "+/- phone": ["+44 20 7946 0001", "'=1"], "n": [1.5, -2.0]}
)
FIELDS = {"two\nlines": "text", "+/- phone": "text", "n": "number"}


@pytest.fixture
def golden():
    return fuse(GUARDED.assign(source="a"), FIELDS, object_column="@id")


def test_a_copy_of_records_csv_is_a_source_with_the_same_cells(side, golden, saved, tmp_path, caplog):
    golden.save(tmp_path / "out", "csv")
    copies = [saved(f"{name}.csv", (tmp_path / "out/records.csv").read_bytes()) for name in "ab"]
    records = read_records(copies, side, CellSettings(object_column="@id"))
    assert set(rows(records, *GUARDED.columns[:3])) == set(rows(GUARDED, *GUARDED.columns[:3]))
    assert caplog.text.count("--no-unescape-formulas") == 1


def test_the_guard_is_kept_if_asked_and_is_mentioned_only_if_met(side, saved, caplog):
    settings, path = CellSettings(), saved("a.csv", "source,object,x,note\na,1,'tis,'=1\n")
    assert rows(read_records(path, side, settings, ReadOptions(unescape_formulas=False)), "note") == [("'=1",)]
    assert rows(read_records(path, side, CellSettings(field="x")), "x") == [("'tis",)]
    assert "apostrophe" not in caplog.text
    assert rows(read_records(path, side, settings), "note") == [("=1",)]
    assert 'cells such as "\'=1"' in caplog.text


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_a_result_or_its_records_serve_as_gold_and_as_known(golden, tmp_path, format):
    golden.save(tmp_path / "out", format)
    table = tmp_path / f"out/records.{format}"
    wrong = GUARDED.assign(**{"source": "b", "+/- phone": "none", "n": 5.5})
    for given in (golden, tmp_path / "out", table, shutil.copy(table, tmp_path / f"copy.{format}")):
        assert evaluate(golden, given).accuracy == 1
        assert rows(fuse(wrong, FIELDS, object_column="@id", known=given).records) == rows(golden.records)


def test_a_number_in_a_results_own_csv_has_one_meaning(tmp_path):
    fuse(GUARDED.assign(source="a", n=[1.899, -2.0]), FIELDS, object_column="@id").save(tmp_path, "csv")
    known = read_records(tmp_path / "records.csv", None, CellSettings(object_column="@id"), sourceless=True)
    assert sorted(known["n"]) == [f"{NUMBER_MARK}1.899", "-2"]


def test_a_copy_of_truths_csv_is_gold_whatever_the_claims_columns_were_called(tmp_path, caplog):
    claims = frame([("a", "-o", "+44 1"), ("a", "p", "'=1")])
    Majority().fit(claims).save(tmp_path / "out", "csv")
    copy = shutil.copy(tmp_path / "out/truths.csv", tmp_path / "copy.csv")
    assert rows(read_gold(copy, object_column="subject", value_column="object")) == rows(claims, "object", "value")
    assert caplog.text.count("--no-unescape-formulas") == 1
    assert ("'-o", "'+44 1") in rows(read_gold(copy, unescape_formulas=False))
