"""smartmtd fuse, and the commands that start from what it wrote."""

import json
from pathlib import Path

import pandas as pd
import pytest
from cases import FILMS, ROOT

from smartmtd_spark import FusedResult, Result, SmartMTDError, fuse

SHOPS = ROOT / "examples/shops/records"
FLIGHTS = "source,object,sched_dep,actual_dep,dep_gate,sched_arr,actual_arr,arr_gate"


@pytest.fixture
def golden(smartmtd):
    return smartmtd("fuse", SHOPS, "--object-column", "shop", "--out", "golden")


def test_it_names_the_sources_and_the_guessed_types(golden):
    assert "3: directory, maps, register" in golden
    assert "floor_m2 (number, guessed)" in golden
    assert "see also its unparsed table" in golden


def test_explain_shows_who_wrote_what(smartmtd, golden):
    text = smartmtd("explain", "golden", "006", "--field", "opens")
    assert "09:30: accepted" in text
    assert "wrote 9h30" in text
    assert "maps wrote unknown, which does not parse" in text
    assert "floor_m2" not in text
    assert "Keys are written like '001'" in smartmtd("explain", "golden", "6", fails=True)
    assert "Use --field" in smartmtd("explain", "golden", "006", "--value", "x", fails=True)


def test_evaluate_and_report_take_records_as_gold(smartmtd, golden, saved):
    gold = saved("gold.csv", "shop,opens,floor_m2\n001,9am,1190\n002,,85\n999,9am,\n")
    text = smartmtd("evaluate", "golden", "--gold", gold)
    assert text.startswith("0.667 of 3 gold cells right; 1 with no claims left out")
    assert text.splitlines()[-1].split() == ["001", "floor_m2", "1200", "1190"]
    smartmtd("report", "golden", "--gold", gold, "--out", "page.html")
    page = Path("page.html").read_text()
    assert page.count('style="background: #') == 3 * (1 + 5)
    assert "0.667 of 3" in page
    assert smartmtd("evaluate", "golden", "--gold", "golden").startswith("1.000 of 30 ")


def test_users_text_stays_text_in_the_page():
    records = pd.DataFrame({"source": ["<i>a", "b"], "object": "<i>o", "<i>f": ["<i>x", "<i>y"]})
    assert "<i>" not in fuse(records).report()


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_a_review_sheet_comes_back_as_known_and_as_gold(smartmtd, golden, name):
    assert "30 cells" in smartmtd("review", "golden", "--out", name, "--top", "30")
    is_csv = name.endswith("csv")
    sheet = (pd.read_csv if is_csv else pd.read_excel)(name, dtype=str)
    sheet.loc[sheet["value"].isin(["1978-01-19", "3100", "THE COPPER KETTLE"]), "verdict"] = "yes"
    (sheet.to_csv if is_csv else sheet.to_excel)(name, index=False)
    assert smartmtd("evaluate", "golden", "--gold", name).startswith("0.000 of 3 gold cells")
    assert "3 cells held" in smartmtd("fuse", SHOPS, "--object-column", "shop", "--known", name, "--out", "second")
    records = FusedResult.load("second").records
    assert (records["name"][2], records["floor_m2"][3], records["founded"][4].year) == ("THE COPPER KETTLE", 3100, 1978)


def test_a_config_gives_fields_and_files_and_flags_override_it(smartmtd, saved):
    config = saved(
        "fuse.toml",
        'object_column = "shop"\n[fields]\nname = "text"\nfloor_m2 = { type = "number", within = "5%" }\n'
        '[files.maps]\nsource = "Atlas"\n',
    )
    assert "Atlas, directory" in smartmtd("fuse", SHOPS, "--config", config, "--out", "one")
    assert [field["within"] for field in FusedResult.load("one").run["fields"]] == [None, 0.05]
    smartmtd("fuse", SHOPS, "--config", config, "--field", "opens:clock", "--out", "two")
    assert list(FusedResult.load("two").records) == ["shop", "opens"]


def test_each_kind_of_result_names_its_own_way_in(smartmtd, golden):
    with pytest.raises(SmartMTDError, match=r"FusedResult\.load"):
        Result.load("golden")
    assert "holds fused records" in smartmtd("run", FILMS, "--ratings", "golden", "--out", "x", fails=True)
    assert "already holds a result" in smartmtd("run", FILMS, "--out", "golden", fails=True)
    smartmtd("run", FILMS, "--out", "golden", "--overwrite")
    assert not Path("golden/records.csv").exists()
    with pytest.raises(SmartMTDError, match=r"with Result\.load"):
        FusedResult.load("golden")


def test_input_named_as_a_table_is_never_replaced(smartmtd, saved):
    saved("records.csv", "source,object,x\na,1,2\n")
    assert "in the way" in smartmtd("fuse", "records.csv", "--out", ".", "--overwrite", fails=True)


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_records_keep_their_types_and_names_in_every_format(tmp_path, format):
    cells = {
        "=a, b": [["x", '"y"'], None],
        "when": ["2024-01-31T14:06:00+01:00", None],
        "day": None,
        "value": [-1.5, 2],
    }
    records = pd.DataFrame({"source": "s", "k1": [1, 2], "k2": "a|b"} | cells)
    fields = {"=a, b": "set", "when": "datetime", "day": "date", "value": "number"}
    result = fuse(records, fields, object_column=["k1", "k2"])
    result.save(tmp_path, format)
    loaded = FusedResult.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.records, result.records)
    assert loaded.explain((1, "a|b")).text() == result.explain((1, "a|b")).text()
    assert format != "csv" or ",2024-01-31T13:06:00Z," in (tmp_path / "records.csv").read_text()


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("sample", ["fused-1", "fused-2"])
def test_the_stored_sample_opens(sample, format):
    """Never write these again: they stand for the results that users have."""
    result = FusedResult.load(ROOT / "tests/stored" / sample / format)
    assert (result.records["shop"][0], list(result.records["sells"][0])) == ("001", ["books", "maps"])
    assert "1987-01-19: accepted" in result.explain("005").text()
    assert len(result.review(2)) == 4
    assert "Sources by field" in result.report()


def test_a_newer_stored_form_is_refused(golden):
    record = Path("golden/run.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"fused_format_version": 99}))
    with pytest.raises(SmartMTDError, match="Upgrade"):
        FusedResult.load("golden")


def test_the_raw_flights_are_fused_with_their_types_guessed(smartmtd, data):
    folder = data / "flights-raw"
    smartmtd("fuse", folder / "records.tsv", "--columns", FLIGHTS, "--gold", folder / "gold.tsv", "--out", "out")
    by_field = pd.DataFrame(FusedResult.load("out").run["evaluation"]["by_field"]).dropna()
    assert len(by_field) == 4
    assert by_field["accuracy"].mean() >= 0.91


def test_the_raw_weather_needs_only_a_config(smartmtd, data):
    smartmtd("fuse", data / "weather-raw", "--config", ROOT / "conf/weather.toml", "--out", "out")
    assert FusedResult.load("out").records.set_index("city")["temperature"]["San Jose"] == 46
