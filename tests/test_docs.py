"""The README's examples run, and the manual's links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from cases import FILMS, FILMS_GOLD, ROOT, rows

from smartmtd_spark import SmartMTD, read_claims, read_gold

README = (ROOT / "README.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_commands_run_and_print_what_is_shown(smartmtd, in_a_clone):
    commands = re.findall(r"(?:^|bin/)smartmtd (.*)", "".join(blocks("sh")), re.MULTILINE)
    printed = [smartmtd(*shlex.split(command)) for command in commands]
    assert printed[0] == blocks("text")[0]
    assert len(printed) == 10
    assert Path("report.html").exists()


def test_the_bundled_sheet_is_the_readmes_filled_in_from_the_gold():
    asked = SmartMTD().fit(read_claims(FILMS)).review(top=5)
    gold = set(rows(read_gold(FILMS_GOLD)))
    checked = rows(read_gold(FILMS.with_name("checked.csv")), "object", "value", "verdict")
    assert checked == [(*pair, pair in gold) for pair in rows(asked, "object", "value")]


def test_the_python_examples_run(spark, in_a_clone, capsys):
    for example in blocks("python"):
        exec(example, {})
    printed = capsys.readouterr().out
    assert re.search("Accuracy +(.*)", blocks("text")[0])[1] in printed
    assert "mirror-1" in printed


def test_splink_and_fuse_turn_duplicates_into_golden_records():
    records = runpy.run_path(str(ROOT / "examples/splink/golden_records.py"))["result"].records
    golden = [(name, str(born), city) for name, born, city in rows(records, "name", "born", "city")]
    assert len(golden) == 12
    assert {
        ("Ada Thornbury", "1984-03-14", "York"),
        ("Ingrid Vasko", "1996-01-30", "Edinburgh"),
        ("Mei Hartopp", "1988-07-25", "Reading"),
        ("Tomas Okerlund", "1975-09-18", "Cardiff"),
    } <= set(golden)


def test_ci_calls_the_readmes_test_command():
    assert blocks("sh")[1].strip() in (ROOT / ".ci/check").read_text()


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
