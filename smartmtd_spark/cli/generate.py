"""`smartmtd generate`: write seeded claims with known truths."""

import argparse
from contextlib import ExitStack
from typing import Any

import pyarrow as pa
from pyarrow import csv, parquet

from smartmtd_spark.cli import flags
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import checked_path
from smartmtd_spark.synthetic import generator_of
from smartmtd_spark.synthetic.shape import PRESETS, Shape


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `generate`."""
    parser.add_argument(
        "--out", metavar="DIR", required=True, help="a folder for claims or records, gold and the true sources"
    )
    parser.add_argument("--preset", choices=PRESETS, default="small", help="a shape to start from (default: small)")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="of the files (default: csv)")
    parser.add_argument("--overwrite", action="store_true", help="replace the three files if they exist")
    flags.add_settings(parser, "shape (these override the preset)", Shape)


def run(context: Context) -> None:
    """Write the claims or records, the gold and the sources' true rates, a batch at a time."""
    given = context.flags
    generator = generator_of(given["preset"], context.only(flags.names_of(Shape)))
    paths = {
        name: checked_path(f"{given['out']}/{name}.{given['format']}", given["overwrite"])
        for name in (generator.table, "gold", "true_sources")
    }
    rows, writers = dict.fromkeys(paths, 0), dict[str, Any]()
    with ExitStack() as stack:

        def write(name: str, table: pa.Table) -> None:
            if name not in writers:
                kind = csv.CSVWriter if given["format"] == "csv" else parquet.ParquetWriter
                writers[name] = stack.enter_context(kind(str(paths[name]), table.schema))
            writers[name].write_table(table)
            rows[name] += len(table)

        write("true_sources", generator.sources())
        for claims, gold in generator.batches():
            write(generator.table, claims)
            write("gold", gold)
    for name, path in paths.items():
        print(f"{rows[name]:>12,} rows in {path}")
