"""A golden value is one that a source wrote, in a form that loses nothing."""

import datetime as dt
import shutil
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from fusing import fused, golden

from smartmtd_spark import FusedResult, SmartMTDError, evaluate, fuse
from smartmtd_spark.base import tables


def test_a_guessed_number_is_the_likeliest_of_those_given():
    assert golden([["1999", "1999", "2004", "2007", "2010"]]) == ["1999"]
    assert golden([["19.99", "24.99"]])[0] in ("19.99", "24.99")
    assert golden([[1.5, 2.5]])[0] in ("1.5", "2.5")
    assert golden([["13.6", "13500000000"], ["8900000000"] * 2])[0] == "13500000000"


def test_a_median_says_when_it_was_computed_and_names_only_those_who_gave_it():
    cells = fused([["10", "20"], ["1", "2", "3"]], "number").cells.fillna("")
    assert cells[["value", "sources", "computed"]].values.tolist() == [["15", "", True], ["2", "s1", False]]


@pytest.mark.parametrize(
    "written", [["13.6", "13500000000"], ["0.45", "45%"], ["2.5", "25"], ["2.5", "2.6", "25", "26"]]
)
def test_a_median_is_never_between_two_scales(written):
    assert not fused([written], "number").cells["computed"][0]


def test_a_declared_number_has_one_unit_to_which_others_are_converted_or_else_unparsed(caplog):
    result = fused([["10 oz", "12 oz"], ["2 lb", "32 oz"], ["1 lb"], ["5 €"], ["7 crates"]], "number")
    assert result.cells[["value", "sources", "computed"]].values.tolist() == [
        ["10", "s0", False],
        ["32", "s0; s1", False],
        ["16", "s0", True],
    ]
    assert sorted(result.unparsed["spelling"]) == ["5 €", "7 crates"]
    assert "x (number in oz)" in repr(result)
    assert "different units" in caplog.text
    assert golden([["68°F", "20°C", "68°", "68 F"]], "number") == ["68"]
    assert golden([["5 crates", "5"], ["6 crates", "6"]], "number") == ["5", "6"]
    assert fused([["4"], ["5"], ["12x"]], "number").unparsed["spelling"].tolist() == ["12x"]


@pytest.mark.parametrize("name", ["zip", "Area Code", "customerId", "phone_number", "version"])
def test_a_name_that_speaks_of_codes_keeps_digits_as_text_unless_a_type_is_set(name, caplog):
    with caplog.at_level("INFO"):
        assert fused([["1.10", "1.10"]], name=name).records[name][0] == "1.10"
    assert f"--field-type '{name}=number'" in caplog.text
    assert fused([["10", "20"]], name=name, field_type=f"{name}=number").records[name][0] == 15


def test_amounts_with_and_without_trailing_zeros_are_numbers_if_no_source_mixes_them():
    assert fused([["5.50", "5.5"], ["2.10", "2.1"]]).records["x"].tolist() == [5.5, 2.1]


def test_a_cell_that_was_a_number_keeps_its_meaning_whatever_the_locale():
    assert golden([[1.125], ["2,5"], ["1.200"], [Decimal("1.899")]], decimal_mark="comma") == [
        "1.125",
        "2.5",
        "1200",
        "1.899",
    ]
    assert golden([[2**53 + 1], [7]]) == [str(2**53 + 1), "7"]


@pytest.mark.parametrize("placeholder", ["N/A", "null", "-", "#DIV/0!", "#N/A", "(null)", "<NA>", "Unknown"])
@pytest.mark.parametrize(
    ("kind", "real"), [(None, "D5"), (None, "2.5"), (None, "1984-06-02"), ("set", "D5"), ("person-names", "Ann Lee")]
)
def test_a_placeholder_never_beats_a_real_value_or_changes_the_type(placeholder, kind, real):
    result = fused([[placeholder, placeholder, real]], kind)
    assert result.cells["value"].tolist() == [real]
    assert result.run["fields"] == fused([[real]], kind).run["fields"]


def test_a_placeholder_stays_where_it_is_alone_and_can_be_declared_real(caplog):
    assert golden([["NA", "NA"], ["NA", "NA", "ZA"]]) == ["NA", "ZA"]
    assert "such as 'NA' in 'x'" in caplog.text
    assert "--not-missing 'x=na'" in caplog.text
    caplog.clear()
    assert golden([["NA", "NA", "ZA"]], not_missing="x=na") == ["NA"]
    assert "placeholder" not in caplog.text


def test_a_date_that_stands_for_none_gives_way_and_a_doubtful_one_is_pointed_out(caplog):
    assert golden([["1900-01-01", "1 Jan 1900", "1984-06-02"], ["1970-01-01"]]) == ["1984-06-02", "1970-01-01"]
    assert "such as '1970-01-01'" in caplog.text


