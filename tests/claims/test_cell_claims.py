"""From records, in frames and in files, to claims on cells."""

import datetime as dt
from types import SimpleNamespace

import pandas as pd
import pytest
from cases import ROOT

from smartmtd_spark.base.scratch import Scratch
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.base.tables import from_arrow, to_pandas, to_spark
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CellSettings, from_fields
from smartmtd_spark.cli.flags import tomllib
from smartmtd_spark.engines.records import parse_on_driver, parse_on_spark, select_columns
from smartmtd_spark.errors import InputError, SettingError
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.reading.read_records import read_records

pytestmark = pytest.mark.oldest

MESSY = pd.DataFrame(
    {
        "source": ["a", "a", "a", "b", "b", "c", None],
        "id": [1, 1, 1, 1, 2, 1, 3],
        "day": [dt.date(2020, 1, 2)] * 7,
        "seen": ["2020-01-01", "2020-01-02 10:00", "2020-01-02 10:00", "1 Jan 2020", None, "2020-01-01", None],
        "price": ["9", "$1,200.00", "1200", "1,200", "ask", "1.200 €", "1"],
        "weight": [1.234, None, None, 2.0, None, None, None],
        "at": pd.to_datetime(["2020-01-01 10:00"] * 7).tz_localize("Europe/Paris"),
        "tags": [["x"], ["Y", "z, w"], None, [], None, ["y"], None],
        "by": ["Knuth, Donald E.", None, None, "Donald E. Knuth", "Not Available", " ", None],
    }
)
ABOUT_MESSY = CellSettings(
    object_column=["id", "day"], time_column="seen", field=["price:number", "weight", "at", "tags", "by:person-names"]
)


def collected(parsed):
    """The account of the records, with the tables of all their batches."""

    def table(of_batch):
        tables = [from_arrow(of_batch(batch)) for batch in batches]
        return pd.concat(tables).rename(columns={"canonical": "value"})

    batches = parsed.batches.collect()
    return SimpleNamespace(
        **vars(parsed.found),
        claims=table(lambda batch: batch.claims_table()),
        contradictions=table(lambda batch: batch.claims_table().filter(batch.contradicts)),
        unparsed=table(lambda batch: batch.unparsed),
        rejected=table(lambda batch: batch.rejected),
        objects=table(lambda batch: batch.objects),
    )


def parse_records(records, settings, like=None, batches=1):
    return collected(parse_on_driver(records, Layout.of(list(records.columns), settings, like), batches, like))


def of(*rows, **settings):
    return parse_records(pd.DataFrame(rows, columns=["source", "object", "x"]), CellSettings(**settings))


def claimed(found, field="x"):
    return sorted(found.claims.query("field == @field")[["source", "value"]].itertuples(index=False, name=None))


def rows_of(table):
    return sorted(map(str, to_pandas(table).astype(object).where(lambda own: own.notna(), None).to_numpy().tolist()))


def test_every_row_and_cell_is_accounted_for(caplog):
    found = parse_records(MESSY, ABOUT_MESSY)
    assert [field.type for field in found.fields] == ["number", "number", "datetime", "set", "person-names"]
    assert claimed(found, "price") == [("a", "1200"), ("b", "1200")]
    assert claimed(found, "weight") == [("a", "1.234"), ("b", "2")]
    assert claimed(found, "tags") == [("a", "y"), ("a", "z w"), ("c", "y")]
    assert {value for _, value in claimed(found, "at")} == {"2020-01-01T09:00:00Z"}
    assert len({value for _, value in claimed(found, "by")}) == 1
    assert found.rows == {"read": 7, "accepted": 6, "rejected": 1, "undated": 1}
    totals = found.cells.query("field == 'price'").iloc[:, 2:].sum().to_dict()
    assert totals == {
        "read": 6,
        "used": 2,
        "duplicate": 1,
        "superseded": 1,
        "unparsed": 2,
        "blank": 0,
        "contradicting": 0,
    }
    assert sorted(found.unparsed["spelling"]) == ["1.200 €", "Not Available", "ask"]
    assert found.objects.iloc[0].tolist() == ["1|2020-01-02", 1, dt.date(2020, 1, 2)]
    assert found.mixed_units == {"price": ["$", "€"]}
    assert "different units" in caplog.text
    assert rows_of(parse_records(MESSY[::-1], ABOUT_MESSY).claims) == rows_of(found.claims)


