"""The command line."""

import json
import os
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pyspark
import pytest
from cases import FILMS, FILMS_GOLD, ROOT
from packaging.requirements import Requirement

from smartmtd_spark import Result, SmartMTD, SmartMTDError, __version__
from smartmtd_spark.base.spark import session
from smartmtd_spark.cli import package, packed_environment
from smartmtd_spark.cli.main import main

RUN = ("run", FILMS, "--out", "out")


def record():
    return json.loads(Path("out/run.json").read_text())


def command(*arguments, **environment):
    """The real command, in a process of its own."""
    own = {name: value for name, value in os.environ.items() if name != "JAVA_HOME"} | environment
    return subprocess.run(
        [sys.executable, "-m", "smartmtd_spark", *map(str, arguments)], env=own, capture_output=True, text=True
    )


@pytest.mark.oldest
def test_a_run_writes_one_file_for_each_table_and_its_record(smartmtd):
    printed = smartmtd(*RUN, "--gold", FILMS_GOLD)
    tables = ["dependence", "objects", "sources", "truths", "used_claims", "values"]
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(
        [*(f"{name}.csv" for name in tables), "run.json"]
    )
    assert Path("out/truths.csv").read_text().startswith("object,value,confidence\nAirplane!,")
    run = record()
    assert run["settings"] == asdict(SmartMTD())
    assert (run["versions"]["smartmtd_spark"], run["rows"]["used"]) == (__version__, len(pd.read_csv(FILMS)))
    assert f"F1 {run['evaluation']['f1']:.3f}" in printed


def test_the_example_shows_that_the_vote_and_the_copiers_matter(smartmtd):
    smartmtd("compare", FILMS, "--gold", FILMS_GOLD, "--out", "table.csv")
    f1 = pd.read_csv("table.csv", index_col="method")["F1"]
    assert f1[["voting", "majority", "smartmtd-p"]].max() < f1["smartmtd"] < f1["smartmtd-calibrated"]


