"""Following a page of the manual as a reader would: saving its files, running its code and comparing what it prints.

A block with `title="NAME"` is a file. An `sh` or `python` block is run, unless `<!-- not run -->` is above it, and a
`text` block after it is its output. With REWRITE_DOCS=1 in the environment, outputs are rewritten and not compared.
"""

import io
import os
import re
import runpy
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

from smartmtd_spark.cli.main import main

BLOCK = re.compile(
    r'(?P<skipped><!-- not run -->\n)?^```(?P<language>\w+)(?: title="(?P<file>.*?)")?\n(?P<code>.*?)^```$',
    re.DOTALL | re.MULTILINE,
)


def blocks(page, language):
    return [
        block["code"] for block in BLOCK.finditer(page.read_text(encoding="utf-8")) if block["language"] == language
    ]


def shell(line):
    """Print what a line prints. Our command and Python scripts run in this process, which saves their imports."""
    program, *arguments = shlex.split(line)
    if program == "smartmtd":
        main(arguments)
    elif program == "python":
        run_script(arguments)
    else:
        print(
            subprocess.run(
                ["bash", "-o", "pipefail", "-c", line], check=True, stdout=subprocess.PIPE, text=True
            ).stdout,
            end="",
        )


def run_script(arguments):
    with patch.object(sys, "argv", arguments):
        runpy.run_path(arguments[0], run_name="__main__")


def run(block, shell=shell):
    """Gives what a block prints."""
    with redirect_stdout(io.StringIO()) as printed:
        if block["language"] == "python":
            exec(block["code"], {})
        else:
            for line in block["code"].replace("\\\n", "").splitlines():
                shell(line)
    return printed.getvalue().replace("\N{BYTE ORDER MARK}", "")


def follow(page, shell=shell):
    """Follow a page in the current folder. Gives the number of outputs that it shows."""
    text, outputs, printed = page.read_text(encoding="utf-8"), [], None
    for block in BLOCK.finditer(text):
        if block["file"]:
            file = Path(block["file"])
            assert not file.exists() or file.read_text(encoding="utf-8") == block["code"], f"{file} is not as shown"
            file.write_text(block["code"], encoding="utf-8")
        elif block["language"] == "text" and printed is not None:
            outputs.append((block, printed))
        is_run = block["language"] in ("sh", "python") and not (block["skipped"] or block["file"])
        printed = run(block, shell) if is_run else None
    for block, printed in reversed(outputs):
        if os.environ.get("REWRITE_DOCS"):
            text = text[: block.start("code")] + printed + text[block.end("code") :]
            page.write_text(text, encoding="utf-8")
        else:
            assert printed == block["code"], f"{page.name}, line {len(text[: block.start()].splitlines()) + 1}"
    return len(outputs)