def test_missing_is_set_for_one_field_in_any_case_and_spelling(caplog):
    records = pd.DataFrame(
        {
            "source": list("abc"),
            "object": 1,
            "weight": ["0", "0.0", "71"],
            "children": "0",
            "note": ["VOID", "Void", "ok"],
        }
    )
    by_flag = fuse(records, missing=["Weight=0", "void", "wieght=1"])
    in_fields = fuse(records, {"weight": {"missing": 0}, "children": None, "note": {"missing": ["void"]}})
    assert by_flag.records.values.tolist() == in_fields.records.values.tolist() == [[1, 71, 0, "ok"]]
    assert "'wieght' is no field" in caplog.text


def test_a_two_digit_year_takes_its_century_from_the_object_and_then_from_the_field(caplog):
    written = [["15/03/62", "15-MAR-62", "1962-03-15"], ["01/02/05", None, "1905-02-01"], ["30/01/48"]]
    assert golden(written) == ["1962-03-15", "1905-02-01", "1948-01-30"]
    assert "--first-year" in caplog.text
    assert golden(written, first_year=2000) == ["1962-03-15", "1905-02-01", "2048-01-30"]
    assert golden([["02/01/62", "1962-02-01"]]) == ["1962-02-01"]  # the order of day and month too
    assert golden([["15/03/62 10:30", "1962-03-15 10:30"]]) == ["1962-03-15T10:30:00"]
    assert golden([["15/03/62"]], name="date_of_birth") == golden([["15/03/62"]], first_year="x=1900") == ["1962-03-15"]
    assert evaluate(fused(written), pd.DataFrame({"object": [2], "x": ["30.01.48"]})).accuracy == 1


def test_a_guessed_clock_says_what_it_leaves_out(caplog):
    assert golden([["10:30", "10:30 AM"]]) == ["10:30"]
    assert not caplog.text
    assert golden([["10:30", "1 Dec 2011 10:30"]]) == ["10:30"]
    assert "beside the time in 1 cell(s)" in caplog.text


