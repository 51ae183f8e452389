"""Flags made from the declared settings, and their merging with a TOML file."""

import argparse
import logging
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from smartmtd_spark.api import fusing
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.settings import Settings, flag
from smartmtd_spark.errors import SettingError, did_you_mean, first_line
from smartmtd_spark.estimators.calibrated import CalibratedSmartMTD
from smartmtd_spark.estimators.smartmtd import SmartMTD
from smartmtd_spark.reading.columns.request import ReadOptions
from smartmtd_spark.reading.formats import decoding
from smartmtd_spark.store import saving

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

log = logging.getLogger(__name__)

LOCATIONS_HELP = "one or more files, folders, globs or URIs, or table:NAME"

GIVEN = "given_flags"
"""In the namespace: each (flag, value) given for a flag that takes one value, in order."""


class StoreAction(argparse.Action):
    """Stores a value as argparse does, and records it, so that a repeated flag can be warned of."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, values)
        vars(namespace).setdefault(GIVEN, []).append((flag(self.dest), values))


class _SwitchAction(argparse.BooleanOptionalAction):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        super().__call__(parser, namespace, values, option_string)
        vars(namespace).setdefault(GIVEN, []).append((flag(self.dest), getattr(namespace, self.dest)))


def last_of_each(pairs: Iterable[tuple[str, Any]], where: str = "") -> dict[str, Any]:
    """Values by name. A later one replaces an earlier, as scripts expect, but never in silence."""
    kept: dict[str, Any] = {}
    for name, value in pairs:
        if kept.get(name, value) != value:
            log.warning("%s takes one value, so %r replaces %r.", f"{where} {name}".strip(), value, kept[name])
        kept[name] = value
    return kept


def as_stored(locations: list[str] | None) -> list[str] | str | None:
    """The paths of an argument as run.json holds them, where a single one is not in a list."""
    return locations[0] if locations and len(locations) == 1 else locations


def gold_options(pairs: list[tuple[str, str]]) -> dict[str, Any]:
    """The values of --gold-option, in the types of the reader's options."""
    kinds = {field.name: field.metadata["rule"].kind for field in fields(ReadOptions)}
    pairs = [(name.replace("-", "_"), value) for name, value in pairs]
    options = last_of_each((pair for pair in pairs if kinds.get(pair[0]) is not list), "--gold-option")
    for name, value in pairs:
        if kinds.get(name) is list:
            options.setdefault(name, []).append(value)
        elif kinds.get(name) is bool:
            options[name] = {"true": True, "false": False}.get(value.lower(), value)
    return options


def names_of(*kinds: type[Settings]) -> set[str]:
    """The names of the settings that these classes have."""
    return {field.name for kind in kinds for field in fields(kind)}


READER = names_of(ReadOptions)
MODEL = names_of(SmartMTD, CalibratedSmartMTD) - READER  # the reader has renamed the columns by then
_SAVING = {"format", "overwrite", "escape_formulas", "gold_columns"}
_RUN_AND_COMPARE = {"method", "methods", "repeat"}


def add_settings(parser: argparse.ArgumentParser, title: str, kind: type[Settings], but: Iterable[str] = ()) -> None:
    """Declare a flag for each setting. One that is not given stays out of the namespace, so a file's value holds."""
    group = parser.add_argument_group(title)
    for field in fields(kind):
        if field.name in but:
            continue
        rule, default = field.metadata["rule"], field.default
        about = field.metadata["about"]
        if default not in (None, ()) and default is not False:
            about += f" (default: {default})"
        how: dict[str, Any] = {"type": rule.kind, "metavar": {int: "N", float: "X"}.get(rule.kind, "TEXT")}
        if rule.kind is bool:
            how = {"action": _SwitchAction}
        elif rule.kind is list:
            how = {"action": "append", "metavar": "TEXT"}
        elif rule.choices:
            how = {"choices": rule.choices}
        group.add_argument(flag(field.name), help=about.replace("%", "%%"), default=argparse.SUPPRESS, **how)