def assert_parsed_as_one_batch(there):
    here = parse_records(MESSY, ABOUT_MESSY)
    for name in ("claims", "contradictions", "unparsed", "rejected", "objects", "cells"):
        assert rows_of(getattr(there, name)) == rows_of(getattr(here, name)), name
    assert (there.fields, there.rows, there.mixed_units) == (here.fields, here.rows, here.mixed_units)


def test_batches_give_the_same():
    assert_parsed_as_one_batch(parse_records(MESSY, ABOUT_MESSY, batches=7))


def test_spark_gives_the_same(spark):
    scratch, layout = Scratch(spark, None, "cells"), Layout.of(list(MESSY.columns), ABOUT_MESSY)
    with using_driver_python(spark):
        parsed = parse_on_spark(select_columns(to_spark(MESSY, spark), layout), layout, 3, scratch)
        assert_parsed_as_one_batch(collected(parsed))
    scratch.release()


def test_each_source_has_its_own_order_and_doubt_stops_the_run():
    rows = [("us", 1, "01/02/2020"), ("us", 2, "01/13/2020"), ("uk", 1, "02/01/2020")]
    assert claimed(of(*rows)) == [("uk", "2020-01-02"), ("us", "2020-01-02"), ("us", "2020-01-13")]
    assert ("uk", "2020-02-01") in claimed(of(*rows, date_order="uk=month-first"))
    with pytest.raises(InputError, match="--date-order"):
        of(rows[0], rows[2])
    with pytest.raises(InputError, match="--decimal-mark"):
        of(("a", 1, "1,200"))
    assert claimed(of(("a", 1, "1,200"), decimal_mark="comma")) == [("a", "1.2")]
    assert claimed(of(("a", 1, "02/02/2020"))) == [("a", "2020-02-02")]


def test_contradictions_sets_zones_and_mixed_columns():
    found = of(("a", 1, "Red"), ("a", 1, " red"), ("a", 1, "blue"), ("b", 1, "red"))
    assert sorted(found.contradictions["value"]) == ["blue", "red"]
    found = of(("a", 1, "x, y"), ("b", 1, "x, y; z"), ("b", 2, "v, w"), field="x:set")
    assert claimed(found) == [("a", "x"), ("a", "y"), ("b", "v w"), ("b", "x y"), ("b", "z")]
    rows = ("a", 1, "2020-01-01 10:00:00"), ("b", 1, "2020-01-01T09:00Z")
    assert of(*rows).mixed_units == {"x": ["", "UTC"]}
    assert len(set(of(*rows, time_zone="Europe/Paris").claims["value"])) == 1
    assert claimed(of(("a", 1, 2**62 + 1))) == [("a", str(2**62 + 1))]
    assert of(("a", 1, 7)).fields[0].type == "number"
    assert claimed(of(("a", 1, 1.5), ("b", 1, "n/a"), missing="n/a")) == [("a", "1.5")]
    assert of(("a", 1, "2:06 PM"), **from_fields({"x": {"within": "5min"}})).fields[0].within == 300


def test_a_unit_that_is_not_written_shows_in_the_scale():
    rows = [(source, n, (30 + n / 10) * factor) for n in range(6) for source, factor in (("a", 1), ("b", 1.1))]
    assert of(*rows).off_scale == {}
    assert of(*rows, *(("c", n, 1016.0) for n in range(6))).off_scale == {"x": ["c"]}


@pytest.mark.parametrize("kind", ["", "text", "set", "person-names", "number", "date", "datetime", "clock"])
def test_records_that_say_nothing_are_refused(kind):
    for rows in ([], [("a", 1, None)], [(None, 1, "x")]):
        with pytest.raises(InputError, match="no claims"):
            of(*rows, field=f"x:{kind}")


