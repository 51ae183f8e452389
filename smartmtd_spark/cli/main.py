"""Parsing the command line, showing progress, and turning errors into one line."""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from smartmtd_spark.base.spark import workers
from smartmtd_spark.base.version import __version__
from smartmtd_spark.cli import compare, flags, fuse, generate, package, run, saved
from smartmtd_spark.cli.context import Context
from smartmtd_spark.cli.terminal import showing_progress
from smartmtd_spark.errors import SmartMTDError, first_line
from smartmtd_spark.report.summary import printable

_COMMANDS = {
    "run": ("find the true values", run.add_flags, run.run),
    "fuse": ("make one best record for each object, from several sources' records", fuse.add_flags, fuse.run),
    "compare": ("run several methods side by side", compare.add_flags, compare.run),
    "evaluate": ("score a saved result against gold", saved.add_evaluate_flags, saved.evaluate),
    "explain": ("show why an object's values were accepted or not", saved.add_explain_flags, saved.explain),
    "report": ("write a saved result as one HTML page", saved.add_report_flags, saved.report),
    "review": ("write a sheet of the objects most worth checking", saved.add_review_flags, saved.review),
    "generate": ("write seeded claims with known truths", generate.add_flags, generate.run),
    "package": ("build what spark-submit needs", package.add_flags, package.run),
}


def main(argv: Sequence[str] | None = None) -> None:
    """Run a command. It returns on success and raises SystemExit on failure, which suits Databricks too."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # Windows redirects in a code page, which lacks most letters
    arguments = _parser().parse_args(argv)
    try:
        with showing_progress(arguments.verbose), ExitStack() as stack:
            flags.last_of_each(vars(arguments).pop(flags.GIVEN, []))
            _, _, command = _COMMANDS[arguments.command]
            command(Context(arguments, stack))
            sys.stdout.flush()
    except SmartMTDError as error:
        _fail(str(error), 2)
    except KeyboardInterrupt:
        _fail("Interrupted.", 130)
    except BrokenPipeError:  # the reader of our output, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if arguments.verbose:
            raise
        _fail(_unexpected_error_message(error), 1)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="smartmtd", description="Find the true values among conflicting claims, and rate their sources."
    )
    parser.add_argument("--version", action="version", version=f"smartmtd-spark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (about, add_flags, _) in _COMMANDS.items():
        command = commands.add_parser(
            name, help=about, description=about[0].upper() + about[1:] + ".", allow_abbrev=False
        )
        command.register("action", None, flags.StoreAction)
        add_flags(command)
        command.add_argument("--verbose", action="store_true", help="show Spark's log, and stack traces")
        command.add_argument("--version", action="version", version=f"smartmtd-spark {__version__}")
        if name not in ("generate", "package"):
            command.add_argument(
                "--conf",
                metavar="NAME=VALUE",
                action="append",
                type=flags.key_and_value,
                default=[],
                help="a Spark property, such as spark.driver.memory=8g",
            )
        required = [action for action in command._actions if action.required]
        usage = (" ".join([*action.option_strings, str(action.metavar)]) for action in required)
        command.usage = f"smartmtd {name} {' '.join(sorted(usage, key=lambda text: text.startswith('-')))} [options]"
    return parser


def _unexpected_error_message(error: Exception) -> str:
    text = str(error)
    if "OutOfMemoryError" in text or isinstance(error, MemoryError):
        return "Out of memory. Give Spark more (--conf spark.driver.memory=8g), or raise --partitions."
    if "No module named" in text and not isinstance(error, ImportError):
        module = text.partition("No module named")[2].split()[0]
        return f"Python on {workers.failed_host(error)} cannot import {module}. {workers.FIX}"
    if "java.nio.DirectByteBuffer" in text:
        return "Spark's copy of Arrow does not run on this Java. Use Java 17 for Spark 3.5."
    in_worker = re.findall(r"^[\w.]+Error: .*", text, re.MULTILINE)
    cause = in_worker[-1][:300] if in_worker else f"{type(error).__name__}: {first_line(error)}"
    return f"{cause} (run again with --verbose for the whole trace)"


def _fail(message: str, code: int) -> None:
    print(f"smartmtd: error: {printable(message)}", file=sys.stderr)
    raise SystemExit(code)
