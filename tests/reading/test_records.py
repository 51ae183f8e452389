"""Records keep what their files knew: which cells are numbers, and which source each file stands for."""

import datetime as dt
import json
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from cases import rows
from pyarrow import parquet

from smartmtd_spark import SmartMTDError, fuse, read_claims
from smartmtd_spark.base.tables import to_pandas
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.rules import NUMBER_MARK
from smartmtd_spark.reading.finding.input_file import InputFile
from smartmtd_spark.reading.finding.source_names import source_names
from smartmtd_spark.reading.read_records import read_records

pytestmark = pytest.mark.oldest


def cells(table, *columns):
    """Sorted rows, with # for the mark of a number and None for a blank."""
    found = to_pandas(table)[list(columns)].astype(object).itertuples(index=False)
    return sorted((tuple(None if pd.isna(x) else x.replace(NUMBER_MARK, "#") for x in row) for row in found), key=str)


def test_numbers_are_marked_in_every_format_that_has_them(side, saved, tmp_path):
    saved("a.csv", "object,price,seen\n1,1.899,5\n")
    saved("b.jsonl", '{"object": 1, "price": 1.899, "seen": 5}\n{"object": 2.0, "price": "1.899", "seen": null}\n')
    parquet.write_table(pa.table({"object": [1], "price": [1.899], "seen": [5]}), tmp_path / "c.parquet")
    book = openpyxl.Workbook()
    for row in (["object", "price", "seen"], [1, 1.899, dt.date(2024, 1, 5)], [2, 0.12345], [3, 7], [4, "2,5 kg"]):
        book.active.append(row)
    book.active["B3"].number_format, book.active["B4"].number_format = "0%", "000"
    book.save(tmp_path / "d.xlsx")
    records = read_records(tmp_path, side, CellSettings(time_column="seen"))
    assert cells(records, "source", "object", "price", "seen") == [
        *(("a", "1", "1.899", "5"), ("b", "1", "#1.899", "#5"), ("b", "2.0", "1.899", None)),
        *(("c", "1", "#1.899", "#5"), ("d", "1", "#1.899", "2024-01-05"), ("d", "2", "#12.345%", "")),
        *(("d", "3", "007", ""), ("d", "4", "2,5 kg", "")),
    ]


def test_widening_loses_no_digit_and_writes_dates_year_first(side, tmp_path):
    long = Decimal("12345678901234567890.123456789012345678")
    files = {
        "a": {"n": [2**62 + 1, -7], "x": pa.array([long, Decimal(100)]), "at": [dt.date(2024, 1, 5)] * 2},
        "b": {"n": [1e22, 1e-7], "x": pa.array([0.1, float("nan")], pa.float32())},
        "c": {"at": [dt.datetime(2024, 1, 5)] * 2},
    }
    for name, columns in files.items():
        parquet.write_table(pa.table({"object": ["1", "2"], **columns}), tmp_path / f"{name}.parquet")
    assert cells(read_records(tmp_path, side, CellSettings()), "source", "object", "n", "x", "at") == [
        *(("a", "1", f"#{2**62 + 1}", f"#{long}", "2024-01-05"), ("a", "2", "#-7", "#100", "2024-01-05")),
        *(("b", "1", f"#{10**22}", "#0.1", None), ("b", "2", "#0.0000001", None, None)),
        *(("c", "1", None, None, "2024-01-05 00:00:00"), ("c", "2", None, None, "2024-01-05 00:00:00")),
    ]


@pytest.mark.parametrize(
    ("written", "text"),
    [
        *(("1.50", "#1.5"), ("5.0", "#5"), ("100", "#100"), ("-0.0", "#0"), ("1E3", "#1000"), ("1.5e-3", "#0.0015")),
        *(("9" * 40, "#" + "9" * 40), ("1e99999", "1e99999"), ("-999.0", None), ("[1.5]", "1.5\x1f"), ("true", "true")),
    ],
)
def test_a_json_number_is_written_plainly_in_gold_too(saved, written, text):
    path = saved("gold.json", f'[{{"object": 1, "x": {written}}}]')
    records = read_records(path, None, CellSettings(missing="-999.0", trim=True), sourceless=True)
    assert cells(records, "object", "x") == [("1", text)]


def test_extract_sees_a_number_without_its_mark_and_claims_have_none(saved, tmp_path):
    path = saved("a.jsonl", '{"source": 7, "object": 12.5, "value": 1.899}')
    parquet.write_table(pa.table({"source": ["b"], "object": [12.5], "value": [1.899]}), tmp_path / "b.parquet")
    files = {"*": {"extract": {"object": r"^\d+", "value": r"^\d\.\d\d"}}}
    records = read_records(tmp_path, None, CellSettings(), files=files)
    assert cells(records, "source", "object", "value") == [("7", "12", "#1.89"), ("b", "12", "#1.89")]
    assert rows(read_claims([path, tmp_path / "b.parquet"])) == [("7", "12.5", "1.899"), ("b", "12.5", "1.899")]


