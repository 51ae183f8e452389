"""The review page in headless Chromium."""

import pandas as pd
import pytest
from cases import AWKWARD_TEXTS, frame, rows, said

from smartmtd_spark import CalibratedSmartMTD, Result, fuse, read_gold
from smartmtd_spark.baselines import Majority

CSS = "css selector"
LEFT, UP, RIGHT, DOWN, ENTER = "\ue012", "\ue013", "\ue014", "\ue015", "\ue007"
CLAIMS = frame(said("007", a="x", b="x y", c="x y", d="z") + said("b", a="p", b="p", c="p q"))


@pytest.fixture
def show(browser, tmp_path):
    def opened(result, name="review"):
        result.review(100, tmp_path / f"{name}.html", overwrite=True)
        browser.get((tmp_path / f"{name}.html").as_uri())
        return browser

    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    yield opened
    assert browser.get_log("browser") == []
    browser.execute_script("localStorage.clear()")


def press(page, *keys):
    from selenium.webdriver import ActionChains

    ActionChains(page).send_keys(*keys).perform()


def download(page, path):
    from selenium.webdriver.support.wait import WebDriverWait

    press(page, "d")
    WebDriverWait(page, 60, 0.05).until(lambda _: path.exists() and path.stat().st_size)
    return path


def shown(page):
    return [item.get_attribute("aria-label") for item in page.find_elements(CSS, "#values li")]


def test_keys_alone_go_from_the_page_to_the_next_run(show, smartmtd, tmp_path):
    page = show(Majority().fit(CLAIMS))
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    press(page, "y", "y", UP, "u", DOWN, "n", "a", '=any, "new"', ENTER, RIGHT, "y", "r")
    assert page.find_element(CSS, "#progress").text == "1 of 2 objects done, 4 of 5 values checked"
    CLAIMS.to_csv(tmp_path / "claims.csv", index=False)
    path = download(page, tmp_path / "review.csv")
    assert "'=any" in path.read_text(encoding="utf-8")
    smartmtd("run", "claims.csv", "--known", path, "--out", "result")
    values = Result.load("result").values
    assert rows(values[values["known"]], "object", "value", "is_true") == [
        *(("007", '=any, "new"', True), ("007", "x", True), ("007", "z", False)),
        *(("b", "p", True), ("b", "q", False)),
    ]


def test_a_cell_is_shown_with_its_record_and_its_csv_comes_back(show, tmp_path):
    records = pd.DataFrame(
        {"source": list("abc"), "object": "k", "title": "<b>Up | Down", "city": ["OSLO", "Oslo", "Bern"]}
    )
    page = show(fuse(records))
    context = [entry.text for entry in page.find_elements(CSS, "#context dd")]
    assert context == ["title: <b>Up | Down", "a: OSLO\nb: Oslo\nc: Bern"]
    press(page, "n", "y")
    assert fuse(records, known=download(page, tmp_path / "review.csv")).records["city"][0] == "Bern"


def test_progress_outlives_a_reload_and_stays_with_its_sheet(show):
    page = show(Majority().fit(CLAIMS))
    press(page, RIGHT, "n", "a", "new", ENTER)
    page.refresh()
    assert shown(page) == ["p: no", "q: not checked", "new: yes"]
    show(Majority().fit(CLAIMS.replace("q", "other")))
    press(page, RIGHT)
    assert shown(page) == ["p: not checked", "other: not checked"]


def test_the_mouse_answers_takes_back_and_removes(show):
    page = show(Majority().fit(CLAIMS))
    page.find_element(CSS, "#next").click()
    for value in ("slip", "q"):
        page.find_element(CSS, "#missing").send_keys(value, ENTER)
    page.find_element(CSS, "[data-verdict=no]").click()
    assert shown(page) == ["p: no", "q: yes", "slip: yes"]
    page.find_element(CSS, "[data-verdict=no]").click()
    page.find_element(CSS, ".remove:not([hidden])").click()
    assert shown(page) == ["p: not checked", "q: yes"]


def test_an_earlier_verdict_is_shown_and_not_asked_again(show):
    known = pd.DataFrame({"object": ["007"], "value": ["x"], "verdict": ["yes"]})
    page = show(CalibratedSmartMTD().fit(CLAIMS[CLAIMS["object"] == "007"], known=known))
    press(page, "n", UP, UP, "n")
    assert shown(page) == ["x: yes", "y: no", "z: not checked"]


def test_users_text_stays_text_and_the_page_never_scrolls_sideways(show, tmp_path):
    hostile = "</script><img src=x onerror=document.title='hacked'><!--" + "x" * 300
    texts = [*AWKWARD_TEXTS, hostile]
    page = show(Majority().fit(frame([(hostile, hostile, text) for text in texts])))
    assert page.title == "Truth review: review"
    assert page.find_element(CSS, "#object").text == hostile
    metrics = {"width": 360, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    press(page, "r")
    assert sorted(read_gold(download(page, tmp_path / "review.csv"))["value"]) == sorted(texts)
    assert '"a;b"' in (tmp_path / "review.csv").read_text(encoding="utf-8")
