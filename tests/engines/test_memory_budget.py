"""Choosing the driver by the memory that is free."""

from types import SimpleNamespace

import pytest
from cases import EVERYTHING, frame
from pyspark import SparkConf

from smartmtd_spark import SmartMTD, SmartMTDError
from smartmtd_spark.base import machine
from smartmtd_spark.base.spark import tuning
from smartmtd_spark.base.tables import to_spark
from smartmtd_spark.baselines import Majority
from smartmtd_spark.engines import memory_budget


def test_the_driver_refuses_what_memory_cannot_hold_unless_its_limit_is_set(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 1000)
    with pytest.raises(SmartMTDError, match=r"claims need about .* raise driver_limit"):
        SmartMTD().fit(frame(EVERYTHING))
    assert SmartMTD(driver_limit=1000).fit(frame(EVERYTHING)).run["engine"]["name"] == "driver"


@pytest.mark.parametrize(
    ("membership", "folder", "files"),
    [
        (
            "0::/pod/job",
            "",
            {
                "memory.max": 9000,
                "memory.current": 8500,
                "memory.stat": "anon 3900\nshmem 100\ninactive_file 1000\nactive_file 3000\nslab_reclaimable 500",
            },
        ),
        (
            "4:memory:/pod/job",
            "memory",
            {
                "memory.limit_in_bytes": 9000,
                "memory.usage_in_bytes": 8500,
                "memory.stat": "active_file 7\ntotal_rss 4000\ntotal_inactive_file 1000\ntotal_active_file 3500",
            },
        ),
    ],
)
def test_any_enclosing_cgroup_limits_memory_but_its_caches_are_free(
    saved, tmp_path, monkeypatch, membership, folder, files
):
    monkeypatch.setattr(machine, "_MEMBERSHIPS", saved("cgroup", f"1:cpu:/\n{membership}\n"))
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path / "groups")
    for place, (name, content) in enumerate(files.items()):
        saved(f"groups/{folder}/pod/{name}", f"{content}\n")
        saved(f"groups/{folder}/pod/job/{name}", f"{content if place else 'max'}\n")
    assert machine.free_memory() == 5000


def test_claims_that_spark_could_not_hand_over_stay_on_spark(spark, monkeypatch):
    assert memory_budget.driver_heap_and_result_limit(spark) == (pytest.approx(2**31, rel=0.15), 2**30)
    limited = memory_budget.MemoryBudget(None)
    limited.check_collecting(spark, 1_000_000, 30_000_000)
    with pytest.raises(SmartMTDError, match="Spark's driver can hand over"):
        limited.check_collecting(spark, 2_900_000, 2_900_000 * 182)
    monkeypatch.setattr(memory_budget, "driver_heap_and_result_limit", lambda _: (2**30, 1000))
    with Majority().fit(to_spark(frame(EVERYTHING), spark)) as result:
        assert result.run["engine"]["name"] == "dataframe"


@pytest.fixture
def on_yarn(spark, monkeypatch):
    """Imitate a driver on a YARN node with 500 GB free. The properties are parsed by Spark's own SparkConf."""

    def submit(properties, mode="cluster", resident_mb=600):
        conf = SparkConf(loadDefaults=False).set("spark.submit.deployMode", mode)
        conf.setAll([(f"spark.driver.{name}", value) for name, value in properties.items()])
        jvm_context = SimpleNamespace(getConf=lambda: conf._jconf)
        context = SimpleNamespace(master="yarn", _jsc=SimpleNamespace(sc=lambda: jvm_context))
        monkeypatch.setattr(tuning, "SparkContext", SimpleNamespace(_active_spark_context=context))
        monkeypatch.setattr(machine, "free_memory", lambda: 500 << 30)
        monkeypatch.setattr(machine, "resident_with_parent", lambda: resident_mb << 20)

    return submit


@pytest.mark.parametrize(
    ("properties", "resident_mb", "spare"),
    [
        ({"memoryOverhead": "4g"}, 600, "3,072"),
        ({"memoryOverhead": "2000"}, 600, "1,500"),
        ({"memoryOverhead": "4g"}, 4120, "750"),
        ({}, 600, "288"),
        ({"memory": "10g"}, 600, "768"),
        ({"memory": "4g", "memoryOverheadFactor": "0.5"}, 600, "1,536"),
        ({"minMemoryOverhead": "1g"}, 600, "768"),
    ],
)
def test_on_yarn_the_budget_is_the_containers_overhead(on_yarn, properties, resident_mb, spare):
    on_yarn(properties, resident_mb=resident_mb)
    with pytest.raises(SmartMTDError, match=rf"can spare {spare} MB\..* raise spark\.driver\.memoryOverhead"):
        memory_budget.MemoryBudget(None).check(1_000_000, pairs=200_000_000)


def test_yarn_limits_only_a_driver_in_its_container_that_has_no_driver_limit(on_yarn):
    on_yarn({"memoryOverhead": "0"})
    with pytest.raises(SmartMTDError, match="memoryOverhead"):
        Majority().fit(frame(EVERYTHING))
    assert len(Majority(driver_limit=1000).fit(frame(EVERYTHING)).truths)
    on_yarn({"memoryOverhead": "0"}, mode="client")
    assert len(Majority().fit(frame(EVERYTHING)).truths)


def test_resident_memory_includes_what_this_process_holds():
    held = b"x" * 2**26
    assert machine.resident_with_parent() > len(held)
