"""`smartmtd compare`: run several methods on the same claims."""

import argparse
import io
import json
from itertools import product
from pathlib import Path

from smartmtd_spark.api.comparison import Comparison, compare
from smartmtd_spark.cli import flags
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import checked_file
from smartmtd_spark.errors import SettingError
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.reading.columns.request import as_list
from smartmtd_spark.report.score_tables import agreement_rows, comparison_rows, markdown


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `compare`."""
    unset = argparse.SUPPRESS
    flags.add_gold(parser)
    methods = f"of {', '.join(catalogue.METHODS)} (default: all)"
    parser.add_argument("--methods", metavar="NAME", nargs="+", action="extend", default=unset, help=methods)
    parser.add_argument(
        "--repeat", metavar="K", type=int, default=unset, help="fit K times and report the mean seconds"
    )
    parser.add_argument("--out", metavar="FILE", help="also write the table as .csv, .json or .md")
    parser.add_argument("--figures", metavar="DIR", help="write the paper's figures there, as CSV and PNG")
    parser.add_argument("--overwrite", action="store_true", default=unset, help="replace those files if they exist")
    flags.add_claims(parser)


def run(context: Context) -> None:
    """Print the table, and write what was asked for."""
    given, overwrite = context.settings, context.settings.get("overwrite", False)
    chosen = [name for names in as_list(given.get("methods")) for name in names.split(",") if name]
    names = chosen or list(catalogue.METHODS)
    settings = context.model_settings(names)
    if given["out"] and Path(given["out"]).suffix.lower() not in _WRITERS:
        raise SettingError(f"--out must end in {', '.join(_WRITERS)}, which {given['out']} does not.")
    out = given["out"] and checked_file(context, given["out"], overwrite, [*given["claims"], *(given["gold"] or [])])
    figures = {}
    if given["figures"]:
        for name, kind in product(("sources-per-object", "popularity", "variants", "rounds"), ("csv", "png")):
            figures[name, kind] = checked_file(context, f"{given['figures']}/{name}.{kind}", overwrite)
    gold, repeat = context.truths("gold"), given.get("repeat", 1)

    comparison = context.with_claims(
        lambda claims: compare(claims, gold, names, repeat=repeat, by_round=bool(figures), **settings)
    )
    print(comparison)
    if out:
        out.write(_WRITERS[out.suffix](comparison).encode())
    if figures:
        for name, data in comparison.figures.items():
            figures[name, "csv"].write(data.to_csv(index=False).encode())
            comparison.chart(name).savefig(picture := io.BytesIO(), format="png", dpi=150)
            figures[name, "png"].write(picture.getvalue())


def _as_csv(comparison: Comparison) -> str:
    table = comparison.table
    if "F1" not in table:
        table = table.join(comparison.agreement.add_prefix("agrees_"), on="method")
    return table.to_csv(index=False)


def _as_json(comparison: Comparison) -> str:
    content = {"methods": comparison.table.to_dict("records"), "agreement": comparison.agreement.to_dict()}
    return json.dumps({"format_version": 1} | content, indent=2) + "\n"


def _as_markdown(comparison: Comparison) -> str:
    table = markdown(comparison_rows(comparison.table))
    return table if "F1" in comparison.table else f"{table}\n{markdown(agreement_rows(comparison.agreement))}"


_WRITERS = {".csv": _as_csv, ".json": _as_json, ".md": _as_markdown}
