"""Records of other shapes give the golden records that flat ones would, from files and from DataFrames."""

import io
import json

import pandas as pd
import pyarrow as pa
import pytest
from cases import rows
from pyarrow import orc, parquet

from smartmtd_spark import SmartMTDError, evaluate, fuse
from smartmtd_spark.base.tables import to_pandas, to_spark
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.reading.read_records import read_records
from smartmtd_spark.reading.shapes import long
from smartmtd_spark.reading.shapes.reshape import as_records

pytestmark = pytest.mark.oldest


def plain(table):
    """A table's rows as sorted dicts, without their blank cells."""
    records = to_pandas(table).to_dict("records")
    lists = [{k: list(v) if pd.api.types.is_list_like(v) else v for k, v in row.items()} for row in records]
    return sorted(({k: v for k, v in row.items() if isinstance(v, list) or pd.notna(v)} for row in lists), key=str)


def csv(text):
    return pd.read_csv(io.StringIO(text))


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for title, text in sheets.items():
            csv(text).to_excel(writer, sheet_name=title, index=False)
    return content.getvalue()


def columnar(write, records):
    content = io.BytesIO()
    write(pa.Table.from_pylist(records), content)
    return content.getvalue()


def json_lines(records):
    return "\n".join(map(json.dumps, records))


def person(system, day, home):
    return {"meta": {"system": system, "day": day}, "who": {"id": "p"}, "home": home}


PEOPLE = [
    person("c", "2024-01-01", None),
    person("a", "2020-01-01", {"town": "Hull", "geo": {"lat": 53.745}}),
    person("a", "2024-01-01", {"town": "York", "geo": {"lat": 53.959}}),
    person("b", "2024-01-01", {"town": "York", "geo": None}),
]
ROLES = {"source_column": "meta.system", "object_column": "who.id", "time_column": "meta.day"}
GOLDEN = {"who.id": "p", "home.town": "York", "home.geo.lat": 53.959}
NESTED_FILES = {
    "p.jsonl": json_lines(PEOPLE),
    "p.parquet": columnar(parquet.write_table, PEOPLE),
    "p.orc": columnar(orc.write_table, PEOPLE),
}


@pytest.mark.parametrize("name", NESTED_FILES)
def test_nested_fields_are_columns_in_files(side, saved, name):
    records = to_pandas(read_records(saved(name, NESTED_FILES[name]), side, CellSettings(**ROLES)))
    assert plain(fuse(records, **ROLES).records) == [GOLDEN]


@pytest.mark.parametrize("make", [pd.DataFrame, pa.Table.from_pylist])
def test_nested_fields_are_columns_in_dataframes_and_in_gold(make, saved):
    assert plain(fuse(make(PEOPLE), **ROLES).records) == [GOLDEN]
    known = [{"who": {"id": "p"}, "home": {"town": "Bath"}}]
    for given in (make(known), saved("known.json", json.dumps(known))):
        result = fuse(make(PEOPLE), ["home.town"], known=given, **ROLES)
        assert plain(result.records) == [{"who.id": "p", "home.town": "Bath"}]


@pytest.mark.spark
def test_spark_fuses_and_saves_structs(spark, tmp_path):
    frame = to_spark(pa.Table.from_pylist(PEOPLE).to_pandas(), spark)
    with fuse(frame, engine="dataframe", **ROLES) as result:
        assert plain(result.records) == [GOLDEN]
        result.save(tmp_path / "out")
        assert plain(type(result).load(tmp_path / "out").records) == [GOLDEN]
    frame.createOrReplaceTempView("nested_people")
    records = read_records("table:nested_people", spark, CellSettings(field="home.town", **ROLES))
    assert records.columns == ["meta.system", "who.id", "meta.day", "home.town"]
    with pytest.raises(SmartMTDError, match="'pets' holds lists of structs"):
        fuse(frame.selectExpr("*", "array(who) AS pets"), **ROLES)


