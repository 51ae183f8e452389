"""The session of a command: the one it was started in, or a local one of its own."""

import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import pyspark
from pyspark import SparkConf
from pyspark.sql import SparkSession

from smartmtd_spark.base.spark import graphframes, metastore
from smartmtd_spark.base.spark.tuning import context_of
from smartmtd_spark.errors import SetupError, first_line

LEAN = {
    "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.maxPlanStringLength": "100",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.codegen.cache.maxEntries": "2000",
}
"""For a session that we start. A fit is many small queries: describe none to a UI, and compile each once."""

_SOCKET_FOLDER_BYTES = 60  # a socket's whole path may have about 100
_LOG_BYTES = 2**22
_LOST = re.compile(
    "Py4JNetworkError|Py4JError An error|Connection(Refused|Reset)Error|EOFError|SparkContext was shut down"
)


def is_running() -> bool:
    """Whether there is a session that is not ours to stop: the calling program's, or Databricks'."""
    return "DATABRICKS_RUNTIME_VERSION" in os.environ or SparkSession.getActiveSession() is not None


def is_provided() -> bool:
    """Whether this process was given a Spark: a running one, or by spark-submit or a Connect URL."""
    return "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ or is_running()


@contextmanager
def session(
    *,
    with_graphframes: bool = False,
    with_metastore: bool = False,
    properties: dict[str, str] | None = None,
    verbose: bool = False,
) -> Iterator[SparkSession]:
    """Yield a session, and stop it afterwards only if it was made here. A submitted job keeps its log."""
    if is_running():
        yield SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()
        return
    properties = properties or {}
    if with_metastore and "SPARK_REMOTE" not in os.environ and metastore.is_shipped():
        properties = {metastore.IMPLEMENTATION: "hive"} | properties
    with tempfile.TemporaryFile("a+b") as jvm_log:
        spark = _submitted(properties) if is_provided() else _local(with_graphframes, properties, verbose, jvm_log)
        try:
            yield spark
        except Exception as error:
            if not verbose and (lost := _explain_loss(error, jvm_log)):
                raise lost from error
            raise
        finally:
            with suppress(Exception):  # a JVM that has died must not hide why
                spark.stop()


def unix_sockets() -> dict[str, str]:
    """The properties with which a local JVM reaches its Python workers by Unix sockets, as it can from Spark 4.1.

    Over TCP, a task with a small reply waits 40 ms for a delayed acknowledgement. These sockets have no secret, so
    they go in a folder that only this user can open. It stays until exit, as the JVM keeps it for later sessions.
    """
    folder, prefix = tempfile.mkdtemp(), "spark.python.unix.domain.socket"
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    is_usable = os.name == "posix" and len(os.fsencode(folder)) <= _SOCKET_FOLDER_BYTES
    return {f"{prefix}.enabled": "true", f"{prefix}.dir": folder} if is_usable else {}


def _submitted(properties: dict[str, str]) -> SparkSession:
    """Join the Spark that spark-submit or a Connect URL provides. Submitted properties win over the settings file."""
    if "SPARK_REMOTE" not in os.environ:
        pyspark.SparkContext._ensure_initialized()
        submitted = SparkConf()
        properties = {name: value for name, value in properties.items() if not submitted.contains(name)}
    return SparkSession.builder.config(map=dict(properties)).getOrCreate()


def _local(with_graphframes: bool, properties: dict[str, str], verbose: bool, jvm_log: IO[bytes]) -> SparkSession:
    check_java()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    defaults = {"spark.app.name": "smartmtd", "spark.master": "local[*]", "spark.driver.memory": "4g"} | LEAN
    if properties.get("spark.master", "local").startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        defaults |= {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1"} | unix_sockets()
    settings = defaults | properties
    jars = settings.get("spark.jars", "") + settings.get("spark.jars.packages", "")
    if with_graphframes and "graphframes" not in jars:
        packages = filter(None, [settings.get("spark.jars.packages"), graphframes.coordinates()])
        settings |= {"spark.jars.packages": ",".join(packages), "spark.jars.excludes": graphframes.EXCLUDED}

    try:
        with _redirect_output(None if verbose else jvm_log):
            spark = SparkSession.builder.config(map=dict(settings)).getOrCreate()
    except Exception as error:
        raise _explain_failure(error, _tail(jvm_log), settings) from None
    if not verbose and "spark.log.level" not in settings and context_of(spark):
        spark.sparkContext.setLogLevel("ERROR")
    return spark


def check_java() -> None:
    """Raise unless Spark will find a Java that it runs on."""
    supported = [8, 11, 17] if pyspark.__version__.startswith("3.") else [17, 21]
    if tuple(map(int, pyspark.__version__.split(".")[:2])) >= (4, 2):
        supported.append(25)
    fix = f"Spark {pyspark.__version__} needs Java {' or '.join(map(str, supported))}: install one and set JAVA_HOME."
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        raise SetupError(f"JAVA_HOME is {home}, which has no bin/java. {fix}" if home else f"Java was not found. {fix}")
    output = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', output)
    if version is None:
        raise SetupError(f"{java} does not run. {fix}")
    if not supported[0] <= int(version[1]) <= supported[-1]:
        raise SetupError(f"{java} is Java {version[1]}. {fix}")


@contextmanager
def _redirect_output(file: IO[bytes] | None) -> Iterator[None]:
    """Point stdout and stderr at a file. A JVM started inside this context keeps writing there for life."""
    if file is None:
        yield
        return
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        for stream in saved:
            os.dup2(file.fileno(), stream)
        yield
    finally:
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)


def _tail(jvm_log: IO[bytes]) -> str:
    jvm_log.seek(max(jvm_log.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
    return jvm_log.read().decode(errors="replace")


def _explain_loss(error: Exception, jvm_log: IO[bytes]) -> Exception | None:
    """Find in its log why a local JVM exited, as Python sees only a broken connection or a cancelled job."""
    causes = " ".join(
        f"{type(cause).__name__} {_text_of(cause)}" for cause in (error, error.__cause__, error.__context__)
    )
    if not _LOST.search(causes) or not (log := _tail(jvm_log)):
        return None
    if "OutOfMemoryError" in log:
        return MemoryError()
    errors = [line.partition(" ERROR ")[2][:300] for line in log.splitlines() if " ERROR " in line]
    return SetupError(
        f"Spark has stopped ({errors[-1] if errors else 'it gave no reason, so the system may have killed it'}). "
        "Check the free memory, or run again with --verbose."
    )


def _text_of(error: BaseException | None) -> str:
    with suppress(Exception):  # Py4J asks the JVM for it
        return str(error)
    return "Py4JNetworkError"


def _explain_failure(error: Exception, jvm_log: str, settings: dict[str, str]) -> SetupError:
    if re.search("unresolved dependency|download failed", jvm_log, re.IGNORECASE):
        older = " For Spark 3, try pip install graphframes-py==0.11.0." if pyspark.__version__.startswith("3.") else ""
        return SetupError(
            f"Could not download {settings['spark.jars.packages']}. Check the network, set DEFAULT_ARTIFACT_REPOSITORY "
            f"to your Maven mirror, or use the dataframe engine, which needs no jar.{older}"
        )
    errors = [line.strip() for line in jvm_log.splitlines() if re.search("Error|Exception|Invalid|Unrecognized", line)]
    errors = [line for line in errors if "Error initializing SparkContext" not in line]  # its cause comes next
    return SetupError(
        f"Spark did not start ({errors[0][:300] if errors else first_line(error)}). Run again with --verbose."
    )
