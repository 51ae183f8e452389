"""The summary of a result, and the helpers that all plain-text output shares."""

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import Any

from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.settings import settings_from
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.rules import column_key
from smartmtd_spark.evaluation.cell_scores import accuracy_line
from smartmtd_spark.evaluation.scores import metrics_line
from smartmtd_spark.methods.calibrated.rivals import CONFUSION, VOTE
from smartmtd_spark.methods.fusion.choosing import KNOWN, MODEL, NO_DISPUTE
from smartmtd_spark.result_data import manifest

Facts = list[tuple[str, str]]


def printable(value: object) -> str:
    """Users' text with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text(value))


def plural(count: int, noun: str) -> str:
    """A count and its noun: 1 source, 2,000 sources."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(names: Sequence[str], count: int) -> str:
    """The first names of `count` in all: a, b and 3 more."""
    listed = ", ".join(names)
    return f"{listed} and {count - len(names):,} more" if count > len(names) else listed


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Rows as columns of text. The first `left` columns are set flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def summary(run: dict[str, Any]) -> str:
    """The summary that `run` and `fuse` print when they end."""
    return aligned(facts_of(run), left=2)


def facts_of(run: dict[str, Any]) -> Facts:
    """The lines of a result's summary, each with its label."""
    ending = "converged in" if run["converged"] else "stopped, not converged, after"
    method = f"{run['method']} on the {run['engine']['name']} engine, {ending} {plural(len(run['history']), 'round')}"
    return [("Method", method), *(_facts_of_fuse(run) if manifest.FUSED in run else _facts_of_fit(run)), *cautions(run)]


def cautions(run: dict[str, Any]) -> Facts:
    """The lines that say what a user should check before acting on the result."""
    lines = [("Disputed", _dissent_line(run["dissent"]))] if run.get("dissent") else []
    if run["method"] in ("fuse", "smartmtd-calibrated") and not run["model"].keys() & {"known", "learnt"}:
        fix = "to check them, fill in a sheet from `smartmtd review` and run again with --known"
        lines.append(("Note", f"the confidences are unchecked; {fix}"))
    return lines


def _dissent_line(dissent: Sequence[dict[str, Any]]) -> str:
    """A rule is suggested for each field's first source."""
    fields = ", ".join(f"{row['field']} ({' or '.join(row['sources'])})" for row in dissent)
    rules = list(filter(None, (_rule_flag(row["field"], f"source:{row['sources'][0]}") for row in dissent)))
    fix = "check with `smartmtd review`" + (f", or if it is right, set {' '.join(rules)}" if rules else "")
    return printable(f"a source nearly always differs from the rest on {fields}; {fix}")


def _rule_flag(field: str, rule: str) -> str:
    """The flag as a shell wants it, or nothing if --rule would split a name at its = or its comma."""
    return "" if "=" in field or "," in rule else "--rule " + shlex.quote(f"{field}={rule}")


def _facts_of_fit(run: dict[str, Any]) -> Facts:
    rows, counts, model = run["rows"], run["counts"], run["model"]
    sources, objects = plural(counts["sources"], "source"), plural(counts["objects"], "object")
    lines = [
        ("Rows", f"{rows['read']:,} read: " + ", ".join(f"{n:,} {kind}" for kind, n in rows.items() if kind != "read")),
        ("Claims", f"{counts['claims']:,} by {sources} about {objects}"),
        ("Truths", f"{counts['truths']:,} of {plural(counts['values'], 'claimed value')}"),
    ]
    if undecided := counts.get("objects_without_truth"):
        verb = "has" if undecided == 1 else "have"
        hint = "" if run["settings"]["at_least_one"] else "; --at-least-one gives each its best"
        lines.append(("Undecided", f"{plural(undecided, 'object')} {verb} no accepted value{hint}"))
    if mirrors := model.get("mirrors"):
        hint = "--method smartmtd-calibrated counts each group once"
        lines.append(("Mirrors", f"{plural(mirrors, 'source')} have nearly the same claims as another; {hint}"))
    if "copying_pairs" in model:
        lines.append(("Copying", _copying_line(model)))
    lines += _known_lines(model) + _learning_lines(run)
    if scores := run.get("evaluation"):
        lines += [("Accuracy", metrics_line(scores)), ("Gold", gold_line(scores))]
        if run["method"] == "smartmtd-calibrated":
            lines.append(("Calibration", f"confidences are off by {scores['calibration_error']:.3f} on average"))
    return lines