@pytest.mark.parametrize("settings", [{"field_type": "x=int"}, {"field_type": "y=text"}, {"first_year": "30"}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(SmartMTDError, match=next(iter(settings))):
        fused([["1"]], **settings)


@pytest.mark.parametrize("keys", [["00123", "123"], ["123.0", "123"], ["AB-1", "ab-1"], ["AB 1", "AB1 "]])
def test_keys_that_are_written_differently_are_pointed_out(keys, caplog):
    result = fuse(pd.DataFrame({"source": list("abab"), "object": [*keys, "7", "7"], "x": "v"}))
    assert f"such as {min(keys)!r} and {max(keys)!r}" in caplog.text
    assert "3, 1 of them from more than one source" in repr(result)


def test_different_keys_and_known_columns_that_match_no_field_are_told_apart(caplog):
    records = pd.DataFrame({"source": list("abab"), "object": ["10", "1", "1.05", "1.5"], "price": "v"})
    fuse(records, known=pd.DataFrame({"object": ["1"], "price": "v", "price_eur": "w"}))
    assert "No two sources share a key" in caplog.text
    assert "'price_eur' match no field" in caplog.text
    assert "differ only" not in caplog.text


def messy_records(seed, objects=12):
    """Records of every type, and for each cell the golden values that would be faithful to some source."""
    random = np.random.default_rng(seed)

    def pick(options):
        return options[random.integers(len(options))]

    def same(text):
        return text, [text]

    def price():
        value = int(random.integers(1, 10**7)) / 100
        return value, [f"{value:.2f}", f"${value:,.2f}", f"{value:.2f} USD"]

    def day():
        value = dt.date(1950, 1, 13) + dt.timedelta(int(random.integers(60)) * 365 + int(random.integers(15)))
        return value, [value.isoformat(), f"{value:%d %b %Y}", f"{value:%B %d, %Y}", f"{value:%d-%b-%y}"]

    def timestamp():
        value = pd.Timestamp("2020-01-01", tz="UTC") + pd.Timedelta(seconds=int(random.integers(10**8)))
        return value, [value.isoformat(), f"{value.tz_convert('Asia/Tokyo'):%d %b %Y %H:%M:%S} JST"]

    def clock():
        value = dt.time(int(random.integers(24)), int(random.integers(60)))
        return f"{value:%H:%M}", [
            f"{value:%H:%M}",
            f"{value:%I:%M %p}",
            f"{'午後' if value.hour > 11 else '午前'}{value:%I:%M}",
        ]

    def whole():
        value = int(random.integers(1, 999)) * 10 ** int(random.integers(12))
        return value, [str(value)]

    def latitude():
        value = int(random.integers(1, 9000)) / 100
        return -value, [f"{value:.2f}° S", f"-{value:.2f}"]

    def flag():
        value = bool(random.integers(2))
        return value, ["true", "Yes", "Y", "1"] if value else ["FALSE", "no", "N", "0"]

    def phone():
        line, extension = f"{random.integers(10**4):04}", pick(["", "7"])
        forms = [f"+1 212 736 {line}", f"(212) 736-{line}", f"1.212.736.{line}"]
        return f"+1212736{line}{extension and ' ext. 7'}", [form + (extension and " x7") for form in forms]

    def email():
        value = f"{pick(['a.lee', 'alee', 'a-lee', 'alee+x'])}@example.org"
        return value, [value, value.upper(), f"mailto:{value}"]

    def day_or_less():
        return same(f"{random.integers(1970, 1972)}{pick(['', '-01', '-01-01', '-01-20', '-06-15'])}")

    makers = {
        "active": flag,
        "phone": phone,
        "email": email,
        "site": lambda: same(f"{pick(['', 'http://', 'https://www.'])}example.org/{pick(['a', 'b/', 'C'])}"),
        "who": lambda: same(pick(["Zoë O'Neil", "Zoe ONeil", "Zoe O'Neil", "C", "C++"])),
        "born": day_or_less,
        "price": price,
        "day": day,
        "at": timestamp,
        "opens": clock,
        "revenue": whole,
        "latitude": latitude,
        "long": lambda: same(str(random.integers(10**12, 10**13) * 10 + 7)),
        "padded": lambda: same(f"{random.integers(999):05}"),
        "door": lambda: same(f"{random.integers(1, 300)}{pick(['', 'B', 'K', 'S'])}"),
        "release": lambda: same(f"{random.integers(1, 4)}.{pick(['1', '10', '2', '20'])}"),
        "weight": lambda: same(f"{random.integers(1, 40)} {pick(['oz', 'lb'])}"),
        "tags": lambda: (tag := pick("abc"), [f'["{tag}"]']),
    }
    rows, faithful = [], {}
    for obj in range(objects):
        candidates = {name: [make(), make()] for name, make in makers.items()}
        for source in "abcd"[: random.integers(2, 5)]:
            rows.append({"source": source, "object": obj})
            for name, options in candidates.items():
                value, spellings = pick(options)
                if source == "a" or random.random() < 0.6:
                    faithful.setdefault((obj, name), []).append((source, value))
                    rows[-1][name] = pick(spellings)
                else:
                    rows[-1][name] = pick([None, "N/A", "NULL", "-", "#VALUE!"])
    return pd.DataFrame(rows), faithful


def assert_faithful(result, faithful):
    records, cells = tables.to_pandas(result.records).set_index("object"), tables.to_pandas(result.cells)
    assert not cells["computed"].any()
    for (obj, name), written in faithful.items():
        value = records.loc[obj, name]
        named = "; ".join(cells.loc[(cells["object"] == str(obj)) & (cells["field"] == name), "sources"]).split("; ")
        values = list(value) if name == "tags" else [str(value) if name == "born" else value]
        assert all(any(one == given for _, given in written) for one in values), (obj, name, value, written)
        assert set(named) == {source for source, given in written if given in values}, (obj, name)


@pytest.mark.parametrize("seed", range(12))
def test_every_golden_value_of_messy_records_is_one_that_its_sources_wrote(seed):
    records, faithful = messy_records(seed)
    assert_faithful(fuse(records), faithful)


def test_spark_is_as_faithful_and_gives_the_same_warnings(spark, as_if_large, caplog):
    records, faithful = messy_records(seed=99, objects=30)
    expected, warnings = fuse(records, max_rounds=1), sorted(caplog.messages)
    caplog.clear()
    with fuse(tables.to_spark(records, spark), engine="dataframe", max_rounds=1) as result:
        assert_faithful(result, faithful)
        assert sorted(caplog.messages) == warnings
        assert (result.run["fields"], result.run["counts"]) == (expected.run["fields"], expected.run["counts"])


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_a_renamed_copy_of_the_records_is_read_back_unchanged(smartmtd, saved, tmp_path, format):
    columns = {"phone": "+442079460001", "fuel": 1.899, "since": dt.date(1962, 3, 15), "note": "=1+1"}
    for source in "ab":
        saved(f"in/{source}.csv", "object;phone;fuel;since;note\n1;+44 20 7946 0001;1,899;15.03.1962;=1+1\n2;;2,5;;\n")
    smartmtd("fuse", "in", "--decimal-mark", "comma", "--format", format, "--out", "first")
    first = FusedResult.load("first")
    assert first.records.iloc[0].to_dict() == {"object": "1"} | columns
    copy = tmp_path / f"previous.{format}"
    fuse(first.records[:1].assign(source="a")).save("one", format)  # 1.899 alone does not show its decimal mark
    shutil.copy(f"one/records.{format}", copy)
    assert "1.000 of 4 gold cells" in smartmtd("evaluate", "first", "--gold", copy)
    for more in (["--known", copy], [copy]):
        smartmtd(
            "fuse", "in", *more, "--decimal-mark", "a=comma", "--decimal-mark", "comma", "--out", "again", "--overwrite"
        )
        again = FusedResult.load("again")
        pd.testing.assert_frame_equal(again.records, first.records)
        assert again.cells["runner_up"].isna().all()


def test_the_columns_of_a_known_file_are_named_even_if_the_fields_were(saved, caplog):
    known = saved("known.csv", "object,x,x_eur\n0,v,w\n")
    fused([["v"]], "text", known=known)
    assert "'x_eur' match no field" in caplog.text
