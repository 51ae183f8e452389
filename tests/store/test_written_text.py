"""What other programs find in a result's CSV and JSON files, whether the driver or Spark wrote them."""

import csv
import json
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest
from cases import AWKWARD_TEXTS, assert_same, frame, rows

from smartmtd_spark import FusedResult, Result, SmartMTDError, fuse
from smartmtd_spark.base.tables import to_pandas, to_spark
from smartmtd_spark.baselines import Majority
from smartmtd_spark.store import table_files

pytestmark = pytest.mark.oldest
DIGITS = ["18600000000", "-4006381333931", "1" + "0" * 22, "602" + "0" * 21, "7", "12345678901.5"]


def save_values(result, side, *arguments, **keywords):
    """Save the table of values, and the truths. With a session, Spark writes them."""
    values = to_spark(result.values, side) if side else result.values
    Result({"values": values}, result.run, side).save(*arguments, **keywords)


def written(table):
    """The rows of a saved table, with each cell as the text that is in the file."""
    found = []
    for file in sorted(table.glob(f"part-*{table.suffix}")) or [table]:
        with file.open(newline="", encoding="utf-8-sig") as lines:
            if table.suffix == ".csv":
                found += csv.DictReader(lines)
            else:
                found += (json.loads(line, parse_int=str, parse_float=str) for line in lines)
    return found


@pytest.mark.parametrize("format", ["csv", "json"])
def test_numeric_ids_and_values_are_written_in_digits(side, tmp_path, format):
    result = Majority().fit(frame([("s", float(number), float(number)) for number in DIGITS]))
    save_values(result, side, tmp_path, format)
    found = written(tmp_path / f"truths.{format}")
    assert sorted((row["object"], row["value"]) for row in found) == sorted(zip(DIGITS, DIGITS, strict=True))
    assert {row["confidence"] for row in found} == {"1.0" if format == "json" else "1"}
    assert rows(Result.load(tmp_path).values) == rows(result.values)


@pytest.mark.parametrize("format", ["csv", "json"])
def test_so_are_the_numbers_of_fused_records(tmp_path, format):
    sizes = [*map(float, DIGITS), None]
    result = fuse(
        pd.DataFrame({"source": "s", "object": list("abcdefg"), "confidence": sizes}), {"confidence": "number"}
    )
    result.save(tmp_path, format)
    assert [row["confidence"] or None for row in written(tmp_path / f"records.{format}")] == [*DIGITS, None]
    assert FusedResult.load(tmp_path).records.equals(result.records)


@pytest.mark.parametrize("format", ["csv", "json"])
def test_so_are_decimals_and_single_precision_numbers(tmp_path, format):
    claims = frame([("s", Decimal("0.00000000"), 1e10), ("s", Decimal("12.00000000"), 0.1)])
    result = Majority().fit(claims.astype({"value": "float32"}))
    result.save(tmp_path, format)
    found = written(tmp_path / f"truths.{format}")
    assert [(row["object"], row["value"]) for row in found] == [("0", "10000000000"), ("12", "0.1")]
    assert_same(Result.load(tmp_path), result, 0)


def test_explanations_reports_and_sheets_have_digits_too(tmp_path):
    result = Majority().fit(
        frame([(source, 1.86e10, value) for source, value in ((1e16, 1e22), (2.0, 1e22), (3.0, 5.0))])
    )
    result.review(path=tmp_path / "sheet.csv")
    for text in (result.explain(1.86e10).text(), result.report(), (tmp_path / "sheet.csv").read_text(encoding="utf-8")):
        assert all(str(number) in text for number in (18600000000, 10**16, 10**22))
        assert not any(wrong in text for wrong in ("e+16", "e+22", "18600000000.0"))


def test_without_the_escape_every_text_is_written_and_loaded_as_it_is(side, tmp_path):
    texts = [*AWKWARD_TEXTS, "+44 20 7946 0001", "'=quoted by its source"]
    result = Majority().fit(frame([("s", "o", text) for text in texts]))
    save_values(result, side, tmp_path / "plain", "csv", escape_formulas=False)
    assert sorted(row["value"] for row in written(tmp_path / "plain/truths.csv")) == sorted(set(texts))
    loaded = Result.load(tmp_path / "plain", side)
    assert rows(to_pandas(loaded.values)) == rows(result.values)

    Result.load(tmp_path / "plain").save(tmp_path / "escaped", "csv")
    assert "'+44 20 7946 0001" in [row["value"] for row in written(tmp_path / "escaped/truths.csv")]
    assert rows(Result.load(tmp_path / "escaped").values) == rows(result.values)


@pytest.mark.parametrize(
    ("flags", "guard"),
    [
        ([], "'"),
        (["--no-escape-formulas"], ""),
        (["--config", "off.toml"], ""),
        (["--config", "off.toml", "--escape-formulas"], "'"),
    ],
)
def test_the_commands_escape_formulas_unless_told_not_to(smartmtd, saved, flags, guard):
    saved("off.toml", "escape_formulas = false")
    saved("phones.csv", "source,object,value,@home\na,1,+44 20 7946 0001,=x\n")
    smartmtd("run", "phones.csv", "--out", "run", *flags)
    smartmtd("fuse", "phones.csv", "--field", "@home:text", "--out", "fused", *flags)
    assert written(Path("run/truths.csv"))[0]["value"] == f"{guard}+44 20 7946 0001"
    assert written(Path("fused/records.csv")) == [{"object": "1", f"{guard}@home": f"{guard}=x"}]
    assert FusedResult.load("fused").records.to_dict("records") == [{"object": "1", "@home": "=x"}]


def test_the_escape_is_true_or_false(smartmtd, saved):
    saved("off.toml", 'escape_formulas = "no"')
    assert "must be true or false" in smartmtd("run", "claims.csv", "--out", "out", "--config", "off.toml", fails=True)
    with pytest.raises(SmartMTDError, match="must be true or false"):
        Majority().fit(frame([("s", "o", "v")])).save("out", escape_formulas="no")


def test_a_line_break_in_a_value_survives_any_block_boundary(tmp_path, monkeypatch):
    result = Majority().fit(frame([("s", f"o{number}", "a\r\nb\r\nc") for number in range(20)]))
    result.save(tmp_path, "csv")
    for size in range(100, 130):
        monkeypatch.setattr(table_files, "_CSV_BLOCK_BYTES", size)
        assert set(Result.load(tmp_path).truths["value"]) == {"a\r\nb\r\nc"}


@pytest.mark.parametrize("format", ["csv", "json"])
def test_hadoops_output_compression_does_not_reach_a_result(spark, as_if_large, tmp_path, format):
    result = Majority().fit(frame([("s", "o", "v")]))
    spark.conf.set("mapreduce.output.fileoutputformat.compress", "true")
    try:
        save_values(result, spark, tmp_path, format)
    finally:
        spark.conf.unset("mapreduce.output.fileoutputformat.compress")
    assert rows(Result.load(tmp_path).values) == rows(result.values)