def test_a_list_of_structs_is_refused_unless_other_fields_are_named(saved):
    records = [{"source": "a", "object": "o", "name": "Ann", "pets": [{"kind": "cat"}]}]
    files = saved("p.jsonl", json_lines(records)), saved("p.parquet", columnar(parquet.write_table, records))
    for given in (*files, pd.DataFrame(records), pd.DataFrame([*records, records[0] | {"pets": "none"}])):
        with pytest.raises(SmartMTDError, match=r"'pets' holds lists of structs.*--field"):
            fuse(given)
        assert plain(fuse(given, ["name"]).records) == [{"object": "o", "name": "Ann"}]


def test_a_struct_is_no_field_and_two_keys_cannot_share_a_name(saved):
    with pytest.raises(SmartMTDError, match=r"'home' is nested.*'home.town'"):
        fuse(saved("p.jsonl", json_lines(PEOPLE)), ["home"], **ROLES)
    with pytest.raises(SmartMTDError, match=r"line 5: .* both named 'home.town'"):
        fuse(saved("p.jsonl", json_lines([*PEOPLE, PEOPLE[1] | {"home.town": "Bath"}])), **ROLES)


LONG = """source,object,day,field,value
a,x,2020-01-01,town,Hull
a,x,2024-01-01,town,York
b,x,2024-01-01,Town,York
a,x,2020-01-01,tags,old
a,x,2024-01-01,tags,"salt, sea"
a,x,2024-01-01,tags,tea
b,x,2024-01-01,tags,"tea;salt, sea"
b,y,2024-01-01,age,30
b,y,2024-01-01,,31
"""
FROM_LONG = [{"object": "x", "tags": ["salt, sea", "tea"], "Town": "York"}, {"object": "y", "age": 30}]


def test_a_long_table_is_pivoted(saved, caplog):
    for given in (saved("long.csv", LONG), csv(LONG), csv(LONG)[::-1]):
        result = fuse(given, time_column="day")
        assert [{k: v for k, v in row.items() if v != []} for row in plain(result.records)] == FROM_LONG
        assert list(result.rejected["reason"]) == ["no field"]
    assert "taken for a long table" in caplog.text
    assert "'tags' for an object, so the rows are taken for the items of a set" in caplog.text


def test_repeated_rows_of_a_field_of_one_value_contradict_each_other(saved):
    result = fuse(saved("long.csv", LONG), {"town": "text"})
    assert plain(result.records) == [{"object": "x", "town": "York"}, {"object": "y"}]
    assert rows(result.contradictions, "source", "spelling") == [("a", "Hull"), ("a", "York")]


def test_a_list_among_a_long_tables_values_leaves_the_others_single(saved, caplog):
    values = {"height": 1.899, "name": "Lee, Ann", "tags": ["a", "b"]}
    cells = [{"source": "s", "object": "x", "field": field, "value": value} for field, value in values.items()]
    path = saved("long.jsonl", json_lines(cells))
    for given in (path, pd.DataFrame(cells)):
        assert plain(fuse(given).records) == [{"object": "x"} | values]
    fuse([path, saved("crm.csv", "object,name\nx,Ann\n")], ["name"])
    assert "cannot be fused beside other shapes" in caplog.text


def test_the_rows_of_a_long_table_with_no_source_column_vote():
    table = csv("object,field,value\nx,town,York\nx,town,Bath\nx,town,York\n")
    assert plain(fuse(table).records) == [{"object": "x", "town": "York"}]


def test_long_files_may_be_sources_and_the_cells_may_be_gold(saved):
    files = [saved(f"{name}.csv", "object,attribute,value\nx,town,York\nx,age,30\n") for name in ("crm", "erp")]
    result = fuse(files)
    assert rows(result.cells, "field", "value", "sources") == [("age", "30", "crm; erp"), ("town", "York", "crm; erp")]
    gold = result.cells.replace("30", "31")
    for given in (gold, saved("gold.csv", gold.to_csv(index=False))):
        assert list(evaluate(result, given).by_field["accuracy"]) == [0, 1]


