"""Explanations, and what the report holds."""

import pytest
from cases import FILMS, FILMS_GOLD, HARRY_POTTER, frame, rows
from scipy.special import expit

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTD, SmartMTDError, generate, read_claims, read_gold
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.report import content


@pytest.mark.oldest
@pytest.mark.parametrize("name", [name for name in catalogue.METHODS if name.startswith("smartmtd")])
def test_contributions_add_up_to_the_score_from_a_saved_result(tmp_path, name):
    catalogue.make(name, {}).fit(read_claims(FILMS)).save(tmp_path, "csv")
    result = Result.load(tmp_path)
    for obj in result.objects["object"][:8]:
        explanation = result.explain(obj)
        values = explanation.values.set_index("value").sort_index()
        total = values["prior"] + explanation.contributions.groupby("value")["contribution"].sum()
        assert total.to_numpy() == pytest.approx(values["score"].to_numpy(), abs=1e-12)
        assert (expit(total) if "calibrated" in name else total).to_numpy() == pytest.approx(
            values["confidence"].to_numpy()
        )
        assert values["is_true"].equals(values["margin"] > 0)


@pytest.mark.parametrize("name", ["smartmtd", "voting", "ltm"])
def test_an_explanation_names_who_claimed_and_who_left_out(name):
    explanation = catalogue.make(name, {}).fit(frame(HARRY_POTTER)).explain("harry potter", "depp")
    assert rows(explanation.contributions, "source", "claimed") == [("s1", False), ("s2", False), ("s3", True)]
    assert "left out by 2" in explanation.text()
    assert "nan" not in explanation.text()


def test_an_unknown_object_or_value_gets_the_nearest():
    result = SmartMTD().fit(read_claims(FILMS))
    with pytest.raises(SmartMTDError, match="nearest are 'The Matrix'"):
        result.explain("the matrx")
    with pytest.raises(SmartMTDError, match="nearest values are 'Lana Wachowski'"):
        result.explain("The Matrix", "Lana")


def test_control_characters_do_not_reach_the_terminal():
    assert "\\x1b[2Jx: accepted" in SmartMTD().fit(frame([("s", "o", "\x1b[2Jx")])).explain("o").text()


@pytest.mark.oldest
@pytest.mark.parametrize("name", ["voting", "smartmtd", "smartmtd-calibrated"])
@pytest.mark.parametrize("claims", [[(1, 2, 3)], HARRY_POTTER], ids=["one claim", "three sources"])
def test_any_result_has_a_report_and_a_notebook_summary(name, claims):
    result = catalogue.make(name, {}).fit(frame(claims))
    assert f"{len(result.truths)} of {len(result.values)} claimed values were accepted" in result.report()
    assert result._repr_html_().count("<img") == 2
    assert name in repr(result)


def test_the_page_stays_small_and_says_what_it_left_out():
    page = SmartMTD().fit(generate("long-tail")[0]).report()
    assert len(page) < 1_000_000
    assert "Showing the 300 most popular objects of 2,000" in page
    assert "Showing the 300 widest sources of 5,000" in page
    assert "hardly separates these sources" in page


def test_a_chart_of_thousands_of_different_sources_stays_small():
    result = CalibratedSmartMTD().fit(generate("long-tail")[0])
    assert len(result.chart("sources").data_uri()) < 200_000


def test_spark_tables_give_the_same_report_and_explanations(spark):
    local = CalibratedSmartMTD().fit(read_claims(FILMS))
    spread = Result({name: to_spark(table, spark) for name, table in local._data.stored.items()}, local.run, spark)
    assert content.overview(spread._data) == content.overview(local._data)
    assert spread.report(gold=read_gold(FILMS_GOLD)) == local.report(gold=read_gold(FILMS_GOLD))
    assert spread.explain("Shrek").text() == local.explain("Shrek").text()
    with pytest.raises(SmartMTDError, match="nearest are 'Shrek'"):
        spread.explain("shrk")
