"""One list of files decides what is read: small or large, local or remote."""

import io

import pandas as pd
import pyarrow as pa
import pytest
from cases import frame, rows
from pyarrow import orc

from smartmtd_spark import SmartMTDError, read_claims, read_gold
from smartmtd_spark.base.tables import to_pandas
from smartmtd_spark.baselines import Majority
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.reading.on_spark import text
from smartmtd_spark.reading.read_records import read_records

pytestmark = pytest.mark.oldest

CLAIMS = frame([(f"s{n}", f"o{n}", f"v{n}") for n in range(6)])


def encoded(table, format):
    if format == "orc":
        content = io.BytesIO()
        orc.write_table(pa.Table.from_pandas(table, preserve_index=False), content)
        return content.getvalue()
    if format == "parquet":
        return table.to_parquet(index=False)
    return table.to_csv(index=False) if format == "csv" else table.to_json(orient="records", lines=format == "jsonl")


@pytest.fixture
def remote(spark, tmp_path):
    """viewfs stands in for HDFS or an object store: it is reached only through Spark's Hadoop client."""
    table = f"t{abs(hash(tmp_path))}"
    spark.sparkContext._jsc.hadoopConfiguration().set(f"fs.viewfs.mounttable.{table}.link./data", tmp_path.as_uri())
    return f"viewfs://{table}/data"


def untidy_folder(saved, format):
    places = ["top", "2024/01/a", "2024/02/a", "day=1/a", "_late/day=2/deep/a", "theirs/truths"]
    for row, place in enumerate(places):
        folder = saved(f"in/{place}.{format}", encoded(CLAIMS[row : row + 1], format)).parents[place.count("/")]
    for name in ("README.md", "2024/README.txt", "_SUCCESS", f"_temporary/a.{format}", ".git/a.csv", "theirs/_x_log/a"):
        saved(f"in/{name}", "Not data")
    saved(f"in/empty.{format}", "")
    for out in (folder, folder / "2024/result"):
        Majority().fit(CLAIMS).save(out, "csv" if format == "csv" else "parquet")
    return folder


@pytest.mark.parametrize("format", ["parquet", "orc", "csv", "jsonl"])
def test_a_folder_gives_every_row_below_it_and_nothing_else(read, saved, format, caplog):
    assert rows(read(untidy_folder(saved, format))) == rows(CLAIMS)
    assert "Left out 2 file(s)" in caplog.text


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_remote_folder_or_glob_gives_every_row_below_it(spark, remote, saved, format):
    untidy_folder(saved, format)
    assert rows(read_claims(f"{remote}/in", spark)) == rows(CLAIMS)
    assert rows(read_claims(f"{remote}/in/2024/*", spark)) == rows(CLAIMS[1:3])
    assert rows(read_gold(f"{remote}/in/2024/result", spark)) == rows(CLAIMS, "object", "value")


def test_a_glob_passes_over_a_result_beside_the_data(read, saved):
    assert rows(read(untidy_folder(saved, "csv") / "*.csv")) == rows(CLAIMS[:1])


def test_someone_elses_run_json_hides_nothing(read, saved):
    saved("in/a/run.json", encoded(CLAIMS[:1], "json"))
    assert rows(read(saved("in/a/values.csv", encoded(CLAIMS[1:], "csv")).parents[1])) == rows(CLAIMS)


def test_files_may_differ_in_format_layout_and_type(read, saved):
    saved("in/a.parquet", encoded(frame([("a", 1, "x")]), "parquet"))
    saved("in/b.parquet", encoded(pd.DataFrame({"Value": ["x"], "n": 0, "OBJECT": 2.0, "source": "b"}), "parquet"))
    saved("in/c.csv", "value;object;source\nx;007;c\n")
    folder = saved("in/part-00000", '{"source": "d", "object": 1, "value": ["x", "y"]}\n').parent
    assert rows(read(folder).explode("value")) == [
        *(("a", "1", "x"), ("b", "2", "x"), ("c", "007", "x"), ("d", "1", "x"), ("d", "1", "y"))
    ]