@pytest.mark.parametrize(
    "settings",
    [{"field": "x:int"}, {"field": "object"}, {"within": "x=5"}, {"date_order": "z=day-first"}, {"time_zone": "Mars"}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(SettingError):
        of(("a", 1, "2:06 PM"), **settings)


def test_each_file_is_a_source_with_its_own_columns(side, saved, tmp_path):
    saved("in/a.csv", "object,price,tags\n1,5,\nbroken\n")
    saved("in/b.txt", "Id;Preis\nno. 1;k.A.\nno. 2;1,5\n")
    saved("in/c.jsonl", '{"object": 1, "price": 7, "tags": ["x", "y"]}\n')
    pd.DataFrame({"object": [1], "price": [2.5]}).to_parquet(tmp_path / "in/d.parquet")
    own = {"object_column": "Id", "rename": {"Preis": "price"}, "extract": {"object": r"\d+"}, "missing": "k.A."}
    records = read_records(tmp_path / "in", side, CellSettings(), ReadOptions(on_malformed="skip"), {"b": own})
    found = parse_records(to_pandas(records), CellSettings())
    assert claimed(found, "price") == [("a", "5"), ("b", "1.5"), ("c", "7"), ("d", "2.5")]
    assert claimed(found, "tags") == [("c", "x"), ("c", "y")]
    assert sorted(found.objects["object"]) == ["1", "2"]
    assert found.rejected["text"].tolist() == ["broken"]


def test_a_catalog_table_keeps_its_types(spark):
    to_spark(MESSY, spark).createOrReplaceTempView("messy_records")
    records = to_pandas(read_records("table:messy_records", spark, ABOUT_MESSY))
    there, here = parse_records(records, ABOUT_MESSY), parse_records(MESSY, ABOUT_MESSY)
    assert (rows_of(there.claims), rows_of(there.objects)) == (rows_of(here.claims), rows_of(here.objects))


def test_workbooks_are_sources_too(tmp_path):
    for name in "ab":
        pd.DataFrame({"object": [1], "x": [dt.date(2020, 1, 2)]}).to_excel(tmp_path / f"{name}.xlsx", index=False)
    found = parse_records(read_records(tmp_path / "*.xlsx", None, CellSettings()), CellSettings())
    assert claimed(found) == [("a", "2020-01-02"), ("b", "2020-01-02")]


def test_a_lone_file_needs_only_a_named_source_and_a_stray_entry_is_refused(saved):
    file = saved("a.csv", "object,x\n1,2\n")
    assert list(read_records(file, None, CellSettings()).columns) == ["object", "x"]
    with pytest.raises(InputError, match="--source-column"):
        read_records(file, None, CellSettings(source_column="site"))
    with pytest.raises(SettingError, match="No file is named 'b'"):
        read_records(file, None, CellSettings(), files={"b": {}})


def test_real_flights_and_their_gold(data):
    options = ReadOptions(columns="source,object,sched_dep,actual_dep,dep_gate,sched_arr,actual_arr,arr_gate")
    settings = CellSettings()
    found = parse_records(read_records(data / "flights-raw/records.tsv", None, settings, options), settings)
    assert [field.type for field in found.fields] == ["clock", "clock", "text"] * 2
    assert not found.unparsed["spelling"].str.contains(r"\d:\d\d").any()
    records = read_records(data / "flights-raw/gold.tsv", None, settings, options, sourceless=True)
    assert ("known", "20:23") in claimed(parse_records(records, settings, like=found.fields), "actual_dep")


def test_real_weather_needs_only_its_config(data):
    config = tomllib.loads((ROOT / "conf/weather.toml").read_text(encoding="utf-8"))
    files, options = config.pop("files"), ReadOptions(encoding=config.pop("encoding"))
    settings = CellSettings(**from_fields(config.pop("fields")), **config)
    found = parse_records(read_records(data / "weather-raw", None, settings, options, files), settings)
    assert found.claims.query("object == 'Austin' and field == 'temperature'")["source"].nunique() == 5
    assert found.unparsed.empty
    assert found.rows["undated"] == 0