def test_a_table_with_more_columns_is_long_only_if_told(caplog, monkeypatch):
    table = csv("source,object,field,value,unit\na,x,depth,3,m\na,x,width,4,m\n")
    assert list(fuse(table).records.columns) == ["object", "field", "value", "unit"]
    assert "set shape (--shape) to long" in caplog.text
    assert plain(fuse(table, shape="long").records) == [{"object": "x", "depth": 3, "width": 4}]
    assert list(fuse(table.drop(columns="unit"), shape="records").records.columns) == ["object", "field", "value"]
    with pytest.raises(SmartMTDError, match="needs the columns 'field' and 'value'"):
        fuse(table.drop(columns="value"), shape="long")
    with pytest.raises(SmartMTDError, match="'source' is both a field"):
        fuse(table.replace("depth", "Source"), shape="long")
    monkeypatch.setattr(long, "MAX_FIELDS", 1)
    with pytest.raises(SmartMTDError, match="more than 1 fields"):
        fuse(table, shape="long")


JOINED = """id,first_name_crm,first_name_erp,age_crm,age_erp,vat_erp,ship_day,ship_mode
x,Ann,ANN,30,30,V1,Mon,air
y,Bob,,41,,,,
z,,,,,,,
"""


def test_a_joined_table_is_guessed_and_unpivoted(saved, caplog):
    for given in (saved("joined.csv", JOINED), csv(JOINED)):
        result = fuse(given, object_column="id")
        assert rows(result.cells, "object", "field", "value", "sources") == [
            ("x", "age", "30", "crm; erp"),
            ("x", "first_name", "Ann", "crm; erp"),
            ("x", "ship_day", "Mon", "joined"),
            ("x", "ship_mode", "air", "joined"),
            ("x", "vat", "V1", "erp"),
            ("y", "age", "41", "crm"),
            ("y", "first_name", "Bob", "crm"),
        ]
        assert (len(result.records), result.run["counts"]["shared_records"]) == (3, 1)
    assert "taken for a joined table" in caplog.text


def test_sources_may_come_first_or_be_in_brackets_or_be_structs(saved):
    flat = "object,crm_name,erp_name,crm_town,erp_town\nx,Ann,Ann,York,York\n"
    nested = [{"object": "x"} | {source: {"name": "Ann", "town": "York"} for source in ("crm", "erp")}]
    in_brackets = "object,name (crm),name (erp),town (erp)\nx,Ann,Ann,York\n"
    for given in (csv(flat), csv(in_brackets), saved("p.jsonl", json_lines(nested))):
        assert plain(fuse(given).records) == [{"object": "x", "name": "Ann", "town": "York"}]


def test_each_source_of_a_joined_table_may_have_its_own_time(saved):
    text = "object,town_web_shop,day_web_shop,town_crm,day_crm,note\nx,Hull,2020-01-01,York,2021-01-01,-\n"
    path = saved("joined.csv", text + "x,York,2024-01-01,Bath,2019-01-01,-\n")
    result = fuse(path, ["town"], shape="joined", time_column="day")
    assert rows(result.used_claims, "source", "spelling") == [("crm", "York"), ("web_shop", "York")]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("object,first_name,last_name\nx,Ann,Lee\nx,Ann,Lee\n", None),
        ("object,name_crm,name_erp\nx,Ann,Anne\n", "to joined"),
        ("object,billing_town,shipping_town\nx,York,York\nx,York,York\n", "to prefixed"),
    ],
)
def test_columns_that_only_might_be_joined_stay_fields(text, advice, caplog):
    table = csv(text)
    assert as_records(table, CellSettings()) is table
    assert advice in caplog.text if advice else not caplog.text


