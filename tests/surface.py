"""What programs can rely on, as lines of text. `python tests/surface.py` prints them for the installed package."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import re

import pandas as pd

import smartmtd_spark
from smartmtd_spark import baselines, errors
from smartmtd_spark.cli.main import main

ROUNDS = {"tolerance": 0, "max_rounds": 4}  # run.json names a stage for each round


def arguments(owner, function):
    """Each argument with its default, and its place if it may be given by place."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        by_place = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        if argument.default is not argument.empty:
            yield f"{owner}({argument.name}={argument.default!r}){by_place}"
        else:
            yield f"{owner}({'**' if argument.kind is argument.VAR_KEYWORD else ''}{argument.name}){by_place}"


def members(owner, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*fields, *dir(kind)}):
        if not name.startswith("_"):
            yield f"{owner}.{name}"
            if inspect.isroutine(getattr(kind, name, None)):
                yield from arguments(f"{owner}.{name}", getattr(kind, name))


def in_python():
    for module in (smartmtd_spark, baselines):
        for name in module.__all__:
            thing, owner = getattr(module, name), f"{module.__name__}.{name}"
            yield owner
            if callable(thing) and thing is not errors.SmartMTDError:
                yield from arguments(owner, thing)
                yield from members(owner, thing) if inspect.isclass(thing) else ()
    for name, kind in vars(errors).items():
        if inspect.isclass(kind):
            yield from (f"smartmtd_spark.errors.{name} is a {base.__name__}" for base in kind.__mro__[1:-2])
    yield from arguments("smartmtd_spark.cli.main.main", importlib.import_module("smartmtd_spark.cli.main").main)


def returned():
    claims = pd.DataFrame({"source": ["s", None], "object": "o", "value": "v"})
    result = smartmtd_spark.CalibratedSmartMTD(normalize="text", **ROUNDS).fit(claims)
    for thing in (smartmtd_spark.evaluate(result, claims), smartmtd_spark.compare(claims), result.explain("o")):
        yield from members(type(thing).__name__, type(thing))
    for name in dir(result):
        if not name.startswith("_") and isinstance(table := getattr(result, name), pd.DataFrame):
            yield from (f"result.{name}: {column} {kind}" for column, kind in table.dtypes.items())
    for key, inner in result.run.items():
        yield from (f"result.run: {key} {name}".strip() for name in (inner if isinstance(inner, dict) else [""]))
    try:
        smartmtd_spark.read_claims("", no_such_option=1)
    except errors.SettingError as error:
        yield from (f"read_claims({name})" for name in re.findall(r"'(\w+)'", str(error))[1:])


def returned_by_fuse():
    records = pd.DataFrame(
        {"source": ["a", "a", "b", None], "object": "o", "name": ["x", "y", "x", "x"], "size": ["1", "1", "big", "2"]}
    )
    result = smartmtd_spark.fuse(records, {"name": "text", "size": "number"}, **ROUNDS)
    scores, explanation = smartmtd_spark.evaluate(result, records[:1].drop(columns="source")), result.explain("o")
    for owner, thing in {"fused": result, "fused scores": scores, "fused explanation": explanation}.items():
        yield from members(owner, type(thing))
        for name in dir(thing):
            if not name.startswith("_") and isinstance(table := getattr(thing, name), pd.DataFrame):
                yield from (f"{owner}.{name}: {column}" for column in table.columns)
    yield from (f"fused.review(): {column}" for column in result.review().columns)
    yield from (f"fused scores.as_dict(): {key}" for key in scores.as_dict())
    yield from (f"fused.run: fields {key}" for key in result.run["fields"][0])
    for key, inner in result.run.items():
        yield from (f"fused.run: {key} {name}".strip() for name in (inner if isinstance(inner, dict) else [""]))


def returned_after_learning():
    claims, gold, _ = smartmtd_spark.generate(claims=600)
    result = smartmtd_spark.CalibratedSmartMTD().fit(claims, known=gold)
    yield from (f"result.review(): {column}" for column in smartmtd_spark.SmartMTD().fit(claims).review().columns)
    yield from (f"learnt.{name}: {column}" for name in ("values", "sources") for column in getattr(result, name))
    for key, inner in result.run["model"].items():
        yield from (f"learnt.run: model {key} {name}".strip() for name in (inner if isinstance(inner, dict) else [""]))


def helped(*command):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return printed.getvalue()


def on_the_command_line():
    for command in re.findall(r"^    (\w+)  ", helped(), re.MULTILINE):
        for usage in re.findall(r"^  (-.*?)(?:  |$)", helped(command), re.MULTILINE):
            choices = re.search(r"\{(.*)}", usage)
            for flag in re.findall(r"--[\w-]+", usage):
                for choice in ["", *(choices[1].split(",") if choices else [])]:
                    yield f"smartmtd {command} {flag} {choice}".strip()
    yield from (
        f"--method {name}" for name in smartmtd_spark.compare(smartmtd_spark.generate(claims=50)[0]).table["method"]
    )


def surface():
    return sorted({*in_python(), *returned(), *returned_by_fuse(), *returned_after_learning(), *on_the_command_line()})


if __name__ == "__main__":
    print(*surface(), sep="\n")  # noqa: T201
