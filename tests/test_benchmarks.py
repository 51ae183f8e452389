"""Every script in benchmarks/ runs to its end on a tiny input, and prints all its tables. Nothing here is timed."""

import importlib
import importlib.util
import logging
import os
import re
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, assert_close, frame, keyed, said

from smartmtd_spark import CalibratedSmartMTD, SmartMTD, evaluate, generate, read_claims, read_gold
from smartmtd_spark.estimators import catalogue

SCRIPTS = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
COVERED = set()
SETS = ("books", "weather")
TINY = {"claims": 1500, "sources": 12, "objects": 60, "hottest": 12, "everywhere": 0}
TWO_SOURCES = frame(said("o", a="x y", b="x z"))  # every walk over these settles at once, so Pregel is quick


def covers(*scripts, needs=None):
    """Say which scripts a test runs, and which library of the `benchmark` extra they need. CI never skips."""
    COVERED.update(scripts)
    missing = needs is not None and "CI" not in os.environ and importlib.util.find_spec(needs) is None
    return pytest.mark.skipif(missing, reason="it needs pip install '.[benchmark]'")


@pytest.fixture(scope="module")
def tiny_data(tmp_path_factory):
    """Generated files with the names and layouts of the real sets."""
    folder, random = tmp_path_factory.mktemp("data"), np.random.default_rng(0)

    def write(name, table, **options):
        (folder / name).parent.mkdir(exist_ok=True)
        table.to_csv(folder / name, index=False, **options)

    claims, gold, _ = generate("noisy", **TINY)
    write("books/claims.csv", claims)
    write("books/gold.csv", gold)

    rows = pd.DataFrame([(f"s{s}", f"o{o}") for s in range(5) for o in range(40)], columns=["source", "object"])
    true = np.tile(np.arange(40), 5)
    noisy = true + random.integers(-2, 3, len(rows))
    one_each = rows.drop(columns="source")[:40]
    for name, fields in {"weather": ["|wind", "|rain"], "emotion-numeric": [""]}.items():
        for file, table, numbers in (("claims", rows, noisy), ("gold", one_each, true[:40])):
            by_field = [table.assign(object=table["object"] + field, value=100 + numbers) for field in fields]
            write(f"{name}/{file}.csv", pd.concat(by_field))

    as_tsv, people = (
        {"sep": "\t", "header": False},
        np.array(["Ada Lovelace", "Alan Turing; Grace Hopper", "Kurt Gödel"]),
    )
    for file, table, numbers in (("records", rows, noisy), ("gold", one_each, true[:40])):
        times = [f"10:{minute + 5:02}" for minute in numbers]
        write(f"flights-raw/{file}.tsv", table.assign(a=times, b=times, gate="A1", c=times, d=times, e="B2"), **as_tsv)
    for file, table, numbers in (("records", rows, noisy), ("gold", one_each, true[:40])):
        write(f"films-records/{file}.csv", table.rename(columns={"object": "entity"}).assign(year=1950 + numbers))
    write("books-raw/book.txt", rows.assign(title="A title", authors=people[noisy // 8 % 3]), **as_tsv)
    write("books-raw/book_golden.txt", one_each.assign(authors=people[true[:40] // 8 % 3]), **as_tsv)
    return folder


@pytest.fixture
def script(tiny_data, monkeypatch):
    """Import a script afresh, with some of its globals replaced."""
    monkeypatch.setenv("SMARTMTD_DATA", str(tiny_data))
    monkeypatch.syspath_prepend(ROOT / "benchmarks")

    def load(name, **replaced):
        module = importlib.import_module(name)
        for key, value in replaced.items():
            monkeypatch.setattr(module, key, value)
        return module

    load("common", REAL_SETS=SETS)
    yield load
    logging.disable(logging.NOTSET)
    for name in SCRIPTS:
        sys.modules.pop(name, None)


@pytest.fixture
def printed(capsys):
    """The first cell of each row of the tables that were printed, none of which may hold a NaN."""

    def labels():
        text = capsys.readouterr().out
        assert not re.search(r"\bnan\b", text), text
        return re.findall(r"^\| (?!-)(.*?) \|", text, re.MULTILINE)

    return labels


def test_every_script_has_a_test():
    assert SCRIPTS == COVERED


@covers("accuracy", "common", needs="crowdkit")
def test_accuracy(script, printed):
    script("accuracy").main()
    labels = printed()
    assert labels.count("smartmtd-calibrated") == 1
    assert labels[-2:] == ["accept every claimed value", "crowd-kit Dawid-Skene"]


@covers("calibrated")
def test_calibrated(script, printed, monkeypatch):
    calibrated = script("calibrated", SEEDS=[0], generate=lambda **shape: generate(**shape | TINY))
    calibrated.main("gains", "cloning")
    assert printed() == ["data", *SETS, *calibrated.SHAPES, "set", *SETS]
    few = {name: calibrated.SHAPES[name] for name in ("copiers, 2 rings", "small", "parent-children")}
    monkeypatch.setattr(calibrated, "SHAPES", few)
    calibrated.main("ingredients")
    assert printed() == ["removed", *calibrated.REMOVED]


def test_each_ingredient_that_is_removed_changes_the_fit(script):
    """A patch of a name that the model no longer reads would raise nothing, and print the whole model's figures."""
    ring = generate("mirrors", claims=6000, objects=150, copy_rate=0.7)[0]
    claims = pd.concat([ring, *(ring[ring["source"] == "s1"].assign(source=f"clone {n}") for n in range(5))])
    whole = CalibratedSmartMTD().fit(claims).values
    for ingredient, without in script("calibrated").REMOVED.items():
        with without:
            assert CalibratedSmartMTD().fit(claims).values.equals(whole) == (ingredient == "nothing"), ingredient


@covers("learning", needs="crowdkit")
def test_learning(script, printed, tmp_path):
    script("learning", COUNTS=(0, 30), DRAWS=1).main(str(tmp_path / "curves.png"), "books")
    assert printed() == ["set", "books", "mean", "known objects", "mean", "worst set"]
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


@covers("confidence")
def test_confidence(script, printed):
    script("confidence", DRAWS=1, LABEL_SETS=["weather"]).main()
    assert printed() == [*["set", "weather", "mean"] * 2, "set", "films-records", "flights-raw, three sites"]


@covers("reliability")
def test_reliability(script, tmp_path):
    reliability = script("reliability", DRAWS=1)
    bands = [(0.92, 1.0, 30), (1.0, 0.6, 10), (0.5, 0.2, 10)]
    pooled = reliability.pooled([dict(zip(("confidence", "accuracy", "count"), band, strict=True)) for band in bands])
    assert pooled.to_numpy() == pytest.approx(np.array([[0.5, 0.2, 0.2], [0.94, 0.9, 0.8]]))
    reliability.main(str(tmp_path / "chart.png"), "books")
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


@covers("books")
def test_books_are_fetched_once_and_compared(script, printed, tiny_data, tmp_path):
    script("books", PUBLISHED_AT=(tiny_data / "books-raw").as_uri()).main(str(tmp_path / "books"))
    assert printed() == ["method", *catalogue.METHODS]
    offline = script("books", PUBLISHED_AT=(tmp_path / "nowhere").as_uri())
    offline.download(tmp_path / "books")
    with pytest.raises(SystemExit, match=r"Cannot download .* Save it as"):
        offline.download(tmp_path / "empty")
    assert not any((tmp_path / "empty").iterdir())


def test_the_converted_books_give_the_scores_in_the_manual(data, script, tmp_path):
    books = script("books", PUBLISHED_AT=(data / "books-raw").as_uri())
    books.download(tmp_path)
    books.convert(tmp_path)
    claims, gold = read_claims(tmp_path / "claims.csv"), read_gold(tmp_path / "gold.csv")
    scores = evaluate(SmartMTD(normalize="person-names").fit(claims), gold)
    manual = (ROOT / "docs/accuracy.md").read_text(encoding="utf-8")
    assert f"{len(claims):,} listings" in manual and scores.objects == 100
    assert f"| smartmtd | {scores.precision:.3f} | {scores.recall:.3f} | {scores.f1:.3f} |" in manual


@covers("review")
def test_review(script, printed):
    script("review", DRAWS=1).main("books")
    assert printed() == ["set", "books", "mean"] * 2


@covers("fuse")
def test_fuse(script, printed, smartmtd):
    in_this_process = SimpleNamespace(run=lambda command, **_: smartmtd(*command[3:]))
    fuse = script("fuse", DRAWS=1, TIMED_OBJECTS=20, subprocess=in_this_process)
    fuse.main()
    sets = [label.partition(",")[0] for label in printed() if label and not label.startswith("the same")]
    assert sets == ["flights-raw", "weather", "emotion-numeric", "books-raw"]
    fuse.main("speed")
    assert printed()[0] == "calibrated run"


@covers("speed")
def test_speed(script, smartmtd, tmp_path):
    """The product's commands run in this process and on the driver. The next tests run the rivals."""

    def measure(command, heap, limit=None):
        words = command(str(tmp_path / "out"), [f"spark.driver.memory={heap}"])
        if words[1] == "-m":
            if "--engine" in words:
                SmartMTD(engine=words[words.index("--engine") + 1])  # refuses an unknown name
            smartmtd(*words[3:], "--engine=driver", "--overwrite")
        else:
            assert Path(words[1]).exists() and Path(words[2]).exists()
        return speed.Measured(1.0, False, 0, 0)

    def generate_tiny(command, **_):
        tiny = {"objects": 60} if "customers" in command else TINY
        smartmtd(*command[3:], *(f"--{name}={value}" for name, value in tiny.items()))

    rows = []  # `smartmtd` takes all that is printed
    speed = script("speed", measure=measure, subprocess=SimpleNamespace(run=generate_tiny, DEVNULL=None))
    speed.in_turns = lambda *runs, in_turns=speed.in_turns: in_turns(*map(cache, runs))
    speed.print = lambda row, **_: rows.append(row)
    speed.main([*speed.PARTS, *speed.ON_REQUEST])
    assert len(rows) >= len(speed.PARTS | speed.ON_REQUEST)
    assert {row.count("|") for row in rows} == {8}


@pytest.fixture
def rival(script, tmp_path):
    """Run a rival on TWO_SOURCES in a process of its own, as speed.py does. Gives what it wrote."""

    def measure(command, *limits):
        return script("measure").measure(lambda _, properties: command(str(tmp_path / "out"), properties), *limits)

    def run(name, given=TWO_SOURCES):
        given.to_parquet(tmp_path / "claims.parquet")
        assert not script("speed", measure=measure).rival(name, str(tmp_path / "claims.parquet"), "1g").stopped
        return pd.read_parquet(tmp_path / "out")

    return run


@covers("duckdb_vote", "measure", needs="duckdb")
def test_duckdb_vote(rival):
    assert keyed(rival("duckdb_vote.py"), "value", "confidence") == {"x": 1, "y": 0.5, "z": 0.5}


@covers("duckdb_vote", needs="duckdb")
def test_duckdb_vote_on_customers(rival):
    records, gold, _ = generate("customers", objects=5, min_precision=1, max_precision=1)
    voted = rival("duckdb_vote.py", records).sort_values("object", ignore_index=True)
    pd.testing.assert_frame_equal(voted, gold)


@covers("bare_job")
@pytest.mark.spark
def test_bare_job(rival, monkeypatch):
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")  # a JVM that starts sooner
    assert keyed(rival("bare_job.py"), "value", "count") == {"x": 2, "y": 1, "z": 1}


@covers("straightforward")
def test_straightforward(script, spark, tmp_path):
    TWO_SOURCES.to_parquet(tmp_path / "claims.parquet")
    script("straightforward", MAX_ROUNDS=1).main(str(tmp_path / "claims.parquet"), str(tmp_path / "out"))
    expected = SmartMTD(tolerance=0, max_rounds=1).fit(TWO_SOURCES).values
    assert_close(keyed(pd.read_parquet(tmp_path / "out"), "value", "c"), keyed(expected, "value", "confidence"))
