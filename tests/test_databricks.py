"""The notebooks against local Spark, and the bundle against Databricks' own model of a job."""

import re
import runpy
from importlib import metadata
from types import SimpleNamespace

import pytest
from cases import FILMS, FILMS_GOLD, ROOT, rows

from smartmtd_spark import FusedResult, Result, SmartMTD, read_claims, read_gold
from smartmtd_spark.cli.main import main


def run_notebook(name, spark, **answers):
    """Gives all that it displayed."""
    path, widgets, shown = ROOT / "notebooks" / f"{name}.py", {}, []
    assert path.read_text().startswith("# Databricks notebook source\n")

    def declare(widget, default, *_):
        widgets[widget] = answers.get(widget, default)

    def display(thing):
        shown.append(thing.limit(1000).collect() if hasattr(thing, "sparkSession") else thing)

    dbutils = SimpleNamespace(widgets=SimpleNamespace(text=declare, dropdown=declare, get=widgets.__getitem__))
    runpy.run_path(str(path), {"spark": spark, "dbutils": dbutils, "display": display, "displayHTML": display})
    assert answers.keys() <= widgets.keys()
    return shown


@pytest.fixture
def films(spark):
    read_claims(FILMS, spark).createOrReplaceTempView("films")
    read_gold(FILMS_GOLD, spark).createOrReplaceTempView("films_gold")
    return rows(SmartMTD().fit(read_claims(FILMS)).truths)


def test_the_quick_start_goes_from_a_table_to_a_table(spark, films):
    run_notebook("quick_start", spark, claims_table="films", output_prefix="quick")
    assert rows(spark.table("quick_truths")) == films


def test_comparing_methods_shows_the_table_and_four_figures(spark, films):
    table, *figures = run_notebook("compare_methods", spark, claims_table="films", gold_table="films_gold")
    assert len(table) == 13
    assert [figure._repr_html_()[:4] for figure in figures] == ["<img"] * 4


def test_finding_copiers_finds_the_generated_rings(spark):
    groups = run_notebook("find_copiers", spark)[1]
    assert [len(group["sources"]) for group in groups] == [9, 9]


def test_the_review_loop_asks_then_learns_from_the_table_and_asks_about_other_objects(spark, films):
    answers = {"claims_table": "films", "sheet_prefix": "loop", "top": "3"}
    first = run_notebook("review_loop", spark, **answers)[-1]
    assert {row["verdict"] for row in first} == {""}
    assert run_notebook("review_loop", spark, **answers)[-1] == first

    gold = set(rows(read_gold(FILMS_GOLD)))
    filled = [(row["object"], row["value"], (row["object"], row["value"]) in gold) for row in first]
    spark.createDataFrame(filled, ["object", "value", "verdict"]).write.saveAsTable("loop_1", mode="overwrite")
    truths, second = run_notebook("review_loop", spark, **answers)[-2:]
    asked = {row["object"] for row in first}
    assert {tuple(row[:2]) for row in truths if row["object"] in asked} == {row[:2] for row in filled if row[2]}
    assert len({row["object"] for row in second} - asked) == 3


def test_fusing_goes_from_records_to_tables(spark):
    records, _, page = run_notebook("fuse_records", spark, output_prefix="golden")
    assert records == [("001", "Alder & Finch", "09:00", 1200.0)]
    assert "Sources by field" in page
    assert FusedResult.load("table:golden", spark).records.collect() == records


def bundle():
    import yaml

    return yaml.safe_load((ROOT / "conf/databricks.yml").read_text())


def test_the_bundles_job_fits_the_published_model():
    from databricks.bundles.jobs import Job

    job = bundle()["resources"]["jobs"]["smartmtd"]
    assert Job.from_dict(job).as_dict() == job
    with pytest.raises(ValueError, match="misspelt"):
        Job.from_dict(job | {"misspelt": 1})
    assert set(re.findall(r"\$\{var\.(\w+)}", str(job))) == set(bundle()["variables"])


def test_the_bundles_entry_point_returns_and_leaves_the_session_running(spark, films, tmp_path):
    task = bundle()["resources"]["jobs"]["smartmtd"]["tasks"][0]["python_wheel_task"]
    assert metadata.distribution(task["package_name"]).entry_points[task["entry_point"]].load() is main
    values = {"claims": "table:films", "out": "table:bundled", "method": "smartmtd", "checkpoint_dir": str(tmp_path)}
    main([re.sub(r"\$\{var\.(\w+)}", lambda found: values[found[1]], parameter) for parameter in task["parameters"]])
    assert rows(Result.load("table:bundled", spark).truths) == films
