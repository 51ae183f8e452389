"""Choosing the driver by the memory that is free."""

import pytest
from cases import EVERYTHING, frame

from smartmtd_spark import SmartMTD, SmartMTDError
from smartmtd_spark.base import machine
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
        ("0::/pod/job", "", {"memory.max": 9000, "memory.current": 5000, "memory.stat": "inactive_file 1000"}),
        (
            "4:memory:/pod/job",
            "memory",
            {"memory.limit_in_bytes": 9000, "memory.usage_in_bytes": 5000, "memory.stat": "total_inactive_file 1000"},
        ),
    ],
)
def test_a_limit_on_any_container_around_the_process_counts(saved, tmp_path, monkeypatch, membership, folder, files):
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
