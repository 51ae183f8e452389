"""Scores and comparisons as text: what `evaluate` and `compare` print."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from smartmtd_spark.evaluation.cell_scores import CellScores
from smartmtd_spark.evaluation.scores import METRICS, Scores
from smartmtd_spark.report.summary import aligned, gold_line, plural, printable


def scores_text(scores: Scores | CellScores, top: int) -> str:
    """The scores, and the first `top` mistakes."""
    return _object_scores_text(scores, top) if isinstance(scores, Scores) else _cell_scores_text(scores, top)


def _object_scores_text(scores: Scores, top: int) -> str:
    mistakes = scores.mistakes
    lines = [str(scores), f"{gold_line(scores.as_dict())}; {len(mistakes):,} not exactly right."]
    lines.append(f"Read as probabilities, the confidences are off by {scores.calibration_error:.3f} on average.")
    if len(mistakes) and top:
        ranks = {obj: rank for rank, obj in enumerate(scores.by_object["object"], start=1)}
        rows = [["rank", "object", "missed", "wrongly accepted"]]
        for row in mistakes.head(top).itertuples():
            missed, wrong = (printable("; ".join(values)) or "-" for values in (row.missed, row.wrong))
            rows.append([str(ranks[row.object]), printable(row.object), missed, wrong])
        lines += ["", "Most popular first:", aligned(rows, left=4)]
        if len(mistakes) > top:
            lines.append(f"... and {len(mistakes) - top:,} more.")
    return "\n".join(lines)


def _cell_scores_text(scores: CellScores, top: int) -> str:
    mistakes = scores.mistakes
    parts = [str(scores), aligned([["field", "cells", "right", "F1", "mean error"], *field_rows(scores.as_dict())])]
    if len(mistakes) and top:
        shown = mistakes[["object", "field", "value", "gold"]].head(top).itertuples(index=False)
        rows = [["object", "field", "fused", "gold"], *([printable(cell)[:60] for cell in row] for row in shown)]
        which = f", the first {top}" if len(mistakes) > top else ""
        parts.append(f"{plural(len(mistakes), 'mistake')}{which}:\n{aligned(rows, left=4)}")
    return "\n\n".join(parts)


def field_rows(scores: dict[str, Any]) -> list[list[str]]:
    """For each field of fused records: its name, cells, accuracy, F1 and mean error."""
    rows = []
    for row in scores["by_field"]:
        error = _error_text(row["error"])
        rows.append([printable(row["field"]), f"{row['cells']:,}", f"{row['accuracy']:.3f}", f"{row['f1']:.3f}", error])
    return rows


def _error_text(error: float | None) -> str:
    if error is None:
        return ""
    return f"{error:,.0f}" if error >= 100_000 else f"{error:,.6g}"


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A header and rows as a Markdown table."""
    rule = ["---", *["---:"] * (len(rows[0]) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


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
    rows = [["method", *map(str, range(1, len(agreement) + 1))]]
    for number, (name, shares) in enumerate(agreement.iterrows(), start=1):
        rows.append([f"{number:>2} {name}", *(f"{share:.2f}" for share in shares)])
    return rows


def comparison_text(table: pd.DataFrame, agreement: pd.DataFrame) -> str:
    """The paper's table, then the best method, or without gold the agreement between methods."""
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
