"""Running a program, and measuring it from outside."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_MB = 2**20


@dataclass(frozen=True)
class Measured:
    """One run. Memory is resident, sampled twice a second."""

    seconds: float
    stopped: bool  # it reached its time limit
    memory: int  # all its processes together
    python_memory: int  # the driver's Python process
    jobs: int
    shuffled: int

    COLUMNS = ("seconds", "peak MB", "driver Python MB", "Spark jobs", "shuffled MB")

    def cells(self) -> list[str]:
        """As COLUMNS."""
        sizes = [self.memory // _MB, self.python_memory // _MB, self.jobs, round(self.shuffled / _MB)]
        return [f"{'stopped at ' * self.stopped}{self.seconds:.1f}", *(f"{size:,}" for size in sizes)]


def measure(
    command: Callable[[str, list[str]], list[str]], heap: str, limit: float | None = None, counted: bool = True
) -> Measured:
    """Run what `command` makes of an output folder and some Spark properties.

    Jobs and shuffled bytes are `counted` from Spark's event log, which itself takes time for every job.
    """
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as said:
        events = Path(folder, "events")
        events.mkdir()
        logging = {"enabled": "true", "dir": events.as_uri(), "compress": "false", "rolling.enabled": "false"}
        properties = [f"spark.eventLog.{name}={value}" for name, value in logging.items() if counted]
        properties += [f"spark.driver.memory={heap}", f"spark.local.dir={folder}"]
        environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
        began, memory, python_memory, stopped = time.perf_counter(), 0, 0, False
        process = psutil.Popen(command(f"{folder}/out", properties), stdout=said, stderr=said, env=environment)
        while True:
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.5)
                break
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = [member.memory_info().rss for member in family]
                memory, python_memory = max(memory, sum(sizes)), max(python_memory, sizes[0])
                if stopped := limit is not None and time.perf_counter() - began > limit:
                    for member in family:
                        member.kill()
        seconds = time.perf_counter() - began
        if process.returncode and not stopped:
            said.seek(0)
            raise RuntimeError(f"{process.args} failed:\n{said.read().decode()[-3000:]}")
        return Measured(seconds, stopped, memory, python_memory, *_jobs_and_shuffle(events))


def _jobs_and_shuffle(events: Path) -> tuple[int, int]:
    jobs = shuffled = 0
    for log in events.glob("local-*"):
        with log.open() as lines:
            for line in lines:
                jobs += line.startswith('{"Event":"SparkListenerJobStart"')
                if line.startswith('{"Event":"SparkListenerTaskEnd"') and line.endswith("\n"):
                    metrics = json.loads(line).get("Task Metrics", {})
                    shuffled += metrics.get("Shuffle Write Metrics", {}).get("Shuffle Bytes Written", 0)
    return jobs, shuffled
