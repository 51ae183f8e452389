"""Settings declared once, for the constructor, the command line and the TOML file alike."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from smartmtd_spark.errors import SettingError

S = TypeVar("S", bound="Settings")


@dataclass(frozen=True)
class Validator:
    """The rule for a setting's values, with the wording that an error message uses for it."""

    kind: type
    wording: str
    accepts: Callable[[Any], bool]
    choices: tuple[str, ...] | None = None


def number(wording: str, within: Callable[[float], bool]) -> Validator:
    """Make a validator of finite numbers for which `within` holds."""
    return Validator(float, f"a number {wording}", lambda x: _is(x, numbers.Real) and math.isfinite(x) and within(x))


def one_of(*choices: str) -> Validator:
    """Make a validator that accepts only these words."""
    return Validator(str, "one of " + ", ".join(choices), lambda x: x in choices, choices)


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _is_texts(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list | tuple) and all(isinstance(v, str) for v in value))


SHARE = number("from 0 to 1", lambda x: 0 <= x <= 1)
POSITIVE_SHARE = number("above 0 and at most 1", lambda x: 0 < x <= 1)
COUNT = Validator(int, "a whole number, 1 or more", lambda x: _is(x, numbers.Integral) and x >= 1)
SWITCH = Validator(bool, "true or false", lambda x: isinstance(x, bool))
TEXT = Validator(str, "some text", lambda x: isinstance(x, str | os.PathLike) and x != "")
TEXTS = Validator(list, "text, or a list of texts", _is_texts)


def setting(default: Any, rule: Validator, about: str, *, decides: bool = True) -> Any:
    """Declare a dataclass field as a setting. `decides` is false if it cannot change the truths."""
    return field(default=default, metadata={"rule": rule, "about": about, "decides": decides})


def flag(name: str) -> str:
    """The command line's spelling of a setting."""
    return "--" + name.replace("_", "-")


def named(name: str) -> str:
    """Both spellings of a setting, for messages that serve Python and the command line."""
    return f"{name} ({flag(name)})"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A frozen set of settings, checked when it is made."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value, rule = getattr(self, declared.name), declared.metadata["rule"]
            if value is None and declared.default is None:
                continue
            if not rule.accepts(value):
                raise SettingError(f"{named(declared.name)} must be {rule.wording}, not {value!r}.")
            if rule.kind is not list:  # NumPy numbers and Paths become what JSON can hold
                object.__setattr__(self, declared.name, rule.kind(value))


def settings_from(kind: type[S], given: Mapping[str, Any]) -> S:
    """Construct a class of settings from those entries of `given` that it declares."""
    return kind(**{declared.name: given[declared.name] for declared in fields(kind) if declared.name in given})
