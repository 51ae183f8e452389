"""The report in headless Chromium."""

import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD, frame, said

from smartmtd_spark import CalibratedSmartMTD, read_claims, read_gold

HOSTILE = "<img src=x onerror=document.title='hacked'></td>"
CSS = "css selector"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    hostile = frame([(HOSTILE, HOSTILE, HOSTILE), *said(HOSTILE, archive="x" * 400), (None, HOSTILE, HOSTILE)])
    path = tmp_path_factory.mktemp("report") / "report.html"
    CalibratedSmartMTD().fit(pd.concat([read_claims(FILMS), hostile])).report(path, read_gold(FILMS_GOLD))
    return path


@pytest.fixture
def page(browser, report):
    browser.get(report.as_uri())
    return browser


def column(page, table, number):
    cells = page.find_elements(CSS, f"#{table}-table tbody:not([hidden]) > tr:first-child > td:nth-child({number})")
    return [cell.get_attribute("textContent") for cell in cells]


def test_it_loads_nothing_and_draws_every_chart(page):
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert page.execute_script("return [...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
    assert page.get_log("browser") == []
    assert column(page, "groups", 1)[0].split() == ["mirror-1", "mirror-2", "rumours"]


def test_users_text_stays_text(page):
    assert page.title == "Truth report"
    assert all(HOSTILE in column(page, table, 1) for table in ("calls", "objects", "sources"))


def test_a_close_call_opens_its_explanation(page):
    why = page.find_element(CSS, ".why")
    assert not why.is_displayed()
    page.find_element(CSS, ".open").click()
    assert "Claimed by" in why.text


def test_tables_can_be_searched_and_sorted(page):
    page.find_element(CSS, "#objects-table input").send_keys("matrix")
    assert column(page, "objects", 1) == ["The Matrix"]
    for descending in (False, True):
        page.find_element(CSS, "#sources-table th:last-child button").click()
        counts = list(map(int, column(page, "sources", 5)))
        assert counts == sorted(counts, reverse=descending)


@pytest.mark.parametrize("width", [360, 1400])
def test_the_page_never_scrolls_sideways(page, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    assert page.execute_script("return document.documentElement.scrollWidth") <= width
