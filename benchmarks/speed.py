"""The table of docs/performance.md. Name some parts to run only those."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from statistics import median

from common import data_folder, show
from measure import Measured, measure

from smartmtd_spark.base.spark.session import LEAN
from smartmtd_spark.synthetic.shape import CUSTOMERS

HERE = Path(__file__).parent
SMARTMTD = [sys.executable, "-m", "smartmtd_spark"]
STRAIGHTFORWARD_LIMIT = 3
"""The straightforward version is stopped at this many times Pregel's time."""

Run = Callable[[], Measured]
Row = tuple[str, Measured, str, Measured]
"""What we ran and how it went, and the same for what it is held against."""


def product(claims: str, *flags: str, heap: str = "4g", command: str = "run") -> Measured:
    """A whole command, which writes every table as Parquet."""
    run = [*SMARTMTD, command, claims, "--format", "parquet", *flags]
    return measure(lambda out, properties: [*run, "--out", out, *(f"--conf={item}" for item in properties)], heap)


def rival(script: str, claims: str, heap: str = "4g", limit: float | None = None) -> Measured:
    """One of the programs beside this one. One on Spark has a session tuned as the product's is."""
    lean = [f"{name}={value}" for name, value in LEAN.items()]
    return measure(
        lambda out, properties: [sys.executable, str(HERE / script), claims, out, *lean, *properties], heap, limit
    )


@cache
def generated(preset: str, folder: str) -> str:
    """The path of generated claims, or of the customers' records."""
    arguments = ["generate", "--preset", preset, "--format", "parquet", "--out", f"{folder}/{preset}"]
    subprocess.run([*SMARTMTD, *arguments], check=True, stdout=subprocess.DEVNULL)
    return f"{folder}/{preset}/{'records' if preset == CUSTOMERS else 'claims'}.parquet"


def in_turns(*runs: Run) -> list[Measured]:
    """Short commands: each with the median of three times."""
    turns = [[run() for run in runs] for _ in range(3)]
    return [replace(own[0], seconds=median(each.seconds for each in own)) for own in zip(*turns, strict=True)]


@cache
def ten_million_on_spark(folder: str) -> Measured:
    """Several parts are held against it."""
    return product(generated("10m", folder), "--engine", "dataframe", heap="8g")


def driver(folder: str) -> list[Row]:
    """A million claims in two shapes, with both models."""
    sparse, dense, ours = generated("1m", folder), generated("dense", folder), ("--method", "smartmtd-calibrated")
    vote, paper, paper_dense, calibrated, calibrated_dense = in_turns(
        lambda: rival("duckdb_vote.py", sparse),
        *(lambda own=own, flags=flags: product(own, *flags) for flags in ((), ours) for own in (sparse, dense)),
    )
    return [
        ("`1m`, `auto`", paper, "DuckDB", vote),
        ("`dense`, `auto`", paper_dense, "`1m`", paper),
        ("`1m`, calibrated", calibrated, "DuckDB", vote),
        ("`dense`, calibrated", calibrated_dense, "`1m`, calibrated", calibrated),
    ]


def driver_10m(folder: str) -> list[Row]:
    """`auto` takes the driver."""
    claims = generated("10m", folder)
    ours, vote = in_turns(lambda: product(claims), lambda: rival("duckdb_vote.py", claims))
    return [("`10m`, `auto`", ours, "DuckDB", vote)]


def dataframe_10m(folder: str) -> list[Row]:
    """In an 8 GB heap."""
    bare = rival("bare_job.py", generated("10m", folder), "8g")
    return [("`10m`, `dataframe`", ten_million_on_spark(folder), "bare Spark", bare)]


def customers_driver(folder: str) -> list[Row]:
    """`fuse` on ten million cells."""
    records = generated(CUSTOMERS, folder)
    ours, vote = in_turns(lambda: product(records, command="fuse"), lambda: rival("duckdb_vote.py", records))
    return [("`customers`, `fuse`, `auto`", ours, "DuckDB", vote)]


