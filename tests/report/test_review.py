"""Choosing what to check, the sheets, and the way back into a fit."""

import csv
import datetime as dt
import re
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from cases import AWKWARD_TEXTS, FILMS, FILMS_GOLD, frame, rows, said

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTD, SmartMTDError, read_claims, read_gold
from smartmtd_spark.baselines import Majority
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.report.review import selection, sheet

TEXTS = [*AWKWARD_TEXTS, "#N/A", "bell\x07", "_x0041_", "_x005F_x0041_", "\uffff", "3-4", "100%", "a/b"]
CLAIMS = frame(
    said("sure", a="x", b="x", c="x", d="x")
    + said("split", a="x", b="x y", c="x y", d="z")
    + said("twin", a="x", b="x y", c="x y", d="z")
    + said("nearly", a="x", b="x", c="x", d="x y")
)


def fill(path, verdict):
    """As a user would, with `verdict(object, value)` for each row."""
    if Path(path).suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        for obj, value, cell, *_ in book.active.iter_rows(min_row=2):
            cell.value = verdict(obj.value, value.value)
        return book.save(path)
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        header, *lines = csv.reader(file)
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        return csv.writer(file).writerows([header, *([o, v, verdict(o, v), *rest] for o, v, _, *rest in lines)])


def known_values(result):
    return rows(result.values[result.values["known"]], "object", "value", "is_true")


def test_doubtful_objects_come_first_and_ties_go_by_id():
    table = Majority().fit(CLAIMS).review(top=3)
    assert list(table["object"].unique()) == ["split", "twin", "nearly"]
    assert table.head(3).to_numpy().tolist() == [
        ["split", "x", "", "accepted", 0.75, "3 of 4: a, b, c"],
        ["split", "y", "", "rejected", 0.5, "2 of 4: b, c"],
        ["split", "z", "", "rejected", 0.25, "1 of 4: d"],
    ]


def test_of_two_equal_doubts_the_one_with_more_sources_teaches_more():
    claims = frame([(f"s{n}", obj, "xxy"[n % 3]) for obj, size in (("few", 3), ("many", 12)) for n in range(size)])
    assert Majority().fit(claims).review(1)["claimed_by"][0] == "8 of 12: s0, s1, s10, s3, s4 and 3 more"


def test_one_field_of_compound_ids_does_not_fill_the_sheet(side, tmp_path):
    hard = [claim for city in "abcd" for claim in said(f"{city}|wind", a="x", b="x", c="x", d="y", e="z")]
    easier = said("a|sky", a="x", b="x", c="x", d="x y", e="y")
    Majority().fit(frame(hard + easier)).save(tmp_path / "result")
    assert list(Result.load(tmp_path / "result", side).review(3)["object"].unique()) == ["a|wind", "b|wind", "a|sky"]


@pytest.mark.parametrize("name", catalogue.METHODS)
def test_any_method_gives_the_same_sheet_fresh_loaded_and_shuffled(name, tmp_path):
    claims, method = read_claims(FILMS), catalogue.make(name, {})
    result = method.fit(claims)
    result.save(tmp_path / "result", "csv")
    table = result.review(5)
    assert table["object"].nunique() == 5
    assert rows(table, "object", "value") == rows(
        result.values.merge(table[["object"]].drop_duplicates()), "object", "value"
    )
    for other in (Result.load(tmp_path / "result"), method.fit(claims.sample(frac=1, random_state=1))):
        pd.testing.assert_frame_equal(other.review(5), table)


@pytest.mark.oldest
def test_spark_chooses_as_pandas_does(spark, as_if_large, tmp_path):
    claims = read_claims(FILMS)
    for result in (SmartMTD().fit(claims), CalibratedSmartMTD().fit(claims, known=read_gold(FILMS_GOLD).head(9))):
        result.save(tmp_path / "result", overwrite=True)
        pd.testing.assert_frame_equal(Result.load(tmp_path / "result", spark).review(12), result.review(12))


