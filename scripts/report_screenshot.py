"""Take docs/images/report.png: the report on the bundled films, in Chromium. It needs the `test` extra."""

import os
import shutil
import tempfile
from pathlib import Path

from selenium import webdriver

from smartmtd_spark import CalibratedSmartMTD, read_claims

ROOT = Path(__file__).parents[1]


def capture(browser: webdriver.Chrome, picture: Path) -> None:
    """Photograph the top of the report."""
    result = CalibratedSmartMTD().fit(read_claims(ROOT / "examples/films/claims.csv"))
    with tempfile.TemporaryDirectory() as folder:
        result.report(page := Path(folder, "report.html"))
        browser.set_window_size(1120, 1250)
        browser.get(page.as_uri())
        browser.save_screenshot(picture)


if __name__ == "__main__":
    options = webdriver.ChromeOptions()
    for flag in ["--headless", "--hide-scrollbars", *["--no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as chrome:
        capture(chrome, ROOT / "docs/images/report.png")
