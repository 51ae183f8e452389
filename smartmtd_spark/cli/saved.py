"""The commands that start from a saved result: evaluate, explain, report and review."""

from __future__ import annotations

import argparse
import shlex
from typing import Any

from smartmtd_spark.api import evaluating
from smartmtd_spark.base.folders import local_path
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.cli import flags, output
from smartmtd_spark.cli.context import Context
from smartmtd_spark.errors import SettingError
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.report.review import selection, sheet
from smartmtd_spark.report.summary import plural, scores_text
from smartmtd_spark.result import Result
from smartmtd_spark.result_data import manifest


def add_evaluate_flags(parser: argparse.ArgumentParser) -> None:
    """The flags of evaluate."""
    _add_result(parser)
    flags.add_gold(parser, required=True)
    parser.add_argument("--top", metavar="N", type=_count, default=20, help="how many mistakes to list (default: 20)")


def evaluate(context: Context) -> None:
    """Print the scores, and the most popular objects that were got wrong."""
    result = context.saved("result")
    gold = _gold(context, result)
    if isinstance(result, FusedResult):
        from smartmtd_spark.report.fused import summary as fused_summary  # every command loads this module

        print(fused_summary.scores_text(evaluating.evaluate(result, gold), context.flags["top"]))
    else:
        print(scores_text(evaluating.evaluate(result, gold), context.flags["top"]))


def add_explain_flags(parser: argparse.ArgumentParser) -> None:
    """The flags of explain."""
    _add_result(parser)
    parser.add_argument("object", metavar="OBJECT", help="the object's id")
    parser.add_argument("--value", metavar="V", help="explain this value alone")
    parser.add_argument("--field", metavar="NAME", help="of fused records: explain this field alone")
    parser.add_argument(
        "--top", metavar="N", type=_count, default=8, help="how many sources to name on each side (default: 8)"
    )


def explain(context: Context) -> None:
    """Print who claimed what."""
    result = context.saved("result")
    own, other = ("field", "value") if isinstance(result, FusedResult) else ("value", "field")
    if context.flags[other] is not None:
        raise SettingError(f"--{other} does not apply to this kind of result. Use --{own}.")
    print(result.explain(context.flags["object"], context.flags[own]).text(context.flags["top"]))


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    """The flags of report."""
    _add_result(parser)
    parser.add_argument("--out", metavar="FILE", required=True, help="the HTML file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    flags.add_gold(parser)


def report(context: Context) -> None:
    """Write the page."""
    file = output.checked(context, context.flags["out"], context.flags["overwrite"], context.flags["gold"] or [])
    result = context.saved("result")
    file.write(result.report(None, _gold(context, result)).encode())
    print(f"Written to {file.location}")


def add_review_flags(parser: argparse.ArgumentParser) -> None:
    """The flags of review."""
    _add_result(parser)
    parser.add_argument("--out", metavar="FILE", required=True, help="the sheet to write: .xlsx, .csv or .html")
    parser.add_argument(
        "--top",
        metavar="N",
        type=int,
        default=selection.TOP,
        help=f"how many objects to check (default: {selection.TOP})",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file, and any verdicts in it")


def review(context: Context) -> None:
    """Write the sheet, and say what to do with it."""
    out, overwrite = context.flags["out"], context.flags["overwrite"]
    file = sheet.checked_file(out, overwrite, context.spark_if(not local_path(out)))
    result = context.saved("result")
    output.checked(
        context, out, overwrite, (f"{context.flags['result']}/{name}" for name in manifest.files_of(result.run))
    )
    rows = result.review(context.flags["top"])
    keys, noun = (["object", "field"], "cell") if isinstance(result, FusedResult) else (["object"], "object")
    sheet.write(rows, file, overwrite, keys)
    print(f"Written to {out}: {plural(len(rows[keys].drop_duplicates()), noun)}, {plural(len(rows), 'value')}")
    if out.lower().endswith(".html"):
        print("Open it in a browser, check the values, then run again with --known and the CSV that it downloads.")
    else:
        print(f"Write yes or no in its verdict column, then run again with --known {shlex.quote(out)}")


def _add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="what run or fuse was given as --out")


def _gold(context: Context, result: Result | FusedResult) -> Any:
    options = result.run.get("input", {}).get("options", {})
    if isinstance(result, FusedResult):
        return context.cells("gold", settings_from(CellSettings, result.run["settings"]), options)
    return context.truths("gold", options)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)