def test_checked_objects_stay_out_and_a_half_checked_one_keeps_its_verdicts(tmp_path):
    known = pd.DataFrame({"object": ["sure", "split"], "value": ["x", "z"], "verdict": ["yes", "no"]})
    table = CalibratedSmartMTD().fit(CLAIMS, known=known).review()
    assert set(table["object"]) == {"split", "twin", "nearly"}
    assert rows(table[table["verdict"] != ""], "object", "value", "verdict", "decision") == [
        ("split", "z", "no", "checked before")
    ]
    done = CalibratedSmartMTD().fit(CLAIMS, known=[known, table.assign(verdict=table["value"] == "x")])
    assert done.review().empty
    with pytest.raises(SmartMTDError, match="nothing is left to check"):
        done.review(path=tmp_path / "review.csv")


@pytest.mark.oldest
@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_any_text_comes_back_as_it_was(tmp_path, format):
    path = tmp_path / f"review.{format}"
    Majority().fit(frame([(text, text, text) for text in TEXTS])).review(len(TEXTS), path)
    if format == "xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["B"]} == {"s"}
        rows_to_fill = Majority().fit(frame([(text, text, text) for text in TEXTS])).review(len(TEXTS))
        sheet.write(
            rows_to_fill.assign(verdict="yes"), sheet.checked_file(path, True), overwrite=True
        )  # openpyxl's reader alters _x005F_
    else:
        fill(path, lambda obj, value: "yes")
        assert "\n=1+1" not in path.read_text(encoding="utf-8")
    assert rows(read_gold(path), "object", "value") == sorted(((text, text) for text in TEXTS), key=repr)


def test_the_csv_quotes_whatever_a_spreadsheet_may_split_at(tmp_path):
    values = ["x;=1+1", "y\t=2+2", "Smith; Jones"]
    Majority().fit(frame([("s;=3", "o", value) for value in values])).review(path=tmp_path / "review.csv")
    written = (tmp_path / "review.csv").read_text(encoding="utf-8-sig")
    assert all(f',"{value}",' in written for value in values)
    assert not re.search("[;\t]", re.sub('"[^"]*"', "", written))


def test_the_csv_may_be_filled_in_with_pandas(tmp_path):
    claims = frame([("s", "007", "NA"), ("s", "07", "=1"), ("s", "1.50", "x")])
    Majority().fit(claims).review(path=tmp_path / "review.csv")
    result = CalibratedSmartMTD().fit(claims, known=pd.read_csv(tmp_path / "review.csv").assign(verdict=1))
    assert known_values(result) == [("007", "NA", True), ("07", "=1", True), ("1.50", "x", True)]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "pair",
    [
        (2**60 + 1, 7),
        (0.1, 2.0),
        (True, False),
        (Decimal("1.50"), Decimal("2.25")),
        (b"\x00", b"a"),
        (dt.date(2020, 1, 2), dt.date(2020, 2, 1)),
        (pd.Timestamp("2020-01-02 03:04:05.5Z"), pd.Timestamp("2020-01-02", tz="UTC")),
    ],
    ids=lambda pair: type(pair[0]).__name__,
)
def test_typed_ids_and_values_come_back(tmp_path, pair, format):
    claims, path = frame([(n, obj, value) for obj in pair for n, value in enumerate(pair)]), tmp_path / f"r.{format}"
    table = Majority().fit(claims).review(path=path)
    fill(path, lambda obj, value: obj == value)
    for known in (read_gold(path), table.assign(verdict=table["object"] == table["value"])):
        values = CalibratedSmartMTD().fit(claims, known=known).values
        assert values["known"].tolist() == [True] * 4
        assert values["is_true"].equals(values["object"] == values["value"])


def test_normalised_spellings_come_back():
    claims = frame([("a", "o", "Smith, John"), ("b", "o", "John Smith; Ann Lee"), ("c", "o", "J. Smith and Bo Ek")])
    method = CalibratedSmartMTD(normalize="person-names")
    table = method.fit(claims).review()
    result = method.fit(claims, known=table.assign(verdict=table["value"] != "Ann Lee"))
    assert known_values(result) == [("o", "Ann Lee", False), ("o", "Bo Ek", True), ("o", "John Smith", True)]


def test_the_workbook_is_ready_to_fill_in(tmp_path):
    Majority().fit(CLAIMS).review(path=tmp_path / "review.xlsx")
    page = openpyxl.load_workbook(tmp_path / "review.xlsx").active
    [choices] = page.data_validations.dataValidation
    assert (page.freeze_panes, page["C1"].value, choices.formula1) == ("A2", "verdict", '"yes,no"')
    assert f"C{page.max_row + 1}" in choices.sqref
    assert page["A2"].number_format == page.column_dimensions["A"].number_format == "@"