def customers_dataframe(folder: str) -> list[Row]:
    """The same on Spark."""
    records = generated(CUSTOMERS, folder)
    ours = product(records, "--engine", "dataframe", heap="8g", command="fuse")
    return [("`customers`, `fuse`, `dataframe`", ours, "Spark SQL", rival("bare_job.py", records, "8g"))]


def pregel(preset: str, folder: str) -> list[Row]:
    """All four walks in GraphFrames."""
    claims = generated(preset, folder)
    ours = product(claims, "--engine", "pregel", heap="8g")
    return [(f"`{preset}`, `pregel`", ours, "bare Spark", rival("bare_job.py", claims, "8g"))]


def one_core(folder: str) -> list[Row]:
    """How much a second core helps Spark. All the processes of the first run are held to one core."""
    two, cores = ten_million_on_spark(folder), os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        one = product(generated("10m", folder), "--engine", "dataframe", heap="8g")
    finally:
        os.sched_setaffinity(0, cores)
    return [("`10m`, `dataframe`, one core", one, f"{len(cores)} cores", two)]


def parent_children(folder: str) -> list[Row]:
    """Many sources and hot objects."""
    blocks, graphs = (
        product(generated("parent-children", folder), "--engine", name) for name in ("dataframe", "pregel")
    )
    return [("`parent-children`, `pregel`", graphs, "`dataframe`", blocks)]


def books(_: str) -> list[Row]:
    """Small real data, as CSV."""
    claims = str(data_folder() / "books" / "claims.csv")
    bare = rival("bare_job.py", claims)
    engines = ("auto", "dataframe", "pregel")
    return [(f"books, `{engine}`", product(claims, "--engine", engine), "bare Spark", bare) for engine in engines]


def dataframe_100m(folder: str) -> list[Row]:
    """It needs the machine to itself, with 20 GB of memory and 25 GB of disk."""
    huge = product(generated("100m", folder), "--engine", "dataframe", heap="8g")
    return [("`100m`, `dataframe`", huge, "`10m`", ten_million_on_spark(folder))]


def straightforward(folder: str) -> list[Row]:
    """Pregel on every pair of sources that meet, which the exact shortcuts avoid."""
    claims = generated("parent-children", folder)
    ours = product(claims, "--engine", "pregel")
    literal = rival("straightforward.py", claims, limit=STRAIGHTFORWARD_LIMIT * ours.seconds)
    return [("`parent-children`, `pregel`", ours, "all source pairs", literal)]


def hot_object(folder: str) -> list[Row]:
    """One object that every source covers."""
    files = [generated(f"hot-{size}", folder) for size in ("10k", "100k")]
    small, large = in_turns(*(lambda own=own: product(own) for own in files))
    return [("`hot-100k`, `auto`", large, "`hot-10k`", small)]


PARTS: dict[str, Callable[[str], list[Row]]] = {
    "driver": driver,
    "driver_10m": driver_10m,
    "dataframe_10m": dataframe_10m,
    "customers_driver": customers_driver,
    "customers_dataframe": customers_dataframe,
    "pregel_1m": partial(pregel, "1m"),
    "parent_children": parent_children,
    "books": books,
    "hot_object": hot_object,
}
ON_REQUEST: dict[str, Callable[[str], list[Row]]] = {
    "one_core": one_core,
    "dataframe_100m": dataframe_100m,
    "pregel_10m": partial(pregel, "10m"),
    "straightforward": straightforward,
}


def main(names: list[str]) -> None:
    """Print one table, a part at a time."""
    parts = PARTS | ON_REQUEST
    if unknown := set(names) - set(parts):
        sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    show("Whole commands", [["run", "seconds", "against", "seconds", "ratio", *Measured.COLUMNS]])
    with tempfile.TemporaryDirectory() as folder:
        for name in names or PARTS:
            for run, ours, against, theirs in parts[name](folder):
                cells = [
                    run,
                    ours.time(),
                    against,
                    theirs.time(),
                    f"{ours.seconds / theirs.seconds:.1f}",
                    *ours.cells(),
                ]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
