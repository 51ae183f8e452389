"""Write docs/reference/commands.md from the command line's parser. A test fails if that page is out of date."""

import argparse
import re
from pathlib import Path

from smartmtd_spark.cli.main import _parser

PAGE = Path(__file__).parents[1] / "docs/reference/commands.md"
OPENING = """<!-- Written by scripts/command_reference.py. Change the help in the code, and run that script. -->

# Commands and flags

This page lists what `smartmtd COMMAND --help` prints. Every command also takes `--help` and `--version`.

A flag that sets how input is read or how a method is fitted is also a Python keyword and a key of a `--config` file,
with underscores for its hyphens: `--max-rounds 5` is `max_rounds=5`. A flag overrides the file. Flags marked
*repeatable* may be given several times. If any other is repeated, the last one counts.

A command exits with 0 on success, with 2 after an error that you can put right, and with 1 after any other.
"""
TITLES = {"positional arguments": "arguments", "options": "general"}


def row(action: argparse.Action) -> str:
    """One flag or argument, as a row of a table."""
    value = "" if action.nargs == 0 else action.metavar or ("" if action.choices else action.dest.upper())
    more = " ..." if action.nargs == "+" else ""
    names = [f"{flag} {value}{more}".strip() for flag in action.option_strings or [""]]
    about = (action.help or "").replace("%%", "%")
    about = re.sub(r"(?<![\w-])--[a-z-]+", r"`\g<0>`", re.sub(r"([|<*\[$])", r"\\\1", about))
    notes = ["one of " + ", ".join(f"`{choice}`" for choice in action.choices)] if action.choices else []
    notes += ["*required*"] * (action.required and bool(action.option_strings))
    notes += ["*repeatable*"] * isinstance(action, argparse._AppendAction)
    return f"| {'<br>'.join(f'`{name}`' for name in names)} | {'; '.join([about, *notes])} |"


def section(name: str, command: argparse.ArgumentParser) -> str:
    """One command, with a table for each group of its flags."""
    lines = [f"## smartmtd {name}", "", str(command.description), "", "```text", str(command.usage), "```"]
    for group in command._action_groups:
        if actions := [action for action in group._group_actions if action.dest not in ("help", "version")]:
            title = TITLES.get(str(group.title), group.title)
            lines += ["", f"| {title} | meaning |", "| --- | --- |", *map(row, actions)]
    return "\n".join(lines) + "\n"


def page() -> str:
    """The whole page."""
    [commands] = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return "\n".join([OPENING, *(section(*item) for item in commands.choices.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