@pytest.mark.parametrize(
    ("paths", "sources"),
    [
        ("x/crm.csv.gz y/erp.xlsx", "crm erp"),
        ("crm/2024/export.csv erp/2024/Export.json web.csv", "crm erp web"),
        ("export.csv old/export.csv", "in old"),
        ("export.csv export.json", "export.csv export.json"),
        ("crm/a.csv crm/b.csv erp/a.csv erp/b.csv", "crm/a crm/b erp/a erp/b"),
        ("crm/a.csv erp/a.csv erp/a.json", "crm erp/a.csv erp/a.json"),
        ("crm.csv crm/a.csv erp/a.csv", "crm.csv crm/a erp"),
        ("eu/crm/a.csv us/crm/a.csv us/erp/a.csv", "eu/crm us/crm us/erp"),
        ("crm/part-0.csv crm/part-1.csv erp.parquet/year=1/part-0.parquet hive/000000_0", "crm crm erp hive"),
        ("crm/out/part-0.csv erp/out/part-0.csv", "crm erp"),
        ("day=1/crm.csv day=2/crm.csv", "crm crm"),
        ("shop=a/data.csv shop=b/data.csv", "shop=a shop=b"),
    ],
)
def test_a_source_is_named_by_what_tells_its_file_apart(paths, sources):
    files = [InputFile(f"s3a://bucket/in/{path}", 1) for path in paths.split()]
    assert source_names(files, ["Day"]) == sources.split()


def test_each_folder_is_a_source_in_every_format(side, saved, tmp_path):
    record = pd.DataFrame({"object": ["1"], "city": ["York"]})
    for folder in "ab":
        saved(f"{folder}/export.csv", record.to_csv(index=False))
        saved(f"{folder}{folder}/export.json", record.to_json(orient="records"))
    for name in ("c/part-0.parquet", "c/part-1.parquet", "d/part-0.parquet"):
        saved(name, record.to_parquet())
    saved("_e.csv", record.to_csv(index=False))
    records = read_records(sorted(tmp_path.iterdir()), side, CellSettings(), files={"d": {"source": "D"}})
    assert sorted(to_pandas(records)["source"]) == ["D", "_e", "a", "aa", "b", "bb", "c", "c"]
    assert list(read_records(tmp_path / "c", side, CellSettings()).columns) == ["object", "city"]


def test_a_table_is_a_source_beside_files(spark, saved):
    spark.createDataFrame([("1", 1.899)], "object string, x double").createOrReplaceTempView("crm")
    records = read_records(["table:crm", saved("erp.csv", "object,x\n1,2\n")], spark, CellSettings())
    assert cells(records, "source", "x") == [("crm", "#1.899"), ("erp", "2")]


def test_several_paths_are_fused(smartmtd, saved, tmp_path):
    paths = [saved(f"{name}/export.csv", f"id,city\n1,{city}\n") for name, city in zip("abc", "YYB", strict=True)]
    smartmtd("fuse", *paths, paths[2], "--object-column", "id", "--out", "out")
    assert rows(pd.read_csv("out/cells.csv"), "value", "sources") == [("Y", "a; b")]
    assert rows(fuse(paths, object_column="id").used_claims, "source") == [("a",), ("b",), ("c",)]
    smartmtd("fuse", "*/export.csv", "--object-column", "id", "--out", "one")
    assert json.loads((tmp_path / "one/run.json").read_text())["input"]["records"] == "*/export.csv"
    with pytest.raises(SmartMTDError, match="list of paths is empty"):
        fuse([])


def test_an_empty_file_among_the_paths_and_a_fused_result_in_a_folder_are_left_out(saved, tmp_path, caplog):
    paths = [saved(f"{name}.csv", "object,x\n1,y\n") for name in "ab"]
    fuse([*paths, saved("_SUCCESS", "")]).save(tmp_path / "out", "csv")
    assert "Left out 1 empty file(s)" in caplog.text
    assert rows(read_records(tmp_path, None, CellSettings())) == [("a", "1", "y"), ("b", "1", "y")]


def test_several_paths_of_claims_are_run_compared_and_reported(smartmtd, saved, tmp_path):
    for name in "ab":
        saved(f"{name}.csv", f"source,object,value\n{name},1,x\n")
    saved("gold.csv", "object,value\n1,x\n")
    smartmtd("run", "a.csv", "b.csv", "--out", "out")
    assert pd.read_csv("out/used_claims.csv")["source"].tolist() == ["a", "b"]
    smartmtd("report", "out", "--out", "report.html")
    assert "a.csv" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "majority" in smartmtd("compare", "a.csv", "b.csv", "--gold", "gold.csv", "--methods", "majority")
    assert "c.csv was not found" in smartmtd("run", "a.csv", "c.csv", "--out", "other", fails=True)


def test_plain_typed_records_lose_their_blanks_and_need_no_python_task(side, tmp_path):
    keys, names = (
        ["1", f"{NUMBER_MARK}2", " 3", "4", "5"],
        [" Ann ", " \t\u00a0", NUMBER_MARK, f"{NUMBER_MARK}1.5", None],
    )
    parquet.write_table(pa.table({"source": ["a"] * 5, "object": keys, "a.b": names}), tmp_path / "r.parquet")
    records = read_records(tmp_path / "r.parquet", side, CellSettings())
    assert cells(records, "object", "a.b") == [(" 3", None), ("1", " Ann "), ("2", None), ("4", "#1.5"), ("5", None)]
    assert side is None or "MapInArrow" not in records._jdf.queryExecution().analyzed().toJSON()
