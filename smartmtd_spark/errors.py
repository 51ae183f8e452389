"""The one exception tree. Every message names a cause and a fix."""


class SmartMTDError(Exception):
    """Something the user can put right."""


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