@pytest.mark.oldest
def test_flags_override_the_file_and_the_shipped_file_holds_the_defaults(smartmtd):
    smartmtd(*RUN, "--config", ROOT / "conf/smartmtd.toml")
    assert record()["settings"] == asdict(SmartMTD())
    Path("mine.toml").write_text('overwrite = true\n[model]\nbeta = 0.3\nmax-rounds = 1\npopularity = "max"\n')
    smartmtd(*RUN, "--config", "mine.toml", "--beta", "0.2", "--method", "smartmtd-c")
    assert record()["settings"] == asdict(SmartMTD(beta=0.2, max_rounds=1, popularity="none"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "nowhere.csv", "--out", "out", "--engine", "pregel"), "nowhere.csv was not found"),
        (("run", FILMS_GOLD, "--out", "out"), "no column is named 'source'"),
        ((*RUN, "--beta", "7"), "beta (--beta) must be a number above 0"),
        ((*RUN, "--method", "mbm"), "no method 'mbm'"),
        ((*RUN, "--method", "voting", "--beta", "0.2"), "--beta does not apply to voting"),
        ((*RUN, "--known", FILMS_GOLD, "--method", "ltm"), "--known needs --method smartmtd-calibrated"),
        ((*RUN, "--resume"), "needs the checkpoint_dir"),
        ((*RUN, "--gold", "nowhere.csv"), "nowhere.csv was not found"),
        ((*RUN, "--config", "typo.toml"), "unknown setting 'betta'. Did you mean 'beta'?"),
        ((*RUN, "--config", FILMS), "It must be TOML"),
        (("run", "nowhere.csv", "--out", "typo.toml/out"), "Cannot write to the output folder"),
        (("compare", FILMS, "--out", "table.xls"), "--out must end in .csv"),
        (("compare", FILMS, "--repeat", "0"), "repeat (--repeat) must be"),
        (("report", ".", "--gold", "typo.toml", "--out", "typo.toml", "--overwrite"), "is an input of this command"),
        (("explain", ".", "x"), "holds no complete result"),
        (("report", ".", "--out", "typo.toml"), "already exists. Pass --overwrite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gets_one_line_and_writes_nothing(smartmtd, arguments, message):
    Path("typo.toml").write_text("betta = 1")
    assert message in smartmtd(*arguments, fails=True)
    assert [path.name for path in Path().iterdir()] == ["typo.toml"]


def test_gold_that_matches_nothing_does_not_cost_the_result(smartmtd):
    Path("gold.csv").write_text("object,value\n1,x\n")
    assert "No gold object matches" in smartmtd(*RUN, "--gold", "gold.csv", fails=True)
    assert len(Result.load("out").truths)


def test_malformed_rows_can_be_written_out(smartmtd):
    Path("claims.csv").write_text("source,object,value\na,o,x\nbroken\n,o,x\n")
    assert "3 read: 1 used, 0 duplicate, 0 blank, 2 rejected" in smartmtd(
        "run", "claims.csv", "--out", "out", "--on-malformed", "skip"
    )
    assert sorted(pd.read_csv("out/rejected.csv")["text"]) == ["broken", "x"]


def test_a_saved_result_can_be_evaluated_explained_reported_and_reused(smartmtd):
    smartmtd(*RUN, "--method", "voting", "--format", "parquet")
    assert "Most popular first:\nrank  object" in smartmtd("evaluate", "out", "--gold", FILMS_GOLD)
    assert "Joe Dante: " in smartmtd("explain", "out", "Gremlins", "--value", "Joe Dante")
    smartmtd("report", "out", "--out", "report.html", "--gold", FILMS_GOLD)
    assert "Accuracy against gold" in Path("report.html").read_text(encoding="utf-8")
    smartmtd(*RUN, "--method", "smartmtd-calibrated", "--overwrite")
    smartmtd("run", FILMS, "--out", "again", "--ratings", "out")
    assert Result.load("again").truths[["object", "value"]].equals(Result.load("out").truths[["object", "value"]])


def test_compare_writes_its_table_and_the_figures(smartmtd):
    smartmtd("generate", "--out", "made", "--claims", "2000", "--objects", "100")
    arguments = ("compare", "made/claims.csv", "--methods", "voting,smartmtd", "smartmtd-c")
    smartmtd(*arguments, "--gold", "made/gold.csv", "--out", "table.json", "--figures", "figures")
    smartmtd(*arguments, "--out", "table.md")
    assert [row["method"] for row in json.loads(Path("table.json").read_text())["methods"]] == [
        "voting",
        "smartmtd",
        "smartmtd-c",
    ]
    assert Path("table.md").read_text().startswith("| method | seconds | rounds | truths |\n| --- |")
    assert len(list(Path("figures").glob("*.png"))) == len(list(Path("figures").glob("*.csv"))) == 4


def test_the_raw_books_reach_their_target(smartmtd, data):
    raw = ("--columns", "source,object,title,value", "--normalize", "person-names")
    smartmtd("run", data / "books-raw/book.txt", *raw, "--out", "out")
    printed = smartmtd("evaluate", "out", "--gold", data / "books-raw/book_golden.txt")
    assert float(printed.split()[5]) >= 0.96
    assert record()["rows"]["read"] == 33_971


def test_the_packaged_jobs_are_those_in_the_jobs_folder(smartmtd):
    assert "--py-files dist/smartmtd_spark.zip" in smartmtd("package", "--out", "dist")
    for name in package.JOBS:
        assert Path("dist", name).read_text() == (ROOT / "jobs" / name).read_text()
    wanted = {
        own.name: own.specifier for own in map(Requirement, Path("dist/requirements.txt").read_text().splitlines())
    }
    assert pd.__version__ in wanted["pandas"]
    assert pyspark.__version__ < "4.1" or "14.0" not in wanted["pyarrow"]  # Spark's own bound is the higher


@pytest.mark.parametrize(("numpy", "allowed"), [("numpy<2,>=1.15", False), ("numpy>=1.21", True)])
def test_requirements_allow_only_a_pyarrow_that_imports_with_sparks_numpy(smartmtd, monkeypatch, numpy, allowed):
    monkeypatch.setattr(package.metadata, "requires", lambda _: [f'{numpy}; extra == "sql"'])
    smartmtd("package", "--out", "dist")
    [pyarrow] = [line for line in Path("dist/requirements.txt").read_text().splitlines() if line.startswith("pyarrow")]
    assert ("26.0.1" in Requirement(pyarrow).specifier) == allowed
    assert "25.0.1" in Requirement(pyarrow).specifier


def test_a_packed_library_comes_with_what_it_needs_and_ahead_of_the_hosts(tmp_path):
    packed_environment.pack(["jinja2", "gone; python_version < '3'"], tmp_path / "packed.tar.gz")
    subprocess.run(["tar", "xzf", "packed.tar.gz"], cwd=tmp_path, check=True)
    where = ["./bin/python", "-c", "import jinja2, markupsafe; print(*markupsafe.__path__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).strip() == str(tmp_path / "lib/markupsafe")


def test_packed_pth_files_run_and_so_does_the_hosts_sitecustomize(saved, tmp_path, monkeypatch):
    """Setuptools gives Python 3.12 its distutils by such a file, and Spark 3.5 imports that."""
    saved("installed/shim.pth", "import sys; sys.shimmed = True\n")
    saved("installed/shim-1.dist-info/METADATA", "Name: shim\nVersion: 1\n")
    saved("installed/shim-1.dist-info/RECORD", "shim.pth,,\n")
    monkeypatch.syspath_prepend(tmp_path / "installed")
    packed_environment.pack(["shim"], tmp_path / "packed.tar.gz")
    subprocess.run(["tar", "xzf", "packed.tar.gz"], cwd=tmp_path, check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "host"], check=True)
    host_library = f"host/lib/{packed_environment.PYTHON}/site-packages"
    saved(f"{host_library}/sitecustomize.py", "import sys; sys.customized = True\n")
    monkeypatch.setenv("PATH", str(tmp_path / "host/bin"), prepend=":")
    printed = subprocess.check_output([tmp_path / "bin/python", "-c", "import sys; print(sys.shimmed, sys.customized)"])
    assert printed.split() == [b"True", b"True"]


@pytest.mark.parametrize(("version", "runs"), [("3.5.9", False), ("4.0.1", True)])
def test_java_21_is_only_for_spark_4(saved, monkeypatch, version, runs):
    java = saved("bin/java", "#!/bin/sh\necho 'openjdk version \"21.0.1\"' >&2\n")
    java.chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(java.parents[1]))
    monkeypatch.setattr(pyspark, "__version__", version)
    with nullcontext() if runs else pytest.raises(SmartMTDError, match="is Java 21"):
        session.check_java()