def test_a_file_that_lacks_a_column_is_named(read, saved):
    saved("in/a.parquet", encoded(CLAIMS, "parquet"))
    with pytest.raises(SmartMTDError, match=r"b\.parquet: no column is named 'value'"):
        read(saved("in/b.parquet", encoded(CLAIMS[["source", "object"]], "parquet")).parent)


@pytest.mark.parametrize("format", ["parquet", "orc", "csv", "jsonl", "json"])
def test_key_value_folders_give_columns_at_any_depth(read, saved, format):
    content = encoded(pd.DataFrame({"value": ["x"]}), format)
    saved(f"in/source=007/object=a%2Fb %25+/f.{format}", content)
    saved(f"in/more/object=o/deep/Source=b/_f.{format}", content)
    folder = saved(f"in/source=__HIVE_DEFAULT_PARTITION__/object=o/f.{format}", content).parents[2]
    assert rows(read(folder)) == [("007", "a/b %+", "x"), ("b", "o", "x"), (None, "o", "x")]


def test_a_delta_table_inside_a_folder_is_never_read_as_its_files(read, saved):
    saved("in/table/_delta_log/0.json", "{}")
    with pytest.raises(SmartMTDError, match="table is a Delta table"):
        read(saved("in/table/a.parquet", encoded(CLAIMS, "parquet")).parents[1])


def test_links_are_followed_once_and_a_broken_one_is_an_error(read, saved, tmp_path):
    folder = saved("in/a.csv", encoded(CLAIMS[:1], "csv")).parent
    (folder / "more").symlink_to(saved("elsewhere/b.csv", encoded(CLAIMS[1:], "csv")).parent)
    (folder / "loop").symlink_to(folder)
    assert rows(read(folder)) == rows(CLAIMS)
    (folder / "gone.csv").symlink_to(tmp_path / "nowhere")
    with pytest.raises(SmartMTDError, match=r"Cannot read .*gone\.csv"):
        read(folder)


UNWANTED = {
    "times.parquet": encoded(CLAIMS.assign(at=pd.Timestamp(1), n=2**64 - 1, nested=[{"k": [1]}] * 6), "parquet"),
    "long.csv": encoded(CLAIMS.assign(page="line\n" * 40_000), "csv"),
    "damaged.csv": encoded(CLAIMS.assign(note="Zoë é!"), "csv").encode().replace(b"!", b"\xff"),
    "twice.csv": encoded(CLAIMS.assign(a=1, b=2), "csv").replace("a,b", "a,a"),
    "nested.jsonl": encoded(CLAIMS.assign(nested=[[{"k": 1}]] * 6), "jsonl"),
}


@pytest.mark.parametrize("name", UNWANTED)
def test_a_column_that_is_not_wanted_cannot_fail_a_read(read, saved, name):
    assert rows(read(saved(name, UNWANTED[name]))) == rows(CLAIMS)


def test_a_remote_file_that_must_be_read_whole_is_measured_against_the_heap(spark, remote, saved, monkeypatch):
    saved("a.json", encoded(CLAIMS, "json"))
    assert rows(to_pandas(read_claims(f"{remote}/a.json", spark))) == rows(CLAIMS)
    monkeypatch.setattr(text, "executor_heap", lambda _: 1000)
    with pytest.raises(SmartMTDError, match=r"a\.json cannot be cut into lines.*give executors a heap"):
        read_claims(f"{remote}/a.json", spark)


def test_remote_files_of_one_name_are_named_after_their_folders(spark, remote, saved):
    for folder, format in (("a 1", "json"), ("b%20", "json"), ("c", "csv")):
        saved(f"{folder}/export.{format}", encoded(CLAIMS[["object", "value"]][:1], format))
    assert rows(read_records(remote, spark, CellSettings()), "source") == [("a 1",), ("b%20",), ("c",)]
