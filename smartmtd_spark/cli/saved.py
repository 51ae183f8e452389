"""The commands that start from a saved result: evaluate, explain, report and review."""

import argparse
import shlex
from typing import Any

from smartmtd_spark.base.folders import local_path
from smartmtd_spark.cli import flags
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.destination import checked_file
from smartmtd_spark.errors import SettingError
from smartmtd_spark.report.review import selection, sheet
from smartmtd_spark.report.score_tables import scores_text
from smartmtd_spark.report.summary import plural
from smartmtd_spark.result_data import manifest


def add_evaluate_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `evaluate`."""
    _add_result(parser)
    flags.add_gold(parser, required=True)
    parser.add_argument("--top", metavar="N", type=_count, default=20, help="how many mistakes to list (default: 20)")


def evaluate(context: Context) -> None:
    """Print the scores, and the first mistakes."""
    result = context.saved_result(context.flags["result"])
    gold: Any = context.gold_for(result)
    print(scores_text(result._evaluate(gold), context.flags["top"]))


def add_explain_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `explain`."""
    _add_result(parser)
    parser.add_argument("object", metavar="OBJECT", help="the object's id")
    parser.add_argument("--value", metavar="V", help="explain this value alone")
    parser.add_argument("--field", metavar="NAME", help="of fused records: explain this field alone")
    parser.add_argument(
        "--top", metavar="N", type=_count, default=8, help="how many sources to name on each side (default: 8)"
    )


def explain(context: Context) -> None:
    """Print who claimed what."""
    result = context.saved_result(context.flags["result"])
    part, other = ("field", "value") if result._IS_FUSED else ("value", "field")
    if context.flags[other] is not None:
        raise SettingError(f"--{other} does not apply to this kind of result. Use --{part}.")
    print(result.explain(context.flags["object"], context.flags[part]).text(context.flags["top"]))


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `report`."""
    _add_result(parser)
    parser.add_argument("--out", metavar="FILE", required=True, help="the HTML file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    flags.add_gold(parser)


def report(context: Context) -> None:
    """Write the HTML report."""
    file = checked_file(context, context.flags["out"], context.flags["overwrite"], context.flags["gold"] or [])
    result = context.saved_result(context.flags["result"])
    file.write(result.report(None, context.gold_for(result)).encode())
    print(f"Written to {file.location}")


def add_review_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `review`."""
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
    location, out, overwrite = context.flags["result"], context.flags["out"], context.flags["overwrite"]
    file = sheet.checked_file(out, overwrite, context.spark_if(not local_path(out)))
    result = context.saved_result(location)
    checked_file(context, out, overwrite, [f"{location}/{name}" for name in manifest.files_of(result.run)])
    rows = result.review(context.flags["top"])
    sheet.write(rows, file, overwrite)
    chosen = plural(len(rows[sheet.key_columns(rows)].drop_duplicates()), "cell" if "field" in rows else "object")
    print(f"Written to {out}: {chosen}, {plural(len(rows), 'value')}")
    if out.lower().endswith(".html"):
        print("Open it in a browser, check the values, then run again with --known and the CSV that it downloads.")
    else:
        print(f"Write yes or no in its verdict column, then run again with --known {shlex.quote(out)}")


def _add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="what run or fuse was given as --out")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)
