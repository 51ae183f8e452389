"""The main table of docs/accuracy.md: every method on the ten real sets."""

from __future__ import annotations

import numpy as np
from common import REAL_SETS, dawid_skene, real, show

from smartmtd_spark import compare
from smartmtd_spark.baselines import Majority
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.evaluation.scores import score


def main() -> None:
    """Print F1 on each set, and the means of F1 and WF1."""
    results: dict[str, list[tuple[float, float, bool]]] = {}
    for name in REAL_SETS:
        claims, gold = real(name)
        table = compare(claims, gold).table
        for row in table.itertuples():
            results.setdefault(row.method, []).append((row.F1, row.WF1, row.gap_high >= 0))
        counted = Majority().fit(claims)
        others = {
            "accept every claimed value": counted.values.assign(is_true=True),
            "crowd-kit Dawid-Skene": dawid_skene(claims),
        }
        for method, values in others.items():
            scores = score(values, counted.objects, Gold.of(gold), "none")
            results.setdefault(method, []).append((scores.f1, scores.weighted_f1, False))

    rows = [["method", *REAL_SETS, "mean F1", "mean WF1"]]
    for method, scores in results.items():
        cells = [f"**{f1:.3f}**" if close else f"{f1:.3f}" for f1, _, close in scores]
        rows.append([method, *cells, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)[:2])])
    show("F1. Bold: the best, and those whose 95% interval for the gap to it reaches 0.", rows)


if __name__ == "__main__":
    main()
