"""`smartmtd package`: build the files that spark-submit needs."""

import argparse
import platform
import shlex
import shutil
import sys
import zipfile
from contextlib import suppress
from importlib import metadata, util
from pathlib import Path
from urllib.parse import unquote, urlparse

import pyspark

from smartmtd_spark.base.requirements import BESIDE_SPARK
from smartmtd_spark.base.spark import graphframes, session
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import checked_path
from smartmtd_spark.errors import SetupError

_PACKAGE = Path(__file__).parents[1]
_PACKED_PYTHON = "spark.pyspark.python=./environment/bin/python"
_JOB = '''"""`smartmtd {command}` for spark-submit. It takes the same arguments."""

import sys

from smartmtd_spark.cli.main import main

if __name__ == "__main__":
    main(["{command}", *sys.argv[1:]])
'''
JOBS = {
    "run_smartmtd.py": "run",
    "fuse_records.py": "fuse",
    "compare_methods.py": "compare",
    "evaluate_result.py": "evaluate",
    "review_result.py": "review",
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `package`."""
    parser.add_argument(
        "--out", metavar="DIR", required=True, help="a folder for the zip, the jobs and requirements.txt"
    )
    parser.add_argument(
        "--jars", action="store_true", help="also fetch the GraphFrames jars, for a cluster with no internet"
    )
    parser.add_argument(
        "--env", action="store_true", help="also pack this Python's libraries, for a cluster that lacks them"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace those files if they exist")


def run(context: Context) -> None:
    """Zip this package with the GraphFrames wrapper, since --py-files takes zips and not wheels."""
    given = context.flags

    def target(name: str) -> Path:
        return checked_path(f"{given['out']}/{name}", given["overwrite"])

    wrapper = util.find_spec("graphframes")
    if not _PACKAGE.is_dir() or wrapper is None or wrapper.origin is None:
        raise SetupError("Packaging needs smartmtd-spark and graphframes-py installed by pip. Install them first.")
    paths = {name: target(name) for name in ("smartmtd_spark.zip", "requirements.txt", *JOBS)}
    environment = target("environment.tar.gz") if given["env"] else None
    with zipfile.ZipFile(paths["smartmtd_spark.zip"], "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for root in (_PACKAGE, Path(wrapper.origin).parent):
            for file in sorted(root.rglob("*")):
                if "__pycache__" not in file.parts:  # folders too: without them a zip hides namespace packages
                    archive.write(file, file.relative_to(root.parent))
        about = metadata.distribution("graphframes-py")
        archive.writestr(f"graphframes_py-{about.version}.dist-info/METADATA", about.read_text("METADATA") or "")
    requirements = _requirements()
    paths["requirements.txt"].write_text("".join(f"{line}\n" for line in requirements))
    for name, command in JOBS.items():
        paths[name].write_text(_JOB.format(command=command))

    jar_options = f"--packages {graphframes.coordinates()} --exclude-packages {graphframes.EXCLUDED}"
    if given["jars"]:
        with session.session(with_graphframes=True, verbose=given["verbose"]) as spark:
            fetched = [Path(unquote(urlparse(jar).path)) for jar in (spark.conf.get("spark.jars") or "").split(",")]
        copies = [str(shutil.copy(jar, target(f"jars/{jar.name}"))) for jar in fetched]
        jar_options = f"--jars {shlex.quote(','.join(copies))}"
    options = [f"--py-files {shlex.quote(str(paths['smartmtd_spark.zip']))}"]
    if environment:
        from smartmtd_spark.cli import packed_environment  # every command loads this module

        packed_environment.pack(requirements, environment)
        options += [f"--archives {shlex.quote(f'{environment}#environment')}", f"--conf {_PACKED_PYTHON}"]
        needs = f"{packed_environment.PYTHON} on {platform.system()} {platform.machine()}, and no library"
    else:
        needs = f"Python {platform.python_version().rpartition('.')[0]} with {paths['requirements.txt']} installed"
    job = f"{shlex.quote(str(paths['run_smartmtd.py']))} CLAIMS --out DIR --checkpoint-dir DIR"
    driver_python = [f"--conf {shlex.quote(f'spark.pyspark.driver.python={sys.executable}')}"] if environment else []
    print(f"For Spark {pyspark.__version__}. Every host needs {needs}.")
    print("With the driver on this machine:\n  spark-submit --master URL", *options, *driver_python, job)
    print("With the driver in the cluster:\n  spark-submit --master yarn --deploy-mode cluster", *options, job)
    print(f"For --engine pregel, put this before the job's file:\n  {jar_options}")


def _requirements() -> list[str]:
    """This package's requirements, narrowed by what the installed Spark asks of the same libraries."""
    from packaging.requirements import Requirement  # every command loads this module

    ours = {requirement.name: requirement for requirement in map(Requirement, BESIDE_SPARK)}
    with suppress(metadata.PackageNotFoundError):  # Spark may come from its own download
        for theirs in map(Requirement, metadata.requires("pyspark") or []):
            if theirs.name in ours and (theirs.marker is None or theirs.marker.evaluate({"extra": "sql"})):
                ours[theirs.name].specifier &= theirs.specifier
    if "2.0" not in ours["numpy"].specifier:  # as with Spark 3.5. Later pyarrow needs NumPy 2, but does not tell pip
        ours["pyarrow"].specifier &= "<26"
    return list(map(str, ours.values()))
