"""`smartmtd fuse`: make one best record for each object."""

import argparse
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.api import fusing
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.settings import CellSettings, with_fields
from smartmtd_spark.cli import flags
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import Destination
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.fusion import fit
from smartmtd_spark.methods.fusion.settings import MODEL
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.reading.read_records import read_records
from smartmtd_spark.result_data.schema import FUSED_TABLES


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `fuse`."""
    parser.add_argument("records", metavar="RECORDS", nargs="+", help=flags.LOCATIONS_HELP)
    flags.add_output(parser)
    parser.add_argument(
        "--config", metavar="FILE", help="a TOML file of settings, [fields] and [files]; flags override it"
    )
    parser.add_argument(
        "--known", metavar="FILE", action="append", help="true records or a review sheet, to hold fixed and learn from"
    )
    flags.add_gold(parser)
    flags.add_settings(parser, "columns and fields", CellSettings)
    flags.add_settings(parser, "reading", ReadOptions, but=flags.READER - fusing.READING)
    flags.add_settings(parser, "the model", CalibratedSettings, but=flags.names_of(CalibratedSettings) - MODEL)


def run(context: Context) -> None:
    """Check everything that can be checked, then fuse, score and save."""
    given, locations = context.settings, context.flags["records"]
    settings, options, method = fusing.checked_settings(_with_fields(context))
    destination = Destination(context, FUSED_TABLES)
    reading = context.only(fusing.READING)
    gold, known = (context.cells(name, settings, reading) for name in ("gold", "known"))

    def read(spark: SparkSession | None) -> Table:
        return read_records(locations, spark, settings, options, given.get("files"))

    def fuse(records: Table) -> FusedResult:
        return FusedResult(fit.fit(records, settings, method, known))

    inputs = {"records": flags.as_stored(locations), "gold": given["gold"], "known": given["known"], "options": reading}
    destination.fit_and_save(lambda: context.with_input(locations, read, fuse), inputs, gold)


def _with_fields(context: Context) -> dict[str, Any]:
    """The settings, with a config file's [fields] unless --field names others. Its other settings hold for those."""
    settings, in_file = context.only(fusing.SETTINGS), context.settings.get("fields", {})
    given = settings_from(CellSettings, settings)
    if given.declared:
        in_file = {name: about for name, about in in_file.items() if name in given.declared}
    return with_fields(settings, in_file)
