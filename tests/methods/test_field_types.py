"""Booleans, phones, emails and URLs; spellings of one text; and dates of mixed precision."""

import datetime as dt
import itertools

import pandas as pd
import pytest
from fusing import fused, golden

from smartmtd_spark import FusedResult, SmartMTDError, evaluate, fuse
from smartmtd_spark.claims.fields.registry import fields_of
from smartmtd_spark.claims.parsers.spellings import fold_loosely

pytestmark = pytest.mark.oldest


def gold(*cells):
    return pd.DataFrame({"object": range(len(cells)), "x": cells})


def sheet(**verdicts):
    rows = [(0, "x", value, verdict) for verdict, values in verdicts.items() for value in values]
    return pd.DataFrame(rows, columns=["object", "field", "value", "verdict"])


def test_booleans_agree_however_they_are_written_and_a_guess_can_be_overridden():
    assert fused([["Yes", "T", "1", "no", "no"], [False]]).records["x"].tolist() == [True, False]
    assert golden([["Yes", "T", "1", "no", "no"]], field_type="x=text") == ["no"]
    result = fused([["1", "perhaps"], ["0.0"]], "boolean")
    assert (result.records["x"].tolist(), result.unparsed["spelling"].tolist()) == ([True, False], ["perhaps"])


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_the_records_keep_their_types_and_are_unchanged_when_fused_again(saved, tmp_path, format):
    columns = {
        "active": [True, None, False],
        "phone": ["+44 20 7946 0001 x12", "555-0100", None],
        "born": ["1931", "May 1955", "2 May 1960"],
        "died": ["1990-01-31", None, None],
        "site": ["http://Example.org/A/", None, "example.org"],
    }
    first = fuse(pd.DataFrame({"source": "a", "object": list("pqr")} | columns))
    assert first.records.iloc[0].tolist()[1:5] == [True, "+442079460001 ext. 12", "1931", dt.date(1990, 1, 31)]
    first.save(tmp_path / "out", format)
    other = saved("other.csv", "object,died\np,1990-01-31\n")
    again = fuse([tmp_path / "out" / f"records.{format}", other], dict.fromkeys(columns))
    for result in (FusedResult.load(tmp_path / "out"), again):
        assert result.records.values.tolist() == first.records.values.tolist()
        assert [type(cell) for cell in result.records["active"].dropna()] == [bool, bool]


def test_a_national_number_takes_its_country_from_its_object_the_setting_or_the_field(caplog):
    written = [["020 7946 0001", "0044 20 7946 0001", "+44 (0)20 7946 0001"], ["020-7946-0002"], ["(212) 736-0100"]]
    with caplog.at_level("INFO"):
        assert golden(written) == ["+442079460001", "+442079460002", "(212) 736-0100"]
    assert "as one of GB" in caplog.text
    assert "--phone-region" in caplog.text
    assert golden(written, phone_region="us") == ["+442079460001", "020-7946-0002", "+12127360100"]
    assert golden([["+49 30 901820"], ["212 736 0100"]])[1] == "212 736 0100"  # though +49 2127360100 is valid
    with pytest.raises(SmartMTDError, match="phone_region"):
        fused(written, phone_region="UK")


def test_a_number_with_no_country_is_kept_and_its_spellings_agree():
    assert golden([["2127360100", "(212) 736-0100", "212 736 0199"]], name="Mobile") == ["(212) 736-0100"]
    assert len(fused([["+1 212 736 0100 x1", "+1 212 736 0100 ext. 2", "+1 212 736 0100"]]).candidates) == 3


def test_known_and_gold_phones_take_their_country_from_the_claims():
    written = [["+44 20 7946 0001"], ["+1 212 736 0100"], ["(030) 901820"]]
    assert evaluate(fused(written), gold("020 7946 0001", "212.736.0100", "030901820")).accuracy == 1
    assert golden([["+1 212 736 0199", "+44 20 7946 0001"]], known=gold("020 7946 0001")) == ["+442079460001"]


def test_emails_differ_by_anything_but_case():
    assert golden([["BO@EXAMPLE.ORG", "mailto:Bo@example.org", "b.o@example.org"]]) == ["bo@example.org"]
    assert len(fused([["bo@example.org", "b.o@example.org", "bö@example.org"]]).candidates) == 3


def test_a_golden_url_is_one_that_was_written_and_its_path_keeps_its_case():
    written = ["HTTP://EXAMPLE.ORG/Ab", "https://example.org/Ab/", "www.example.org/Ab", *["example.org/ab"] * 2]
    assert fused([written]).cells[["value", "sources", "runner_up"]].values.tolist() == [
        ["https://example.org/Ab/", "s1", "example.org/ab"]
    ]
    assert len(fused([["http://a.org", "ftp://a.org", "a.org:81", "a.org?q", "a.org#f", "m.a.org"]]).candidates) == 6


@pytest.mark.parametrize(
    "spellings",
    [
        "Renée Strauß|RENEE STRAUSS|RenÃ©e StrauÃŸ",
        "Łódź|Lodz",
        "Nguyễn|Nguyen",
        "Αθήνα|ΑΘΗΝΑ",
        "D’Arcy-Lee|D'Arcy Lee|DArcy Lee|Dâ€™Arcy Lee",
        "Brill (UK), S.A.|Brill UK SA|Brill UK S.A",
        "12 High St., Apt. 4|12 High St Apt 4",
        'Alien: "Covenant"|Alien - Covenant!|Alien Covenant',
    ],
)
def test_accents_and_the_punctuation_of_prose_make_no_difference(spellings):
    assert len(set(map(fold_loosely, spellings.split("|")))) == 1


