"""Results as catalog tables. tests/cluster has them in a real metastore, and in Delta."""

import re
from pathlib import Path

import pytest
from cases import EVERYTHING, FILMS, HARRY_POTTER, frame, rows

from smartmtd_spark import Result, SmartMTD, SmartMTDError
from smartmtd_spark.base.spark import metastore
from smartmtd_spark.store import lock
from smartmtd_spark.store.catalog_tables import CatalogTables, delta_options
from smartmtd_spark.store.catalog_target import CatalogTarget

pytestmark = pytest.mark.oldest


@pytest.fixture
def results(spark):
    """Two, cut down to a few tables."""
    fits = [SmartMTD().fit(frame(claims)) for claims in (EVERYTHING, HARRY_POTTER)]
    return [Result({"values": own.values, "sources": own.sources}, own.run, spark) for own in fits]


class Killed(BaseException):
    pass


def ours_alone(spark):
    return not [table for table in spark.catalog.listTables() if re.search("_smartmtd_(staged|lock)", table.name)]


def test_overwriting_keeps_the_tables_and_a_reader_never_gets_a_mix(spark, results):
    old, new = results
    old.save("table:default.Potter")
    with pytest.raises(SmartMTDError, match="already holds a result"):
        new.save("table:default.potter")
    spark.sql("ALTER TABLE potter_truths SET TBLPROPERTIES ('mine' = 'kept')")
    reader = Result.load("table:potter", spark)
    truths = reader.truths
    assert rows(truths) == rows(old.truths)

    new.save("table:spark_catalog.default.potter", overwrite=True)
    assert rows(Result.load("table:potter", spark).truths) == rows(spark.table("potter_truths")) == rows(new.truths)
    assert ("mine", "kept") in map(tuple, spark.sql("SHOW TBLPROPERTIES potter_truths").collect())
    assert ours_alone(spark)
    with pytest.raises(SmartMTDError, match="was replaced while it was being read"):
        rows(reader.values)
    with pytest.raises(Exception, match=r"was replaced while it was being read|does not exist"):
        truths.collect()


def test_a_table_keeps_its_properties_and_comment_when_its_columns_change(spark):
    tables, odd = CatalogTables(spark, "table:changed"), r"it's \d ${env:HOME}"
    for table in ("noted", "bare"):
        tables.create(spark.sql("SELECT 'x' AS Comment"), table, as_delta=False)
    spark.sql(r"ALTER TABLE changed_noted SET TBLPROPERTIES ('mine' = 'it\'s \\d $\{env:HOME}', 'comment' = 'Golden')")
    for table in ("noted", "bare"):
        tables.overwrite(spark.sql("SELECT 1 AS `Unit Price`"), table, as_delta=False)
    assert spark.table("changed_noted").columns == ["Unit Price"]
    assert dict(spark.sql("SHOW TBLPROPERTIES changed_noted").collect())["mine"] == odd
    assert [spark.catalog.getTable(f"changed_{table}").description for table in ("noted", "bare")] == ["Golden", None]


def test_delta_gets_column_mapping_only_for_the_names_that_need_it():
    assert delta_options(["object", "größe", "a.b", "a-b"]) == {}
    for character in " ,;{}()\n\t=":
        assert delta_options(["object", f"a{character}b"]) == {"delta.columnMapping.mode": "name"}


def test_a_kill_while_tables_are_replaced_leaves_the_new_result_and_no_record_in_sight(spark, results, monkeypatch):
    old, new = results
    old.save("table:killed")
    overwrite = CatalogTables.overwrite

    def mortal(tables, content, name, as_delta):
        if name == "sources":
            raise Killed
        overwrite(tables, content, name, as_delta)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(CatalogTables, "overwrite", mortal)
        new.save("table:killed", overwrite=True)
    assert spark.table("killed_run").isEmpty()
    assert rows(Result.load("table:killed", spark).sources) == rows(new.sources)
    with pytest.raises(SmartMTDError, match="already holds a result"):
        old.save("table:killed")
    assert rows(spark.table("killed_sources")) == rows(new.sources)
    assert ours_alone(spark)


def test_a_second_writer_stops_and_keeps_its_tables(spark, results, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0)
    with lock.acquire(CatalogTarget("table:busy", "parquet", spark)), pytest.raises(SmartMTDError) as stopped:
        results[0].save("table:busy")
    kept = re.fullmatch(r"Another run is writing to table:busy\..* kept in (table:busy_kept_\w+)", str(stopped.value))
    assert rows(Result.load(kept[1], spark).truths) == rows(results[0].truths)


def test_what_is_not_a_result_is_never_replaced(spark, results):
    spark.range(1).write.saveAsTable("mine_values")
    with pytest.raises(SmartMTDError, match="in the way"):
        results[0].save("table:mine", overwrite=True)
    with pytest.raises(SmartMTDError, match="not a table name"):
        results[0].save("table:x; DROP TABLE mine_values")
    with pytest.raises(SmartMTDError, match="Check the schema"):
        results[0].save("table:nowhere.books")
    left = Path(spark.conf.get("spark.sql.warehouse.dir").removeprefix("file:"), "forgotten_values")
    spark.range(1).write.parquet(str(left))
    with pytest.raises(SmartMTDError, match=r"its folder .*forgotten_values holds files"):
        results[0].save("table:forgotten", overwrite=True)
    assert spark.read.parquet(str(left)).count() == 1


def test_only_a_catalog_that_ends_with_the_command_is_refused(spark, smartmtd):
    for name in ("books", "default.books", "spark_catalog.default.books"):
        with pytest.raises(SmartMTDError, match="would be lost when this command ends"):
            metastore.check_lasting(spark, f"table:{name}")
    spark.conf.set("spark.sql.catalog.lake", "a.catalog.OfItsOwn")
    try:
        metastore.check_lasting(spark, "table:lake.default.books")
    finally:
        spark.conf.unset("spark.sql.catalog.lake")
    assert "Written to table:joined" in smartmtd("run", FILMS, "--out", "table:joined")  # this session goes on
