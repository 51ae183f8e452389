"""The manual's examples run and print what it shows, its generated parts are current, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import dense
import numpy as np
import pages
import pandas as pd
import pytest
from cases import FILMS, FILMS_GOLD, HARRY_POTTER, ROOT, frame, rows
from processes import conf, plain_environment

import smartmtd_spark
from smartmtd_spark import SmartMTD, baselines, fuse, read_claims, read_gold
from smartmtd_spark.claims.fields import registry
from smartmtd_spark.claims.survivorship import rules

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = sorted(DOCS.rglob("*.md"))
TUTORIAL_ON_RECORDS, TUTORIAL_ON_CLUSTERS = DOCS / "tutorials/records.md", DOCS / "tutorials/cluster.md"


def text_of(page):
    return page.read_text(encoding="utf-8")


def script(name):
    return runpy.run_path(str(ROOT / "scripts" / f"{name}.py"))


@pytest.fixture
def with_the_examples(tmp_path, monkeypatch):
    """A folder as docs/install.md leaves it."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_readmes_commands_run_and_print_what_is_shown(smartmtd, with_the_examples):
    commands = re.findall(r"(?:^|bin/)smartmtd (.*)", "".join(pages.blocks(README, "sh")), re.MULTILINE)
    printed = [smartmtd(*shlex.split(command)) for command in commands]
    assert printed[0] == pages.blocks(README, "text")[0]
    assert Path("report.html").exists() and Path("golden/records.csv").exists()


def test_the_readmes_python_examples_run(spark, with_the_examples, capsys):
    for example in pages.blocks(README, "python"):
        exec(example, {})
    printed = capsys.readouterr().out
    assert re.search("Accuracy +(.*)", pages.blocks(README, "text")[0])[1] in printed
    assert "mirror-1" in printed


def test_the_readmes_worked_table_is_what_the_default_method_gives():
    table = re.search(r"(\|.*\n)+", text_of(README))[0]
    header, _, *stores, last = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    claims = [(row[0], "book", value) for row in stores for value, mark in zip(header, row, strict=True) if mark == "✓"]
    result = SmartMTD().fit(frame(claims))
    assert [row[-1] for row in stores] == [f"{rating:.2f}" for rating in result.sources["positive_precision"]]
    shown = {
        row.value: f"**true**, {row.confidence:.2f}" if row.is_true else f"false, {row.confidence:.2f}"
        for row in result.values.itertuples()
    }
    assert dict(zip(header[1:-1], last[1:-1], strict=True)) == shown


def test_the_bundled_sheet_is_the_readmes_filled_in_from_the_gold():
    asked = SmartMTD().fit(read_claims(FILMS)).review(top=5)
    gold = set(rows(read_gold(FILMS_GOLD)))
    checked = rows(read_gold(FILMS.with_name("checked.csv")), "object", "value", "verdict")
    assert checked == [(*pair, pair in gold) for pair in rows(asked, "object", "value")]


def test_ci_calls_the_readmes_test_command():
    assert pages.blocks(README, "sh")[1].strip() in (ROOT / ".ci/check").read_text()


@pytest.mark.parametrize("name", ["tutorials/claims", "tutorials/records", "paper", "calibrated", "copying", "fuse"])
def test_a_page_prints_what_it_shows(name, with_the_examples):
    assert pages.follow(DOCS / f"{name}.md") > 0


def test_the_comparison_in_the_guide_writes_its_files(with_the_examples):
    pages.follow(DOCS / "methods.md")
    assert "| ltm |" in Path("table.md").read_text() and Path("figures/rounds.png").exists()


def submitting_in_this_process(line):
    """Run a spark-submit line's job on the tests' session, which saves starting a JVM."""
    if not line.startswith("spark-submit"):
        return pages.shell(line)
    *words, _, output = shlex.split(line)
    with Path(output).open("w") as file, redirect_stdout(file):
        return pages.run_script(words[[word.endswith(".py") for word in words].index(True) :])


def submitting_on_loopback(line):
    if not line.startswith("spark-submit"):
        return pages.shell(line)
    quiet = line.replace("spark-submit", shlex.join([str(Path(sys.executable).with_name("spark-submit")), *conf({})]))
    return subprocess.run(["bash", "-c", quiet], check=True, env=plain_environment())


