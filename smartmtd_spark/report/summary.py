"""Results as plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from smartmtd_spark.base.column_types import text
from smartmtd_spark.evaluation.scores import METRICS, Scores, metrics_line


def printable(value: object) -> str:
    """Users' text with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text(value))


def plural(count: int, noun: str) -> str:
    """A count and its noun: 1 source, 2,000 sources."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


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


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A header and rows as a Markdown table."""
    rule = ["---", *["---:"] * (len(rows[0]) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


def facts_of(run: dict[str, Any]) -> list[tuple[str, str]]:
    """A run in a few labelled lines."""
    rows, counts, model = run["rows"], run["counts"], run["model"]
    ending = "converged in" if run["converged"] else "stopped, not converged, after"
    rounds = plural(len(run["history"]), "round")
    sources, objects = plural(counts["sources"], "source"), plural(counts["objects"], "object")
    lines = [
        ("Method", f"{run['method']} on the {run['engine']['name']} engine, {ending} {rounds}"),
        ("Rows", f"{rows['read']:,} read: " + ", ".join(f"{n:,} {kind}" for kind, n in rows.items() if kind != "read")),
        ("Claims", f"{counts['claims']:,} by {sources} about {objects}"),
        ("Truths", f"{counts['truths']:,} of {plural(counts['values'], 'claimed value')}"),
    ]
    if undecided := counts.get("objects_without_truth"):
        hint = "" if run["settings"]["at_least_one"] else "; --at-least-one gives each its best"
        lines.append(
            (
                "Undecided",
                f"{plural(undecided, 'object')} {'has' if undecided == 1 else 'have'} no accepted value{hint}",
            )
        )
    if model.get("mirrors"):
        hint = "--method smartmtd-calibrated counts each group once"
        lines.append(
            ("Mirrors", f"{plural(model['mirrors'], 'source')} have nearly the same claims as another; {hint}")
        )
    if "copying_pairs" in model:
        lines.append(("Copying", copying_line(model)))
    lines += _known_lines(model)
    if scores := run.get("evaluation"):
        lines += [("Accuracy", metrics_line(scores)), ("Gold", gold_line(scores))]
        if run["method"] == "smartmtd-calibrated":
            lines.append(("Calibration", f"confidences are off by {scores['calibration_error']:.3f} on average"))
    return lines


def copying_line(model: dict[str, Any]) -> str:
    """How many pairs were flagged, and why."""
    pairs, mirrors = model["copying_pairs"], model.get("mirror_pairs", 0)
    kinds = {"with the same claims": mirrors, "with shared errors": pairs - mirrors}
    detail = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    return (
        f"{plural(pairs, 'pair')} of sources in {plural(model['copying_groups'], 'group')}{': ' * bool(detail)}{detail}"
    )


def _known_lines(model: dict[str, Any]) -> list[tuple[str, str]]:
    lines, learning = [], model.get("learning", {})
    if known := model.get("known"):
        unclaimed = f", with {plural(known['unclaimed'], 'true value')} that nobody claimed" * bool(known["unclaimed"])
        learnt = f"; learnt from {learning['objects']:,}" if learning else ""
        lines.append(("Known", f"{plural(known['objects'], 'object')} held fixed{unclaimed}{learnt}"))
    if "after" in learning:
        before, after = ("{f1:.3f} ({low:.2f} to {high:.2f})".format(**learning[when]) for when in ("before", "after"))
        lines += [
            ("Estimate", f"F1 {before} before learning, {after} after"),
            ("", f"by cross-validation on {learning['scored_objects']:,} known objects, with 95% intervals;"),
            ("", "objects that were picked for doubt make it pessimistic"),
        ]
    return lines


def summary(run: dict[str, Any]) -> str:
    """What a run prints when it ends."""
    return aligned(facts_of(run), left=2)


def gold_line(scores: dict[str, Any]) -> str:
    """Which gold objects counted."""
    left_out = {"with no claims": scores["unclaimed_objects"], "given as known": scores["known_objects"]}
    notes = [f"{n:,} {why} left out" for why, n in left_out.items() if n]
    return "; ".join([f"{plural(scores['objects'], 'object')} scored", *notes])


def scores_text(scores: Scores, top: int) -> str:
    """The metrics, and the objects that were got wrong."""
    mistakes = scores.mistakes
    lines = [str(scores), f"{gold_line(scores.as_dict())}; {len(mistakes):,} not exactly right."]
    lines.append(f"Read as probabilities, the confidences are off by {scores.calibration_error:.3f} on average.")
    if len(mistakes) and top:
        ranks = {obj: rank for rank, obj in enumerate(scores.by_object["object"], start=1)}
        rows = [
            [
                str(ranks[row["object"]]),
                printable(row["object"]),
                *(printable("; ".join(row[k])) or "-" for k in ("missed", "wrong")),
            ]
            for row in mistakes.head(top).to_dict("records")
        ]
        lines += ["", "Most popular first:", aligned([["rank", "object", "missed", "wrongly accepted"], *rows], left=4)]
        if len(mistakes) > top:
            lines.append(f"... and {len(mistakes) - top:,} more.")
    return "\n".join(lines)


def comparison_rows(table: pd.DataFrame) -> list[list[str]]:
    """The paper's table, with a header."""
    rows = []
    for row in table.to_dict("records"):
        cells = {"method": row["method"]} | {metric: f"{row[metric]:.3f}" for metric in METRICS if metric in row}
        cells |= {"seconds": f"{row['seconds']:.2f}", "rounds": f"{row['rounds']}{'' if row['converged'] else '+'}"}
        if "F1" in row:
            cells["F1, 95% interval"] = f"{row['F1_low']:.3f} to {row['F1_high']:.3f}"
            cells["F1 less the best"] = f"{row['gap']:+.3f} ({row['gap_low']:+.3f} to {row['gap_high']:+.3f})"
        else:
            cells["truths"] = f"{row['truths']:,}"
        rows.append(cells)
    return [list(rows[0]), *(list(cells.values()) for cells in rows)]


def agreement_rows(agreement: pd.DataFrame) -> list[list[str]]:
    """The agreement matrix, with numbered columns to keep it narrow."""
    numbers = [str(number) for number in range(1, len(agreement) + 1)]
    return [
        ["method", *numbers],
        *(
            [f"{n:>2} {name}", *(f"{share:.2f}" for share in row)]
            for n, (name, row) in zip(numbers, agreement.iterrows(), strict=True)
        ),
    ]


def comparison_text(table: pd.DataFrame, agreement: pd.DataFrame) -> str:
    """The table, and what to make of it."""
    lines = [aligned(comparison_rows(table)), ""]
    if not table["converged"].all():
        lines.append("+ marks a method that ran out of rounds.")
    if "F1" not in table:
        lines += ["Of the values that either of two methods accepts, the share that both accept:", ""]
        return "\n".join([*lines, aligned(agreement_rows(agreement))])
    best = table["method"][table["F1"].idxmax()]
    close = [name for name in table.loc[table["gap_high"] >= 0, "method"] if name != best]
    lines.append(f"Best F1: {best}." + (f" This gold cannot tell it from {', '.join(close)}." if close else ""))
    return "\n".join(lines)