def test_text_too_long_for_a_workbook_goes_in_a_csv(tmp_path):
    result = Majority().fit(frame([("s", "o", "é" * 40_000)]))
    with pytest.raises(SmartMTDError, match=r"as \.html or \.csv"):
        result.review(path=tmp_path / "review.xlsx")
    assert not list(tmp_path.iterdir())
    result.review(path=tmp_path / "review.csv")
    fill(tmp_path / "review.csv", lambda obj, value: "y")
    assert read_gold(tmp_path / "review.csv")["value"][0] == "é" * 40_000


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_sheet_may_have_several_key_columns(tmp_path, format):
    table, path = Majority().fit(CLAIMS).review(1).assign(verdict="no"), tmp_path / f"review.{format}"
    table.insert(1, "field", "007")
    sheet.write(table, sheet.checked_file(path, False), overwrite=False)
    assert set(read_gold(path, object_column=["object", "field"])["object"]) == {"split|007"}


def test_bad_requests_are_refused_and_no_sheet_is_lost(tmp_path, saved, monkeypatch):
    result, path = Majority().fit(CLAIMS), saved("review.csv", "my work")
    monkeypatch.setattr(selection, "MAX_ROWS", 3)
    for arguments, message in [
        ({"path": path}, "may hold someone's verdicts"),
        ({"path": tmp_path / "review.txt"}, r"End it in \.xlsx"),
        ({"path": path / "review.csv", "top": 1}, "Cannot write"),
        ({"top": 0}, "1 or more"),
        ({"path": path, "overwrite": True}, "more than 3 rows"),
    ]:
        with pytest.raises(SmartMTDError, match=message):
            result.review(**arguments)
    assert path.read_text() == "my work"
    result.review(1, path, overwrite=True)
    assert "split" in path.read_text(encoding="utf-8")


def test_two_rounds_on_the_command_line(smartmtd):
    gold, known = set(rows(read_gold(FILMS_GOLD))), []
    smartmtd("run", FILMS, "--out", "result")
    for name in ("first.xlsx", "second.csv"):
        assert "3 objects" in smartmtd("review", "result", "--out", name, "--top", 3)
        known += ["--known", name]
        again = ["run", FILMS, *known, "--out", "result", "--overwrite"]
        assert f"{name} has no verdict filled in" in smartmtd(*again, fails=True)
        fill(name, lambda obj, value: (obj, value) in gold)
        assert "--overwrite" in smartmtd("review", "result", "--out", name, fails=True)
        smartmtd(*again)
    checked = known_values(Result.load("result"))
    assert len({obj for obj, _, _ in checked}) == 6
    assert all(is_true == ((obj, value) in gold) for obj, value, is_true in checked)
    assert "is an input" in smartmtd("review", "result", "--out", "result/values.csv", "--overwrite", fails=True)


def test_claims_with_their_own_columns_and_a_sheet_of_only_noes(smartmtd, saved):
    saved("claims.csv", 'site,day,city,sky\na,1,Oslo,"[""rain; wind"", ""sun""]"\nb,1,Oslo,sun\nb,2,Oslo,fog\n')
    saved("plain.csv", "day,city,sky\n2,Oslo,fog\n")
    columns = ["--source-column", "site", "--object-column", "day", "--object-column", "city", "--value-column", "sky"]
    run = ["run", "claims.csv", *columns, "--lists", "--method", "smartmtd-calibrated", "--out", "out", "--overwrite"]
    smartmtd(*run)
    smartmtd("review", "out", "--out", "review.csv")
    fill("review.csv", lambda obj, value: "no" * (value == "rain; wind"))
    smartmtd(*run, "--known", "review.csv")
    assert known_values(Result.load("out")) == [("1|Oslo", "rain; wind", False)]
    fill("review.csv", lambda obj, value: "no")
    refusal = smartmtd(*run, "--known", "review.csv", "--known", "plain.csv", fails=True)
    assert "review.csv, row " in refusal
    assert "plain.csv lists it as true" in refusal