@pytest.mark.parametrize(
    "is_real", [pytest.param(False, marks=pytest.mark.spark), pytest.param(True, marks=pytest.mark.cluster)]
)
def test_the_cluster_tutorial_prints_what_it_shows(is_real, with_the_examples, request):
    if not is_real:
        request.getfixturevalue("spark")
    pages.follow(TUTORIAL_ON_RECORDS)
    assert pages.follow(TUTORIAL_ON_CLUSTERS, submitting_on_loopback if is_real else submitting_in_this_process) > 0


def test_the_tutorial_submits_to_a_cluster_with_the_options_that_are_tested_on_one():
    options = partial(re.search, r"spark-submit --master spark://.*?\n  dist/", flags=re.DOTALL)
    assert options(text_of(TUTORIAL_ON_CLUSTERS))[0] == options(text_of(DOCS / "clusters.md"))[0]


@pytest.fixture
def extension():
    """What the examples of docs/extending.md define."""
    defined = {"__name__": __name__}
    for example in pages.blocks(DOCS / "extending.md", "python"):
        exec(example, defined)
    return defined


def test_the_example_of_a_method_finds_truths_and_rates_sources(extension):
    result = extension["WeightedVote"]().fit(frame(HARRY_POTTER))
    assert set(result.truths["value"]) == {"radcliffe", "watson", "grint"}
    assert result.sources.set_index("source")["trust"].idxmin() == "s3"


def test_the_examples_of_a_field_type_and_a_rule_decide_cells(extension, monkeypatch):
    monkeypatch.setitem(registry.TYPES, "colour", extension["ColourField"])
    monkeypatch.setitem(rules.RULES, "positive", extension["Positive"])
    cells = {"shade": ["#FF8800", "#ff8800", "#000000"], "price": ["0", "0", "5"]}
    result = fuse(pd.DataFrame({"source": ["a", "b", "c"], "object": "paint", **cells}), rule={"price": "positive"})
    assert rows(result.records) == [("paint", "#ff8800", 5)]
    assert result.run["fields"][0]["type"] == "colour"


def test_the_files_that_the_pages_name_exist():
    homes = [ROOT, ROOT / "smartmtd_spark"]
    for page in (DOCS / f"{name}.md" for name in ("architecture", "extending", "contributing")):
        for path in re.findall(r"`(\w+/[\w/-]*\.(?:py|md|png))`", text_of(page)):
            assert any((home / path).exists() for home in homes), (page.name, path)


def test_the_command_reference_is_current():
    reference = script("command_reference")
    assert text_of(reference["PAGE"]) == reference["page"](), "run python scripts/command_reference.py"


def test_the_api_reference_lists_every_exported_name():
    listed = re.findall("^::: (.*)", "".join(map(text_of, DOCS.glob("reference/*.md"))), re.MULTILINE)
    exported = {f"{module.__name__}.{name}" for module in (smartmtd_spark, baselines) for name in module.__all__}
    assert exported - set(listed) == {"smartmtd_spark.__version__"}


def test_walking_the_four_drawn_graphs_gives_the_products_scores(tmp_path):
    picture = script("four_graphs")
    for edges, scores in picture["graphs"]().values():
        weights = np.array([[edges.get((start, end), 0) for end in scores.index] for start in scores.index])
        assert dense.stationary(weights, scores.max()) == pytest.approx(scores.to_numpy(), abs=1e-6)
    picture["main"](tmp_path / "graphs.png")
    assert (tmp_path / "graphs.png").read_bytes().startswith(b"\x89PNG")


def test_the_screenshot_is_of_the_report(browser, tmp_path):
    script("report_screenshot")["capture"](browser, tmp_path / "report.png")
    assert "claimed values were accepted" in browser.page_source
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"- ([\w/-]+\.md)$", text_of(ROOT / "mkdocs.yml"), re.MULTILINE)
    assert sorted(DOCS / name for name in listed) == PAGES


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere_in_plain_markdown(page):
    for target, anchor in re.findall(r"]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall("^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
