"""Files as people save them give the clean file's claims, or a message that says what settles it."""

import csv
import gzip
import io
import json

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from cases import AWKWARD_TEXTS, frame, rows
from chispa import assert_df_equality
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import orc

from smartmtd_spark import SmartMTDError, read_claims, read_gold
from smartmtd_spark.baselines import Majority
from smartmtd_spark.reading.formats import files

pytestmark = pytest.mark.oldest

HEADER = ("source", "object", "value")
CLAIMS = [
    ("Zoë", "007", "NA"),
    ("b", "007", 'say "hi", €5'),
    ("b", "7", "null"),
    ("c", "7", "C:\\dir\\"),
    ("c", "8", "two\nlines"),
]


def delimited(header=HEADER, claims=CLAIMS, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows([*filter(None, [header]), *claims])
    return text.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(content)
    return content.getvalue()


def as_orc():
    content = io.BytesIO()
    orc.write_table(pa.Table.from_pandas(frame(CLAIMS)), content)
    return content.getvalue()


RECORDS = [dict(zip(HEADER, claim, strict=True)) for claim in CLAIMS]
FILES = {
    "plain.csv": delimited(),
    "bom.csv": delimited().encode("utf-8-sig"),
    "utf16.txt": delimited(delimiter="\t", quoting=csv.QUOTE_ALL).encode("utf-16"),
    "unmarked utf16.csv": delimited().encode("utf-16-be"),
    "windows.csv": delimited(delimiter=";", lineterminator="\r\n").encode("cp1252"),
    "mac.csv": delimited(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "declared.csv": "sep=:\n" + delimited(delimiter=":"),
    "title.csv": 'Claims of the 3" source,,\n\n' + delimited(header=[" Source", "OBJECT ", "Value"]) + "\n,,\n",
    "extra.csv": delimited(["n", "value", "object", "source", "a\nnote"], [(1, v, o, s, "") for s, o, v in CLAIMS]),
    "repeated header.csv": delimited(claims=CLAIMS[:2]) + delimited(claims=CLAIMS[2:]),
    "backslashes.csv": delimited(claims=[])
    + 'Zoë,007,NA\nb,007,"say \\"hi\\", €5"\nb,7,null\nc,7,"C:\\\\dir\\\\"\nc,8,"two\nlines"\n',
    "_odd [name].csv": delimited(),
    "run 10:00/100%25 +.csv": delimited(),
    "packed, unmarked.csv": gzip.compress(delimited().encode()),
    "packed.csv.gz": gzip.compress(delimited().encode()),
    "lines.jsonl": "\n".join(json.dumps(record) for record in RECORDS).replace('"7"', "7") + "\n\n",
    "lines.json": "\r\n".join(json.dumps({k.title(): v for k, v in record.items()}) for record in RECORDS),
    "mac.jsonl": "\r".join(map(json.dumps, RECORDS)),
    "array.json": json.dumps(RECORDS, indent=2),
    "no extension": json.dumps(RECORDS),
    "book.xlsx": workbook(
        notes=[["Read me"]], claims=[["Title"], [], HEADER, *CLAIMS[:2], ("b", 7, "null"), *CLAIMS[3:]]
    ),
    "typed.parquet": frame(CLAIMS).to_parquet(),
    "typed.orc": as_orc(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_claims(read, saved, name):
    assert rows(read(saved(name, FILES[name]))) == rows(frame(CLAIMS))


@given(st.lists(st.tuples(*[st.sampled_from(AWKWARD_TEXTS)] * 3), min_size=1, max_size=6), st.sampled_from(",;|"))
def test_text_stays_text(tmp_path_factory, claims, delimiter):
    path = tmp_path_factory.mktemp("any") / "claims.csv"
    path.write_bytes(delimited(claims=claims, delimiter=delimiter, lineterminator="\r\n").encode())
    assert rows(read_claims(path)) == rows(frame(claims))


def test_stray_quotes_in_a_tab_separated_file_are_text(read, saved):
    path = saved("raw.txt", 'a\t1\t"Big" book\tx\nb\t1\t5" disk\t"y\nc\t2\tt\tz\n')
    assert rows(read(path, columns="source,object,title,value"), "value") == [('"y',), ("x",), ("z",)]


def test_compound_keys_split_cells_and_markers(read, saved):
    path = saved("f.csv", "site,flight,field,time\na,A|1,dep,x; y;NA\nb,A,1|dep,NA\nc,A,,x\n")
    options = {"object_column": ["flight", "field"], "value_column": "time", "split": ";", "missing": "NA"}
    result = Majority().fit(read(path, source_column="site", **options))
    assert rows(result.used_claims) == [("a", "A\\|1|dep", "x"), ("a", "A\\|1|dep", "y")]
    assert result.run["rows"] == {"read": 3, "used": 1, "duplicate": 0, "blank": 1, "rejected": 1}
    assert read(path, read_gold, **options)["object"].tolist() == ["A\\|1|dep", "A|1\\|dep", None]


def test_a_backslash_escapes_only_inside_quotes(read, saved):
    path = saved("f.csv", 'source,object,value\na,o,C:\\temp\nb,o,"say \\"hi\\" \\n"\n')
    assert rows(read(path), "value") == [("C:\\temp",), ('say "hi" \\n',)]


def test_a_delimiter_is_not_guessed_between_equals(read, saved):
    with pytest.raises(SmartMTDError, match=r"by ',' and by ';'.*--delimiter"):
        read(saved("f.csv", "a;o;x, y, z\n"), columns="source,object,value")


@pytest.mark.parametrize(("twin", "flag"), [("é ", "--trim"), ("e\u0301", "--normalize")])
def test_lookalikes_are_kept_apart_with_a_warning(saved, caplog, twin, flag):
    assert len(set(read_claims(saved("f.csv", f"source,object,value\na,o,é\nb,o,{twin}\n"))["value"])) == 2
    assert flag in caplog.text


def test_spaces_are_layout_if_the_header_has_them_too(read, saved):
    assert rows(read(saved("f.csv", 'source, object, value\na, 1, "x, y"\n'))) == [("a", "1", "x, y")]


BAD = {
    "short.csv": ("source,object,value\na,1,x\nb,1\n", "short.csv, line 3: 2 cell.*'b,1'.*--on-malformed"),
    "long.csv": ('source,object,value\na,1,"x\ny"\nb,1,x,y\n', "line 4: 4 cell"),
    "open.csv": ('source,object,value\na,1,"x\nb,1,y\n', "line 2: a quote is never closed"),
    "headless.csv": ("a,1,x\n", "no column is named 'source'.*--columns"),
    "twice.csv": ("source,object,value,value\na,1,x,y\n", "2 columns are named 'value'"),
    "empty.csv": ("", "is empty"),
    "huge.csv": ("source,object,value\na,1," + "x" * 200_000, "line 2: a cell is past the limit"),
    "russian.csv": ("source,object,value\nмагазин,книга,Лев Толстой\n".encode("cp1251"), "neither UTF-8.*--encoding"),
    "damaged.csv": ("source,object,value\nZoë,é,é\n".encode() + b"a,1,\xff\n", "line 3: bytes that are not valid"),
    "either.csv": ('source,object,value\na,1,"Hobbit\nb,1,y\nc,1,12"\n', "line 2: .* could each be a row.*--quoting"),
    "padded.csv": ('source, object, value\na, 1, "Weird Al" Yankovic\n', "line 2: text follows a closing quote"),
    "shifted.csv": ("source,object,value,note\na,1,Smith, John,\n", "line 2: 5 cell"),
    "joined.csv": ("source,object,value\na,1,x\nobject,source,value\n1,b,y\n", "line 3: a second header"),
    "wrapped.json": (json.dumps({"claims": RECORDS}), "under the key 'claims'"),
    "formula.xlsx": (workbook(one=[HEADER, ("a", 1, "=A2")]), "line 2: .* never computed"),
    "claims.zip": (b"PK\x03\x04", "Unpack it first"),
    "cut.csv.gz": (gzip.compress(delimited().encode())[:-9], "damaged gzip"),
    "broken.jsonl": (json.dumps(RECORDS[0]) + "\n{oops\n", "line 2: invalid JSON"),
    "cut.json": (json.dumps(RECORDS, indent=1)[:-2], "invalid JSON"),
    "nested.jsonl": ('{"source": "a", "object": "o", "value": {"k": 1}}', "line 1: a nested object"),
    "sheets.xlsx": (workbook(one=[HEADER, CLAIMS[0]], two=[HEADER, CLAIMS[1]]), "'one', 'two'.*--sheet"),
    "error.xlsx": (workbook(one=[HEADER, ("a", 1, "#REF!")]), "line 2: a cell holds a spreadsheet error"),
    "fake.parquet": ("text", "not a whole parquet file"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_gets_its_place_and_the_fix(read, saved, name):
    with pytest.raises(SmartMTDError, match=BAD[name][1]):
        read(saved(name, BAD[name][0]))


def test_carrying_on_loses_only_the_broken_line(read, saved):
    result = Majority().fit(read(saved("open.csv", BAD["open.csv"][0]), on_malformed="skip"))
    assert rows(result.used_claims) == [("b", "1", "y")]
    [(reason, text)] = rows(result.rejected, "reason", "text")
    assert (reason.rpartition("/")[2], text) == ("open.csv, line 2: a quote is never closed", 'a,1,"x')


@pytest.fixture
def small_blocks(spark, as_if_large):
    spark.conf.set("spark.sql.files.maxPartitionBytes", "1000")
    yield
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


def test_a_large_file_is_read_in_blocks_with_the_right_line_numbers(spark, saved, small_blocks):
    claims = [(f"s{n}", "o", "x") for n in range(300)]
    path = saved("big.csv", delimited(claims=[*claims[:250], ("short",), *claims[250:]]))
    with pytest.raises(SmartMTDError, match=r"big\.csv, line 252: 1 cell"):
        read_claims(path, spark)
    read = read_claims(path, spark, on_malformed="skip")
    assert read.rdd.getNumPartitions() > 2
    result = Majority().fit(read)
    assert rows(result.used_claims) == rows(frame(claims))
    assert "line 252" in result.rejected.first()["reason"]


def test_an_encoding_that_shows_late_is_still_found(spark, saved, as_if_large, monkeypatch):
    monkeypatch.setattr(files, "SAMPLE_BYTES", 100)
    claims = [(f"s{n}", "o", "x") for n in range(50)] + CLAIMS
    assert rows(read_claims(saved("late.csv", delimited(claims=claims).encode("cp1252")), spark)) == rows(frame(claims))


def test_a_cut_inside_quotes_is_noticed(spark, saved, small_blocks):
    claims = [("a", "o", "fake,row,here\n" * 200), ("b", "o", "x")]
    assert rows(read_claims(saved("big.csv", delimited(claims=claims)), spark)) == rows(frame(claims))


def test_tables_and_partitioned_folders_keep_their_types(spark, tmp_path, as_if_large):
    table = spark.createDataFrame([("007", 1, "x;y")], "Source string, `the.id` int, value string")
    table.createOrReplaceTempView("some_claims")
    table.write.partitionBy("Source").parquet(str(tmp_path / "parts"))
    expected = spark.createDataFrame([("007", 1, ["x", "y"])], "source string, object int, value array<string>")
    for location in ("table:some_claims", tmp_path / "parts"):
        assert_df_equality(read_claims(location, spark, object_column="the.id", split=";"), expected)
    assert read_claims(tmp_path / "parts", object_column="the.id").equals(
        pd.DataFrame({"source": ["007"], "object": pd.Series([1], dtype="int32"), "value": ["x;y"]})
    )