def add_claims(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that read claims and fit them."""
    parser.add_argument("claims", metavar="CLAIMS", nargs="+", help=LOCATIONS_HELP)
    parser.add_argument("--config", metavar="FILE", help="a TOML file of settings; flags override it")
    add_settings(parser, "reading", ReadOptions)
    add_settings(parser, "every method", CommonSettings, but=READER)
    add_settings(parser, "the paper's SmartMTD", SmartMTD, but=names_of(CommonSettings))
    add_settings(parser, "smartmtd-calibrated", CalibratedSmartMTD, but=names_of(SmartMTD))


def add_output(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that save a result."""
    unset = argparse.SUPPRESS
    parser.add_argument(
        "--out", metavar="DIR", required=True, help="a folder or URI for the result, or table:SCHEMA.PREFIX"
    )
    parser.add_argument("--format", choices=saving.FORMATS, default=unset, help="of the result's tables (default: csv)")
    parser.add_argument(
        "--overwrite", action="store_true", default=unset, help="replace an earlier result, once this one is complete"
    )
    parser.add_argument(
        "--escape-formulas",
        action=_SwitchAction,
        default=unset,
        help="in CSV, put an apostrophe before text that a spreadsheet would run (default: True)",
    )


def add_gold(parser: argparse.ArgumentParser, required: bool = False) -> None:
    """Declare the flags that find and read gold."""
    parser.add_argument(
        "--gold",
        metavar="FILE",
        action="append",
        required=required,
        help="true values (object, value), a saved result, or for fuse true records, to score against",
    )
    parser.add_argument(
        "--gold-columns",
        metavar="NAMES",
        action="append",
        default=argparse.SUPPRESS,
        help="the column names of gold with no header",
    )
    parser.add_argument(
        "--gold-option",
        metavar="NAME=VALUE",
        action="append",
        type=key_and_value,
        default=[],
        help="a reading option for gold and known truths alone, such as encoding=cp1250",
    )


def key_and_value(text: str) -> tuple[str, str]:
    """Split NAME=VALUE."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} should be written NAME=VALUE")
    return key, value


def read_config(path: str | None, for_fuse: bool = False) -> tuple[dict[str, Any], dict[str, str]]:
    """A file's settings, whatever tables they are grouped in, and the Spark properties under [spark].

    For fuse, [fields] and [files] stay whole, and a setting that only other commands have is a mistake.
    """
    if path is None:
        return {}, {}
    try:
        content = Path(path).read_bytes()
        document = tomllib.loads(decoding.decode(content, decoding.detect_encoding(content, path)))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise SettingError(f"Cannot read the settings file {path} ({first_line(error)}). It must be TOML.") from None
    spark = {}
    for keys, value in _flattened(document.pop("spark", {})):
        name = "spark." + ".".join(keys).removeprefix("spark.")
        spark[name] = str(value).lower() if isinstance(value, bool) else str(value)
    whole: dict[str, Any] = {name: document.pop(name) for name in ("fields", "files") if for_fuse and name in document}
    if not_tables := [name for name, table in whole.items() if not isinstance(table, dict)]:
        raise SettingError(f"{path}: {not_tables[0]} must be a table, under [{not_tables[0]}].")
    settings = last_of_each(((keys[-1].replace("-", "_"), value) for keys, value in _flattened(document)), f"{path}:")
    known = (fusing.SETTINGS | _SAVING) if for_fuse else (READER | MODEL | _SAVING | _RUN_AND_COMPARE)
    for name in sorted(settings.keys() - known):
        hint = did_you_mean(name, known) or "See --help for the settings."
        raise SettingError(f"{path} has an unknown setting {name!r}. {hint}")
    for name in ("overwrite", "escape_formulas"):
        if not isinstance(settings.get(name, False), bool):
            raise SettingError(f"{path}: {name} must be true or false, without quotes.")
    return settings | whole, spark


def _flattened(value: Any, keys: tuple[str, ...] = ()) -> list[tuple[tuple[str, ...], Any]]:
    if not isinstance(value, dict):
        return [(keys, value)]
    return [leaf for key, inner in value.items() for leaf in _flattened(inner, (*keys, key))]