@pytest.mark.spark
def test_a_jvm_that_runs_out_of_memory_is_explained(tmp_path):
    pd.DataFrame({"source": "s", "object": range(700), "value": "v" * 10**6}).to_parquet(tmp_path / "in.parquet")
    flags = ("--engine", "dataframe", "--partitions", 1, "--conf", "spark.driver.memory=600m")
    done = command("run", tmp_path / "in.parquet", "--out", tmp_path / "out", *flags)
    assert done.stderr.splitlines()[-1].startswith("smartmtd: error: Out of memory. Give Spark more")


@pytest.mark.spark
def test_a_spark_that_does_not_start_says_why(tmp_path):
    done = command("run", FILMS, "--out", tmp_path, "--engine", "dataframe", "--conf", "spark.driver.memory=300m")
    assert "must be at least" in done.stderr.splitlines()[-1]


def test_small_work_needs_no_java_and_spark_says_when_it_does(tmp_path):
    assert command("--version").stdout == f"smartmtd-spark {__version__}\n"
    assert command("run", FILMS, "--out", tmp_path / "a", PATH="").returncode == 0
    java = tmp_path / "bin/java"
    java.parent.mkdir()
    java.write_text("#!/bin/sh\necho 'java version \"1.7.0\"' >&2\n")
    java.chmod(0o755)
    for environment, message in [({"PATH": ""}, "Java was not found"), ({"JAVA_HOME": str(tmp_path)}, "is Java 7")]:
        done = command("run", FILMS, "--out", tmp_path / "b", "--engine", "dataframe", **environment)
        assert (done.returncode, done.stderr.count("\n")) == (2, 2)
        assert message in done.stderr


