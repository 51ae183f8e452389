"""A fused result, and its scores, as text."""

from __future__ import annotations

from collections import Counter
from typing import Any

from smartmtd_spark.evaluation.cell_scores import CellScores, accuracy_line
from smartmtd_spark.report.summary import aligned, copying_line, plural, printable


def facts_of(run: dict[str, Any]) -> list[tuple[str, str]]:
    """A run in a few labelled lines. The sources are named, so that a wrong source column shows."""
    rows, counts, model, named = run["rows"], run["counts"], run["model"], run["first_sources"]
    ending = "converged in" if run["converged"] else "stopped, not converged, after"
    cells: Counter[str] = sum(map(Counter, run["cells"].values()), Counter())
    fates = [
        f"{cells[fate]:,} {fate}" for fate in ("used", "blank", "duplicate", "superseded", "unparsed") if cells[fate]
    ]
    more = f" and {counts['sources'] - len(named):,} more" * (counts["sources"] > len(named))
    lines = [
        ("Method", f"fuse on the {run['engine']['name']} engine, {ending} {plural(len(run['history']), 'round')}"),
        ("Rows", f"{rows['read']:,} read: {rows['accepted']:,} used, {rows['rejected']:,} rejected"),
        ("Sources", f"{counts['sources']:,}: {', '.join(map(printable, named))}{more}"),
        (
            "Fields",
            ", ".join(f"{printable(f['name'])} ({f['type']}{', guessed' * f['guessed']})" for f in run["fields"]),
        ),
        ("Cells", f"{cells['read']:,} read: {', '.join(fates)}"),
    ]
    if cells["contradicting"]:
        lines.append(("Conflicts", f"{plural(cells['contradicting'], 'claim')} contradict their own source"))
    if doubtful := sorted(run["mixed_units"] | run["off_scale"]):
        lines.append(("Units", f"may differ between sources in {', '.join(map(printable, doubtful))}"))
    if model["copying_pairs"]:
        lines.append(("Copying", copying_line(model)))
    if known := model.get("known"):
        lines.append(("Known", f"{plural(known['cells'], 'cell')} held, {known['learnt_from']:,} learnt from"))
    lines.append(("Records", f"{counts['records']:,}"))
    return lines + ([("Accuracy", accuracy_line(run["evaluation"]))] if "evaluation" in run else [])


def summary(run: dict[str, Any]) -> str:
    """What fuse prints when it ends."""
    return aligned(facts_of(run), left=2)


def score_rows(scores: dict[str, Any]) -> list[list[str]]:
    """A header, and a row for each field."""
    rows = [
        [
            printable(own["field"]),
            f"{own['cells']:,}",
            f"{own['accuracy']:.3f}",
            f"{own['f1']:.3f}",
            "" if own["error"] is None else f"{own['error']:,.6g}",
        ]
        for own in scores["by_field"]
    ]
    return [["field", "cells", "right", "F1", "mean error"], *rows]


def scores_text(scores: CellScores, top: int) -> str:
    """What evaluate prints."""
    parts, wrong = [str(scores), aligned(score_rows(scores.as_dict()))], scores.mistakes
    if len(wrong) and top:
        shown = wrong[["object", "field", "value", "gold"]].head(top).itertuples(index=False)
        rows = [["object", "field", "fused", "gold"], *([printable(cell)[:60] for cell in row] for row in shown)]
        parts.append(
            f"{plural(len(wrong), 'mistake')}{f', the first {top}' * (len(wrong) > top)}:\n{aligned(rows, left=4)}"
        )
    return "\n\n".join(parts)