def test_a_table_that_cannot_be_joined_is_refused():
    with pytest.raises(SmartMTDError, match="such as name_crm and name_erp"):
        fuse(csv("object,name,town\nx,Ann,York\n"), shape="joined")
    with pytest.raises(SmartMTDError, match="has no 'source' column"):
        fuse(csv("source,object,name_a,name_b\ns,x,Ann,Ann\n"), shape="joined")


@pytest.mark.spark
@pytest.mark.parametrize(("text", "settings"), [(LONG, {"time_column": "day"}), (JOINED, {"object_column": "id"})])
def test_spark_reshapes_as_the_driver_does(spark, text, settings):
    here, there = (as_records(table, CellSettings(**settings)) for table in (csv(text), to_spark(csv(text), spark)))
    assert there.columns == list(here.columns)
    assert plain(there) == plain(here)


SHEETS = {"crm": "id,town\nx,York\n", "notes": "read me\nhello\n", "erp": "Age,Town,ID\n30,Hull,x\n"}


def test_each_sheet_is_a_source(side, saved, caplog):
    path = saved("book.xlsx", workbook(**SHEETS, web="key,town\nx,Bath\n"))
    records = read_records(path, side, CellSettings(object_column="id"), files={"web": {"object_column": "key"}})
    assert rows(to_pandas(records), "source", "id") == [("crm", "x"), ("erp", "x"), ("web", "x")]
    assert "the sheets 'crm', 'erp', 'web' are taken for sources" in caplog.text


def test_the_sheets_of_several_files_are_sources_only_if_told(saved):
    paths = [saved("book.xlsx", workbook(**SHEETS)), saved("web.csv", "id,town\nx,York\n")]
    with pytest.raises(SmartMTDError, match=r"--sheet.*--shape\) to sheets"):
        fuse(paths, object_column="id")
    result = fuse(paths, ["town"], object_column="id", shape="sheets")
    assert rows(result.cells, "value", "sources") == [("York", "book/crm; web")]
    assert set(fuse(paths, object_column="id", sheet="erp").sources["source"]) == {"book", "web"}


def test_a_sheet_with_a_source_column_is_the_records_and_one_without_is_the_gold(saved):
    path = saved("book.xlsx", workbook(gold="object,town\nx,Bath\n", data="source,object,town\na,x,York\n"))
    assert plain(fuse(path).records) == [{"object": "x", "town": "York"}]
    assert plain(fuse(path, known=path).records) == [{"object": "x", "town": "Bath"}]


def annotation(who, **answers):
    results = [{"from_name": name, "type": kind, "value": {kind: given}} for name, (kind, given) in answers.items()]
    return {"id": who * 10, "completed_by": who, "created_at": "2024-01-01T00:00:00Z", "result": results}


def test_label_studios_questions_are_the_fields(side, saved, caplog):
    answers = {"mood": ("choices", ["Good, mostly"]), "stars": ("rating", 4), "topics": ("choices", ["food", "price"])}
    annotations = [annotation(1, **answers), annotation(2, **answers), annotation(3, stars=("rating", 5))]
    tasks = [{"id": 7, "data": {"text": "Tasty", "mood": "preset"}, "annotations": annotations}]
    path = saved("export.json", json.dumps(tasks))
    result = fuse(to_pandas(read_records(path, side, CellSettings())))
    assert plain(result.records) == [{"object": "7", "mood": "Good, mostly", "stars": 4, "topics": ["food", "price"]}]
    assert "preset" not in set(result.used_claims["spelling"])
    assert not caplog.text
    by_text = fuse(path, object_column="text", time_column="created_at")
    assert list(by_text.records.columns) == ["text", "mood", "stars", "topics"]


def test_the_bookkeeping_in_label_studios_flat_export_is_no_field(saved):
    text = "id,annotator,annotation_id,created_at,lead_time,mood\n7,1,10,2024-01-01,2.5,Good\n"
    result = fuse(saved("export.csv", text), source_column="annotator", object_column="id")
    assert plain(result.records) == [{"id": "7", "mood": "Good"}]
