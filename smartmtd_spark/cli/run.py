"""`smartmtd run`: find the true values among claims."""

import argparse
import logging

from smartmtd_spark.base.tables import Table
from smartmtd_spark.cli import flags
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import Destination
from smartmtd_spark.errors import SettingError
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.estimators.calibrated import CalibratedSmartMTD
from smartmtd_spark.result import Result
from smartmtd_spark.result_data.schema import TABLES

log = logging.getLogger(__name__)

_CALIBRATED = "smartmtd-calibrated"


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `run`."""
    unset = argparse.SUPPRESS
    flags.add_output(parser)
    parser.add_argument(
        "--method", metavar="NAME", default=unset, help=f"{', '.join(catalogue.METHODS)} (default: smartmtd)"
    )
    flags.add_gold(parser)
    parser.add_argument(
        "--known",
        metavar="FILE",
        action="append",
        help=f"truths or a review sheet, to hold fixed and learn from; it chooses {_CALIBRATED}",
    )
    parser.add_argument(
        "--ratings", metavar="RESULT", help=f"score with a saved {_CALIBRATED} result's ratings, without refitting"
    )
    flags.add_claims(parser)


def run(context: Context) -> None:
    """Check everything that can be checked, then fit, score and save."""
    given = context.settings
    name = str(given.get("method", _CALIBRATED if given["ratings"] or given["known"] else "smartmtd"))
    if given["known"] and "method" not in given:
        log.info("Using --method %s, which learns from --known.", _CALIBRATED)
    settings = context.model_settings([name])
    method = catalogue.make(name, settings)
    for flag in ("known", "ratings"):
        if given[flag] and name != _CALIBRATED:
            raise SettingError(f"--{flag} needs --method {_CALIBRATED}.")
    if given["known"] and given["ratings"]:
        raise SettingError("--ratings fits nothing, so --known has nothing to inform. Leave one out.")

    destination = Destination(context, TABLES)
    gold, known = context.truths("gold"), context.truths("known")

    def fit(claims: Table) -> Result:
        if given["ratings"]:
            return context.result_of_run(given["ratings"]).score(claims, **settings)
        return method.fit(claims, known=known) if isinstance(method, CalibratedSmartMTD) else method.fit(claims)

    inputs = {
        "claims": flags.as_stored(given["claims"]),
        "gold": flags.as_stored(given["gold"]),
        "options": context.only(flags.READER),
    }
    destination.fit_and_save(lambda: context.with_claims(fit), inputs, gold)
