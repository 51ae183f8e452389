"""Review sheets coming back, however they were saved."""

import json

import pandas as pd
import pytest
from cases import frame, rows, said

from smartmtd_spark import SmartMTD, SmartMTDError, evaluate, read_gold
from smartmtd_spark.baselines import Majority
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.reading.verdicts import as_written

HEADER = "object,value,verdict\n"
FACTS = frame(said("a", s1="x y", s2="x z", s3="x") + said("b", s1="p", s2="p q", s3="p"))


def verdicts(path, **options):
    return rows(read_gold(path, **options), "object", "value", "verdict")


def sheet(*lines):
    return pd.DataFrame(lines, columns=["object", "value", "verdict"])


def plain(*lines):
    return pd.DataFrame(lines, columns=["object", "value"])


def test_every_way_to_say_yes_and_no_is_read_and_blank_is_neither(saved):
    yes, no = ["yes", "Y", " TRUE ", "1", "1.0", '"1,0"'], ["No", "n", "false", "0", "0.0"]
    path = saved("s.csv", HEADER + "".join(f"o,v{n},{word}\n" for n, word in enumerate([*yes, *no, "", " "])))
    assert read_gold(path)["verdict"].tolist() == [True] * len(yes) + [False] * len(no)


def test_a_dataframe_may_mix_the_types_of_its_verdicts():
    words = [True, "no", 1.0, 0, None, float("nan"), pd.NA, ""]
    gold = Gold.of(sheet(*(("o", n, word) for n, word in enumerate(words)), ("unchecked", 0, None)))
    assert (gold.cells, gold.denied) == ({"o": {0, 2}}, {"o": {1, 3}})


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet", "xlsx"])
def test_each_format_is_read_on_both_sides(read, tmp_path, format):
    table, path = sheet(("007", "x", True), ("007", "y", None), ("b", "z", False)), tmp_path / f"s.{format}"
    if format == "jsonl":
        path.write_text("".join(json.dumps(row) + "\n" for row in table.to_dict("records")))
    else:
        getattr(table, {"xlsx": "to_excel"}.get(format, f"to_{format}"))(path, index=False)
    first = 1 + (format in ("csv", "xlsx"))
    assert rows(read(path, read_gold)) == [
        ("007", "x", True, f"{path}, row {first}"),
        ("b", "z", False, f"{path}, row {first + 2}"),
    ]


def test_a_catalog_table_and_a_spark_dataframe_are_sheets_too(spark):
    table = spark.createDataFrame([(1, "x", "yes"), (1, "y", "no"), (2, "z", None)], ["object", "value", "Verdict"])
    table.createOrReplaceTempView("checked")
    assert Gold.of(table) == Gold({1: {"x"}}, {1: {"y"}})
    assert Gold.of(read_gold("table:checked", spark)) == Gold({"1": {"x"}}, {"1": {"y"}})


def test_a_european_excel_file_with_added_rows(saved):
    text = "Object;Value;Verdict;note\r\nAmélie;Zoë;TRUE;\r\n;;;\r\nAmélie;'=1+1;FALSE;hm\r\nAmélie;a,b;y\r\n"
    assert verdicts(saved("s.csv", text.encode("cp1252"))) == [
        ("Amélie", "=1+1", False),
        ("Amélie", "Zoë", True),
        ("Amélie", "a,b", True),
    ]


def test_the_claims_options_leave_its_values_whole(saved):
    path = saved("s.csv", HEADER + 'o,"a; b",yes\no,"[1, 2]",no\no,NA,yes\n')
    found = verdicts(path, split=";", lists=True, missing=["NA", "no"], trim=True, columns="object,value")
    assert found == [("o", "NA", True), ("o", "[1, 2]", False), ("o", "a; b", True)]


@pytest.mark.parametrize(
    ("text", "options", "obj"),
    [
        ("isbn,author,verdict\n1,x,yes", {"object_column": "isbn", "value_column": "author"}, "1"),
        ("day,city,value,verdict\n1,a|b,x,yes", {"object_column": ["day", "city"]}, r"1|a\|b"),
        ("object,field,value,verdict\n1,f,x,yes", {"object_column": ["object", "field"]}, "1|f"),
        (HEADER + "1|f,x,yes", {"object_column": ["object", "field"]}, "1|f"),
        (HEADER + "s|p,x,yes", {"object_column": ["subject", "predicate"], "value_column": "object"}, "s|p"),
        (HEADER + "1,x,yes", {"object_column": "claim", "value_column": "verdict"}, "1"),
    ],
)
def test_columns_may_have_the_claims_names_or_the_plain_ones(saved, text, options, obj):
    assert verdicts(saved("s.csv", text), **options) == [(obj, "x", True)]