def _facts_of_fuse(run: dict[str, Any]) -> Facts:
    """The first sources are named, so that a wrong source column shows."""
    rows, counts, model, named = run["rows"], run["counts"], run["model"], run["first_sources"]
    cells: Counter[str] = sum(map(Counter, run["cells"].values()), Counter())
    sources = f"{counts['sources']:,}: {first_few(list(map(printable, named)), counts['sources'])}"
    kinds = [kind for kind in ("used", "blank", "duplicate", "superseded", "unparsed") if cells[kind]]
    lines = [
        ("Rows", f"{rows['read']:,} read: {rows['accepted']:,} used, {rows['rejected']:,} rejected"),
        ("Sources", "none; each row has one vote" if run.get("rows_are_sources") else sources),
        ("Fields", ", ".join(map(_field_and_type, run["fields"]))),
        ("Cells", f"{cells['read']:,} read: " + ", ".join(f"{cells[kind]:,} {kind}" for kind in kinds)),
    ]
    if cells["contradicting"]:
        lines.append(("Conflicts", f"{plural(cells['contradicting'], 'claim')} contradict their own source"))
    if doubtful := sorted(run["mixed_units"] | run["off_scale"]):
        lines.append(("Units", f"may differ between sources in {', '.join(map(printable, doubtful))}"))
    if model["copying_pairs"]:
        lines.append(("Copying", _copying_line(model)))
    lines += _rule_lines(run)
    if known := model.get("known"):
        lines.append(("Known", f"{plural(known['cells'], 'cell')} held, {known['learnt_from']:,} learnt from"))
    lines += _learning_lines(run)
    voter = "row" if run.get("rows_are_sources") else "source"
    shared = f", {counts['shared_records']:,} of them from more than one {voter}" if "shared_records" in counts else ""
    lines.append(("Records", f"{counts['records']:,}{shared}"))
    if "evaluation" in run:
        lines.append(("Accuracy", accuracy_line(run["evaluation"])))
    return lines


def _rule_lines(run: dict[str, Any]) -> Facts:
    """A line for each field and rule that decided a cell, and for each field whose rules decided none."""
    by_rule = [row for row in run.get("decisions", []) if row["decided_by"] not in (KNOWN, NO_DISPUTE, MODEL)]
    lines = [
        f"{printable(row['field'])}: {printable(row['decided_by'])} decided {plural(row['cells'], 'cell')}, "
        f"and overruled the model in {row['overruled']:,}"
        for row in by_rule
    ]
    active = {column_key(row["field"]) for row in by_rule}
    ruled = settings_from(CellSettings, run["settings"]).rules
    lines += [f"{printable(name)}: its rules decided no cell" for name in ruled if column_key(name) not in active]
    return [("" if place else "Rules", line) for place, line in enumerate(lines)]


def _field_and_type(field: dict[str, Any]) -> str:
    unit = f" in {printable(field['unit'])}" if field.get("unit") else ""
    return f"{printable(field['name'])} ({field['type']}{unit}{', guessed' if field['guessed'] else ''})"


def _copying_line(model: dict[str, Any]) -> str:
    pairs, mirrors = model["copying_pairs"], model.get("mirror_pairs", 0)
    kinds = {"with the same claims": mirrors, "with shared errors": pairs - mirrors}
    line = f"{plural(pairs, 'pair')} of sources in {plural(model['copying_groups'], 'group')}"
    detail = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    return f"{line}: {detail}" if detail else line


def _known_lines(model: dict[str, Any]) -> Facts:
    lines, learning = [], model.get("learning", {})
    if known := model.get("known"):
        line = f"{plural(known['objects'], 'object')} held fixed"
        if known["unclaimed"]:
            line += f", with {plural(known['unclaimed'], 'true value')} that nobody claimed"
        if learning:
            line += f"; learnt from {learning['objects']:,}"
        lines.append(("Known", line))
    return lines


def _learning_lines(run: dict[str, Any]) -> Facts:
    """Which rival beat the model on each field, and how accurate the result is estimated to be."""
    learning, is_fused = run["model"].get("learning", {}), manifest.FUSED in run
    lines = [("Learnt", _follows_line(winner, is_fused)) for winner in learning.get("follows", [])]
    if "after" in learning:
        before, after = ("{f1:.3f} ({low:.2f} to {high:.2f})".format(**learning[when]) for when in ("before", "after"))
        what = "cells" if is_fused else "objects"
        lines += [
            ("Estimate", f"F1 {before} before learning, {after} after"),
            ("", f"by cross-validation on {learning['scored_objects']:,} known {what}, with 95% intervals;"),
            ("", f"{what} that were picked for doubt make it pessimistic"),
        ]
    return lines


def _follows_line(winner: dict[str, Any], is_fused: bool) -> str:
    rival = winner["rival"]
    names = {VOTE: "the plain vote", CONFUSION: "the sources' confusion matrices"}
    whom = rival.removeprefix("source:") if rival.startswith("source:") else names.get(rival, f"the rule {rival}")
    line = f"follows {whom}, right on {winner['right']:,} of {winner['of']:,} known"
    line += f" (the model: {winner['model_right']:,})"
    if not is_fused:
        return printable(line)
    flag = "" if rival == CONFUSION else _rule_flag(winner["field"], rival)
    return printable(f"{winner['field']}: {line}" + (f"; to keep that, set {flag}" if flag else ""))


def gold_line(scores: dict[str, Any]) -> str:
    """How many gold objects were scored, and how many were left out for each reason."""
    left_out = {"with no claims": scores["unclaimed_objects"], "given as known": scores["known_objects"]}
    notes = [f"{n:,} {why} left out" for why, n in left_out.items() if n]
    return "; ".join([f"{plural(scores['objects'], 'object')} scored", *notes])
