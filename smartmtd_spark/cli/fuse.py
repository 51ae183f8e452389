"""smartmtd fuse."""

from __future__ import annotations

import argparse
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.api import fusing
from smartmtd_spark.base import progress
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.settings import CellSettings, from_fields
from smartmtd_spark.cli import flags
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import Destination
from smartmtd_spark.engines.checkpoints import resumable_until_done
from smartmtd_spark.errors import InputError
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.fusion.settings import MODEL
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.result_data.schema import FUSED_TABLES
from smartmtd_spark.store.fused import save as save_fused


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Its flags."""
    parser.add_argument("records", metavar="RECORDS", help="a file, folder, glob or URI, or table:NAME")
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
    from smartmtd_spark.methods.fusion import fit  # every command loads this module
    from smartmtd_spark.reading.read_records import read_records

    given, out, location = context.settings, context.flags["out"], context.flags["records"]
    settings, options, method = fusing.checked_settings(_with_fields(context))
    destination = Destination(context, FUSED_TABLES)
    reading = context.only(fusing.READING)
    gold, known = (context.cells(name, settings, reading) for name in ("gold", "known"))

    def records(spark: SparkSession | None) -> Table:
        with progress.stage("reading", spark):
            return read_records(location, spark, settings, options, given.get("files"))

    def fused(table: Table) -> FusedResult:
        return FusedResult(fit.fit(table, settings, method, known))

    with resumable_until_done(), destination.awaited(), context.with_input(location, records, fused) as result:
        result.run["input"] = {"records": location, "gold": given["gold"], "known": given["known"], "options": reading}
        unscored = None
        try:
            if gold is not None:
                result.run["evaluation"] = result._evaluate(gold).as_dict()
        except InputError as error:  # gold that fits nothing must not cost the result
            unscored = error
        destination.save(save_fused, result._data)
        print(result)
        notes = [name for name in ("unparsed", "contradictions", "rejected") if name in result._data.stored]
        print(f"Written to {out}" + f"; see also its {' and '.join(notes)} table{'s' * (len(notes) > 1)}" * bool(notes))
    if unscored:
        raise unscored


def _with_fields(context: Context) -> dict[str, Any]:
    """A file's [fields] hold unless --field names others. Its tolerances hold for the fields that remain."""
    settings, in_file = context.only(fusing.SETTINGS), context.settings.get("fields", {})
    given = settings_from(CellSettings, settings)
    if given.declared:
        in_file = {name: about for name, about in in_file.items() if name in given.declared}
    own = from_fields(in_file)
    return settings | {"field": given.all_of("field") or own["field"], "within": own["within"] + given.all_of("within")}