def test_gold_whose_values_are_called_verdict_is_no_sheet(saved):
    assert rows(read_gold(saved("g.csv", "object,verdict\no,guilty"), value_column="verdict")) == [("o", "guilty")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('o,"two\nlines",yes\n\no,y,maybe', r"s\.csv, row 4: cannot read the verdict 'maybe'"),
        ("o,,yes", "row 2 has a verdict but no value"),
        (",x,no", "row 2 has a verdict but no object"),
        ("o,x,\no,y, ", r"s\.csv has no verdict filled in"),
        ("", "no verdict filled in"),
        ("o,x,yes\no,y", "line 3: 2 cell"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_row(saved, text, message):
    with pytest.raises(SmartMTDError, match=message):
        read_gold(saved("s.csv", HEADER + text), on_malformed="skip")


def test_a_folder_may_hold_several_rounds_but_no_plain_file(saved, tmp_path):
    saved("1.csv", HEADER + "a,x,yes")
    saved("2.csv", HEADER + "b,y,no")
    assert verdicts(tmp_path) == [("a", "x", True), ("b", "y", False)]
    saved("3.csv", "object,value\nc,z")
    with pytest.raises(SmartMTDError, match="Give them separately"):
        read_gold(tmp_path)


@pytest.mark.parametrize(
    ("written", "seen", "could"),
    [
        *(("007", "7", True), ("9780306406157", "9,78031E+12", True), ("1.50", "1,5", True), ("+5", "5", True)),
        *(("12345678901234567", "12345678901234500", True), ("0.1234567890123", "0.123456789", True)),
        *(("3-4", "04-Mar", True), ("SEPT2", "2-Sep", True), ("2020-01-05", "1/5/20", True), ("3/4", "3.4.2026", True)),
        *(("2020-01-05 13:30:15", "1/5/2020 1:30 PM", True), ("true", "TRUE", True), ("Łódź 🎬", "?ód? ??", True)),
        *(("NA", "", True), ("=1", "'=1", True), ("a\r\nb", "a\nb", True), ("1e3", "1.00E+03", True)),
        *(("50%", "0.5", True), ("50%", "50.00%", True), ("(5)", "-5", True), ("5 1/2", "5.5", True)),
        *(("3 PM", "15:00:00", True), ("12am", "00:00", True), ("3 PM", "03:00:00", False), ("5-", "-5", True)),
        *(("100:30", "4 days, 4:30:00", True), ("24:00", "1 day, 0:00:00", True), ("5-", "5", False)),
        *(("100:30", "4 days, 4:31:00", False), ("2020-01-05 10:00:00.5", "2020-01-05 10:00:00.500", True)),
        *(("1e400", "1.79769313486232E+308", True), ("1e40", "179769313486232" + "0" * 294, False)),
        ("-1e400", "-17976931348623157" + "0" * 292, True),
        *(("007", "8", False), ("1.26", "1.3", False), ("7.4", "7", False), ("2020-01-05", "1/6/2020", False)),
        *(("Ann", "ann", False), ("Zoë", "Zoe", False), ("x", "", False), ("9780306406157", "9780306406158", False)),
        *(("1999", "2099", False), ("10:30", "10:30 PM", False), ("May", "Mayer", False)),
    ],
)
def test_a_spreadsheets_changes_are_told_from_a_users(written, seen, could):
    assert as_written.could_become(written, seen) == could


def test_changed_cells_are_restored_in_sorted_copied_and_added_rows(saved):
    lines = ["7,04-Mar,no,v1/007/3-4", "7,new,yes,v1/007/3-4", "7,typed,yes,", "1E+12,x,yes,v1/1000000000001/x"]
    path = saved("s.csv", "object,value,verdict,as_written\n" + "\n".join(lines))
    expected = [("007", "3-4", False), ("007", "new", True), ("007", "typed", True), ("1000000000001", "x", True)]
    assert verdicts(path) == expected
    path.write_text(path.read_text() + "\n7,x,,v1/07/x")
    with pytest.raises(SmartMTDError, match=r"row 4: a spreadsheet changed this id, which could be '007' or '07'"):
        read_gold(path)


def test_rounds_add_up_and_a_plain_table_makes_its_objects_complete():
    first, second = sheet(("a", "x", "yes"), ("b", "q", "no")), sheet(("a", "x", "yes"), ("a", "y", "no"))
    assert Gold.of([first, second]) == Gold({"a": {"x"}, "b": set()}, {"a": {"y"}, "b": {"q"}})
    assert Gold.of([first, plain(("b", "p"))]) == Gold({"a": {"x"}, "b": {"p"}}, {"a": set()})
    about = Gold.of([sheet(("1", "y", "no")), plain((1, "x"))]).about(plain((1, "x"), (1, "y")))[0]
    assert about == Gold({1: {"x"}})


def test_a_contradiction_names_both_files_and_rows(saved):
    one, two = saved("1.csv", HEADER + "a,x,yes"), saved("2.csv", HEADER + "a,y,no\na,x,no")
    with pytest.raises(SmartMTDError, match=r"2\.csv, row 3 says no to 'x' for 'a', but .*1\.csv, row 2 says yes"):
        Gold.of([read_gold(one), read_gold(two)])


@pytest.mark.parametrize(
    ("given", "facts", "message"),
    [
        ([sheet(("a", "x", "no")), plain(("a", "x"))], FACTS, "index 0 says no .* table 2 lists it as true"),
        ([sheet(("a", "y", "yes")), plain(("a", "x"))], FACTS, "table 2 lists all that object's true values without"),
        ([sheet(("a", "x", "yes"), ("a", "X", "no"))], FACTS, "index 1 says no to 'X' .* index 0 says yes"),
        ([sheet(("1", "2", "yes"), ("1.0", "2.0", "no"))], plain((1, 2)), "index 1 says no to '2.0'"),
    ],
)
def test_contradictions_are_found_across_types_and_spellings(given, facts, message):
    with pytest.raises(SmartMTDError, match=message):
        Gold.of(given).about(facts, "text" if facts is FACTS else "none")


def test_as_gold_it_scores_only_objects_with_no_unchecked_value(caplog):
    result, half = Majority().fit(FACTS), [("a", "y", "yes"), ("a", "z", "no"), ("a", "x", "")]
    scores = evaluate(result, sheet(*half, ("b", "p", "yes"), ("b", "q", "no"), ("b", "added", "yes")))
    assert (scores.objects, scores.precision, scores.recall) == (1, 1, 0.5)
    assert "Left out 1 gold object(s), such as 'a'" in caplog.text
    with pytest.raises(SmartMTDError, match="a verdict on each of its claimed values"):
        evaluate(SmartMTD().fit(FACTS), sheet(*half))