def test_signs_symbols_and_marks_that_make_another_letter_do():
    texts = (
        "C|C++|C#|1.5|15|1,5|1-5|1 5|-5|5|(5)|5%|5!|5'|5\"|.5|A+|A-|A|.NET|NET|мой|мои|かき|かぎ|कल|काल|ปา|ป่า|=|≠|?|!"
    )
    assert len(set(map(fold_loosely, texts.split("|")))) == len(texts.split("|"))
    assert golden([["Ná", "Ná", "Bo"]]) == ["Ná"]  # and it is no placeholder


def test_spellings_vote_together_and_only_who_wrote_the_golden_one_is_named():
    cells = fused([["Renée Côté", "Renee Cote", "RENÉE CÔTÉ", "Al Bell", "Al Bell"]]).cells
    assert cells[["value", "sources", "runner_up"]].values.tolist() == [["Renée Côté", "s0; s2", "Al Bell"]]
    assert golden([["Renée", "Renee", "Renee"], ["RenÃ©e", "RenÃ©e", "Renée"]]) == ["Renee", "Renée"]


@pytest.mark.parametrize(
    ("fuller", "other"),
    [("Côté", "Cote"), ("CÔTÉ", "Cote"), ("Brill, Ltd.", "Brill Ltd"), ("Mary Lee", "M. Lee"), ("Zoë", "Zo\ufffd")],
)
def test_a_tie_goes_to_the_fuller_spelling(fuller, other):
    assert golden([[fuller, other]]) == golden([[other, fuller]]) == [fuller]


def test_a_set_holds_one_spelling_of_each_item():
    result = fused([["Café; sci-fi; C; C++", "cafe; sci fi; C; C++"]], "set")
    assert list(result.records["x"][0]) == ["C", "C++", "Café", "sci-fi"]
    assert evaluate(result, gold("Cafe; Sci Fi; c; c++")).accuracy == 1


def test_a_known_spelling_outranks_that_of_the_sources():
    written = [["Renee", "Renee", "Al"]]
    assert (
        golden(written, known=gold("Renée")) == golden(written, known=sheet(no=["Renee"], yes=["Renée"])) == ["Renée"]
    )
    assert golden(written, known=gold("RENEE")) == ["Renee"]
    assert golden(written, known=sheet(no=["Renee"])) == ["Al"]
    with pytest.raises(SmartMTDError, match="both true and false"):
        fused(written, known=sheet(no=["Renee"], yes=["RENEE"]))


def test_a_field_stored_by_an_earlier_release_compares_text_as_it_did():
    (field,) = fields_of({"fields": [{"name": "x", "type": "text"}]})
    assert field.parse_verdict("Renée, Jr.") == "renée, jr."


@pytest.mark.parametrize("within", [(), "x=1d"])
def test_a_year_or_a_month_supports_the_dates_within_it(within):
    written = [["1962"] * 4 + ["15 March 1962"], ["1962", "03/1962", "1962-03-15", "1980-01-01", "1980-01-01"]]
    result = fused(written, within=within)
    assert result.records["x"].tolist() == [dt.date(1962, 3, 15)] * 2
    assert result.cells[["sources", "runner_up"]].fillna("").values.tolist() == [["s4", ""], ["s2", "1980-01-01"]]


def test_a_date_stays_partial_if_nobody_gives_more():
    written = [["1962", "1962", "1963-01-01"], ["1962", "février 1962"], ["1962-00-00"], ["1962-01", "1962-01-01"]]
    assert fused(written).records["x"].tolist() == ["1962", "1962-02", "1962", "1962-01-01"]
    assert golden([["1862", "15/03/62"]]) == ["1862-03-15"]


def test_a_partial_date_never_beats_a_date_within_it():
    options = ["1962", "1962-03", "1962-03-15", "1962-04-01", "1963"]
    written = list(itertools.product(options, repeat=3))
    for cells, value in zip(written, fused(written).records["x"], strict=True):
        assert value in cells
        assert not any(cell.startswith(f"{value}-") for cell in cells), cells


def test_gold_and_known_dates_may_be_partial():
    scores = evaluate(
        fused([["1962-03-15"], ["1962"], ["1962-01-01"], ["1962"]]), gold("1962", "1962-01-01", "1961", 1962)
    )
    assert scores.by_cell[["right", "error"]].values.tolist() == [[True, 0], [False, 0], [False, 86_400], [True, 0]]
    written = [["1962", "1962-03-15", "1962"]]
    assert fused(written, known=sheet(no=["1962-03-15"])).records["x"].tolist() == ["1962"]
    assert golden(written, known=sheet(yes=["1962", "1962-03-15"])) == ["1962-03-15"]


def test_a_date_with_a_zone_is_the_day_in_the_time_zone_that_is_set(caplog):
    written = [["1990-06-30T15:00:00Z"], ["30 Jun 1990 11:00 EDT"], ["1990-07-01"]]
    assert golden(written, time_zone="Asia/Tokyo") == ["1990-07-01"] * 3
    assert not caplog.text
    assert golden(written, "date") == ["1990-06-30", "1990-06-30", "1990-07-01"]
    assert "--time-zone" in caplog.text
