"""The one exception tree. Every message names a cause and a fix."""

import difflib
from collections.abc import Iterable


class SmartMTDError(Exception):
    """The base class of every error that the user can put right.

    >>> from smartmtd_spark import SmartMTD, SmartMTDError
    >>> try:
    ...     SmartMTD(max_rounds=0)
    ... except SmartMTDError as error:
    ...     print(error)
    max_rounds (--max-rounds) must be a whole number, 1 or more, not 0.
    """


class SettingError(SmartMTDError, ValueError):
    """A setting is unknown, out of range or at odds with another."""


class InputError(SmartMTDError, ValueError):
    """Claims, gold or a saved result cannot be read as asked."""


class TooLargeError(SmartMTDError):
    """The input is past a stated limit."""


class DriverTooSmallError(TooLargeError):
    """The input is too large for the driver engine, though not for a distributed one."""


class OutputError(SmartMTDError):
    """A result cannot be written, or would destroy something."""


class SetupError(SmartMTDError):
    """Java, Spark or GraphFrames is missing or cannot do what was asked."""


def first_line(error: BaseException) -> str:
    """The gist of someone else's exception, short enough to quote in one of ours."""
    lines = str(getattr(error, "java_exception", None) or error).strip().splitlines()
    return lines[0][:300] if lines else type(error).__name__


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A question that offers the known name nearest to a misspelt one. It is empty if none is near."""
    close = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {close[0]!r}?" if close else ""
