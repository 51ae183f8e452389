"""The Python that runs Spark's tasks: which it is, and whether it has what they need."""

import json
import logging
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from smartmtd_spark.base.requirements import LIBRARIES
from smartmtd_spark.base.spark.tuning import context_of, is_local
from smartmtd_spark.base.version import __version__
from smartmtd_spark.errors import SetupError, first_line

log = logging.getLogger(__name__)

FIX = "Submit with what `smartmtd package --env` writes, or install its requirements.txt there."
_NO_PYTHON = re.compile(r"Python in worker has different version.*|Cannot run program.*")
_MAX_TASKS, _NAMED_HOSTS = 2000, 3
_checked: WeakSet[SparkSession] = WeakSet()


@contextmanager
def using_driver_python(spark: SparkSession) -> Iterator[None]:
    """Define Python tasks inside this context. Local workers then run this interpreter, and a cluster's are checked.

    Spark's default is python3 from PATH, which may lack our packages.
    """
    if not is_local(spark) and spark not in _checked:
        check_libraries(spark)
        _checked.add(spark)
    if not is_local(spark) or "PYSPARK_PYTHON" in os.environ:
        yield
        return
    context = spark.sparkContext
    before, context.pythonExec = context.pythonExec, sys.executable
    try:
        yield
    finally:
        context.pythonExec = before


def check_libraries(spark: SparkSession) -> None:
    """Raise if a worker lacks what every task needs, and warn if it lacks what only some do."""
    always, sometimes = (
        [(library.name, library.module, library.oldest) for library in LIBRARIES if library.tasks == when]
        for when in ("always", "sometimes")
    )
    faults, version = _library_checker(), __version__

    def check() -> list[list[str]]:
        return [faults(always, version), faults(sometimes, None)]

    try:
        answers = run_on_workers(spark, check)
    except Exception as error:  # Py4J's, or Connect's
        if cause := _NO_PYTHON.search(str(error)):
            raise SetupError(
                f"Python does not start on {failed_host(error)} ({cause[0][:200]}). Set spark.pyspark.python to a "
                f"Python {sys.version_info.major}.{sys.version_info.minor} that every worker has."
            ) from None
        log.debug("The workers could not be checked: %s", first_line(error))
        return
    if required := _by_hosts([(host, found[0]) for host, found in answers]):
        raise SetupError(f"Spark's workers cannot run this. {required} {FIX}")
    if optional := _by_hosts([(host, found[1]) for host, found in answers]):
        log.warning("%s Normalising, fuse and workbooks need these. %s", optional, FIX)


def run_on_workers(spark: SparkSession, function: Callable[[], Any]) -> list[tuple[str, Any]]:
    """Run a function, which may not use this package, on each executor. Returns the distinct (host, result)."""

    def answer(_: int) -> str:
        import socket
        import time

        time.sleep(0.1)  # so that no one executor takes every task
        return json.dumps([socket.gethostname(), function()])

    context, answers, cores = context_of(spark), set[str](), 0
    while cores < (now := min(context.defaultParallelism if context else 4, _MAX_TASKS // 2)):  # more have joined
        cores = now
        tasks = spark.range(2 * cores, numPartitions=2 * cores)
        answers |= {text for (text,) in tasks.select(F.udf(answer, "string", useArrow=False)("id")).collect()}
    return [(host, found) for host, found in map(json.loads, sorted(answers))]


def failed_host(error: BaseException) -> str:
    """The host on which a task failed, as far as Spark's error says."""
    found = re.search(r"\((\S+) executor \d+\)", str(error))
    return found[1] if found else "a worker"


def list_hosts(hosts: list[str]) -> str:
    """Name the first few hosts for a message, and count the rest."""
    listed, more = ", ".join(hosts[:_NAMED_HOSTS]), len(hosts) - _NAMED_HOSTS
    return f"{listed} and {more} more" if more > 0 else listed


def _by_hosts(answers: list[tuple[str, list[str]]]) -> str:
    hosts: dict[str, list[str]] = defaultdict(list)
    for host, faults in answers:
        if faults and host not in hosts[message := "; ".join(faults)]:
            hosts[message].append(host)
    return " ".join(f"On {list_hosts(names)}: {message}." for message, names in hosts.items())


def _library_checker() -> Callable[[list[tuple[str, str, str]], str | None], list[str]]:
    """Make the function that lists missing and old libraries. An inner one is pickled whole, so it needs no import."""

    def faults(libraries: list[tuple[str, str, str]], driver_version: str | None) -> list[str]:
        from importlib import import_module, metadata, util

        def numbers(version: str) -> list[int]:
            return [int(part) for part in re.findall(r"\d+", version)]

        found = []
        for name, module, oldest in libraries:
            if util.find_spec(module) is None:
                found.append(f"{name} is missing")
                continue
            try:
                version = import_module(module).__version__ if driver_version else metadata.version(name)
            except metadata.PackageNotFoundError:  # it came in a zip
                continue
            except Exception as error:
                found.append(f"{name} does not import ({error})")
                continue
            if numbers(version) < numbers(oldest):
                found.append(f"{name} is {version}, and {oldest} or later is needed")
        if found or not driver_version:
            return found
        try:
            spark_bounds = import_module("pyspark.sql.pandas.utils")
            spark_bounds.require_minimum_pandas_version()
            spark_bounds.require_minimum_pyarrow_version()
            version = import_module("smartmtd_spark").__version__
        except Exception as error:
            return [str(error).rstrip(".")]
        if version != driver_version:
            return [f"smartmtd_spark is {version}, and the driver's {driver_version}"]
        return []

    return faults