@pytest.mark.spark
def test_an_unreachable_jar_gets_a_cause_and_a_fix(tmp_path):
    (tmp_path / "ivy.xml").write_text(
        '<ivysettings><settings defaultResolver="none"/><resolvers><filesystem name="none">'
        f'<artifact pattern="{tmp_path}/[artifact].[ext]"/></filesystem></resolvers></ivysettings>'
    )
    offline = (f"--conf=spark.jars.ivySettings={tmp_path}/ivy.xml", f"--conf=spark.jars.ivy={tmp_path}/ivy")
    done = command("run", FILMS, "--out", tmp_path / "out", "--engine", "pregel", *offline)
    assert (done.returncode, done.stderr.count("\n")) == (2, 2)
    assert "Could not download io.graphframes:graphframes-spark" in done.stderr


@pytest.mark.spark
def test_books_on_pregel_quietly_give_the_known_scores(data, tmp_path):
    books = (data / "books/claims.csv", "--gold", data / "books/gold.csv")
    done = command("run", *books, "--engine", "pregel", "--out", tmp_path)
    assert "P 0.993  R 0.941  F1 0.966" in done.stdout
    said = "Starting Reading. Numbering. Engine: Warning: Preparing. Round Round Deciding. Writing."
    assert [line.split()[0] for line in done.stderr.splitlines()] == said.split()
    assert "The sources 'BookSmart' and 'booksmart' differ only by case" in done.stderr


def test_no_repeated_flag_is_dropped_in_silence(smartmtd, capsys):
    Path("wide.csv").write_text("source,object,a,b\ns,x,Ann;Bob,Cy|Di\n")
    Path("one.csv").write_text("object,value\nx,Ann;Bob\n")
    Path("two.csv").write_text("object,value\nx,Cy|Di\n")
    repeated = "--value-column a --value-column b --split ; --split | --gold one.csv --gold two.csv"
    assert "P 1.000  R 1.000" in smartmtd("run", "wide.csv", "--out", "out", *repeated.split())
    assert list(Result.load("out").truths["value"]) == ["Ann", "Bob", "Cy", "Di"]
    main(["run", str(FILMS), "--out", "a", "--out", "b", "--trim", "--no-trim", "--conf", "k=1", "--conf", "k=2"])
    warnings = capsys.readouterr().err
    for said in ("--out takes one value, so 'b' replaces 'a'", "--trim takes one", "--conf k takes one"):
        assert said in warnings


@pytest.mark.parametrize("own", ["a", "a/truths.csv", "a/values.csv", "copied.csv"])
def test_our_own_output_serves_as_gold_and_as_known_truths(smartmtd, own):
    truths = [("=o", "=1+1"), ("n", "-1"), ("p", "'=x"), ("q", "Zoë")]
    claims = [(source, *truth) for truth in truths for source in "ab"] + [("c", obj, "no") for obj, _ in truths]
    pd.DataFrame(claims, columns=["source", "object", "value"]).to_csv("claims.csv", index=False)
    smartmtd("run", "claims.csv", "--out", "a")
    Path("copied.csv").write_bytes(Path("a/truths.csv").read_bytes())
    assert "\nn,-1," in Path("copied.csv").read_text(encoding="utf-8")
    assert "P 1.000  R 1.000" in smartmtd("evaluate", "a", "--gold", own)
    smartmtd("run", "a/used_claims.csv", "--out", "b", "--method", "smartmtd-calibrated", "--known", own)
    assert Result.load("b").truths.to_numpy().tolist() == [[*truth, 1] for truth in truths]


def test_the_summary_counts_objects_with_no_accepted_value(smartmtd):
    Path("claims.csv").write_text("source,object,value\na,o,z\nb,o,x\nc,o,y\na,p,x\n")
    assert "1 object has no accepted value; --at-least-one" in smartmtd("run", "claims.csv", "--out", "a")
    assert "no accepted value" not in smartmtd("run", "claims.csv", "--out", "b", "--at-least-one")
    assert "accepted as the object's best value" in smartmtd("explain", "b", "o")


def test_a_code_page_that_lacks_a_letter_does_not_stop_a_command(tmp_path):
    SmartMTD().fit(pd.DataFrame({"source": ["s"], "object": "o", "value": "Kieślowski"})).save(tmp_path)
    assert "Kie\\u015blowski: accepted" in command("explain", tmp_path, "o", PYTHONIOENCODING="cp1252").stdout
