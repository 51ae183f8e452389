"""The tables of docs/experiments.md: gains, calibration, copy detection, and each ingredient removed.

Name gains, cloning or ingredients to print only those.
"""

from __future__ import annotations

import sys
from contextlib import nullcontext
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import REAL_SETS, real, show
from scipy.stats import spearmanr

from smartmtd_spark import CalibratedSmartMTD, SmartMTD, evaluate, generate
from smartmtd_spark.estimators import calibrated
from smartmtd_spark.methods.calibrated import constants, rates
from smartmtd_spark.methods.calibrated.copying import search, shared_errors
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.synthetic.shape import PRESETS

SEEDS = (101, 102)  # none of them was used in choosing the model
DENSE = {"sources": 84, "objects": 800, "hottest": 40}
FEW = {"claims": 12_000, "sources": 200, "objects": 1500, "hottest": 20}
ACCURATE = {"min_precision": 0.95, "max_precision": 1, "min_recall": 0.95, "max_recall": 1}
WORDY = {"min_precision": 0.35, "max_precision": 0.6, "min_recall": 0.6}
SHAPES: dict[str, dict[str, Any]] = {
    "copiers, 2 rings": PRESETS["copiers"],
    "copiers, 3 rings": PRESETS["copiers"] | {"rings": 3},
    "copiers, 2 rings, dense": PRESETS["copiers"] | DENSE,
    "copiers, 2 rings, 600 objects": PRESETS["copiers"] | {"claims": 9600, "objects": 600},
    "copiers, 2 very poor rings": PRESETS["copiers"] | DENSE | {"ring_quality": 0.15, "false_values": 3},
    "copiers, the majority": PRESETS["majority-ring"],
    "copiers, exact mirrors": PRESETS["mirrors"],
    "copiers of 70% of the answers": PRESETS["mirrors"] | {"copy_rate": 0.7},
    "copiers of half the objects": PRESETS["mirrors"] | {"mirror_coverage": 0.5},
    "copiers, partial, some merging two feeds": PRESETS["partial-mirrors"],
    "accurate": ACCURATE,
    "accurate, all on every object": ACCURATE | {"sources": 20, "objects": 1, "everywhere": 500},
    "small": PRESETS["small"],
    "noisy": PRESETS["noisy"],
    "noisy, 3 false values": PRESETS["noisy"] | {"false_values": 3},
    "long-tail": PRESETS["long-tail"],
    "noisy and long-tail": PRESETS["noisy"] | PRESETS["long-tail"],
    "3 sources an object": FEW,
    "very mixed": {"sources": 60, "claims": 40_000, "min_precision": 0.1, "min_recall": 0.1},
    "wordy, 3 sources an object": FEW | WORDY | {"claims": 18_000, "false_values": 20},
    "wordy, 4 false values": FEW | WORDY | {"claims": 30_000, "false_values": 4},
    "parent-children": PRESETS["parent-children"],
}
REMOVED = {
    "nothing": nullcontext(),
    "copy detection": patch.object(calibrated, "search", lambda *_: Copying.none()),
    "mirrors": patch.object(search, "find_mirrors", lambda blocks, pairs, duplicates, *_: duplicates.only([])),
    "the shared-error test": patch.object(constants, "MIN_SHARED_ERROR_EVIDENCE", np.inf),
    "counting suspects once": patch.object(shared_errors, "are_suspects", lambda pairs, _: 0 * pairs["common_objects"]),
    "each source's own rates": patch.object(constants, "RATE_PSEUDO_COUNTS", 1e12),
    "shrinking to the pooled rates": patch.object(constants, "RATE_PSEUDO_COUNTS", 1e-3),
    "the rounds of EM": patch.object(constants, "DAMPING", 1),
    "the damping": patch.object(constants, "DAMPING", 0),
    "the correlation": patch.object(constants, "MAX_CORRELATION", 0),
    "the prior": patch.object(
        rates, "pool", lambda sums, pool=rates.pool: rates.Pooled(np.zeros(1), pool(sums).correlation)
    ),
    "weighting the prior": patch.object(constants, "PRIOR_PSEUDO_COUNTS", 1e12),
    "deciding by expected F1": patch.object(Decider, "_best_f1", lambda _, score, p: (p > 0.5, 0 * p + 0.5)),
}


@cache
def data(name: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None, float]:
    """Claims, gold, the true sources if known, and the F1 of the paper's model."""
    claims, gold, sources = (*real(name), None) if name in REAL_SETS else generate(**SHAPES[name], seed=seed)
    return claims, gold, sources, evaluate(SmartMTD().fit(claims), gold).f1


def measure(name: str) -> pd.Series:
    """The means over seeds."""
    runs = []
    for seed in SEEDS[: 1 if name in REAL_SETS else None]:
        claims, gold, sources, paper = data(name, seed)
        result = CalibratedSmartMTD().fit(claims)
        scores, pairs = evaluate(result, gold), result.copying
        run = {"paper": paper, "F1": scores.f1, "gain": scores.f1 - paper, "error": scores.calibration_error}
        run |= {"pairs": len(pairs), "pair P": np.nan, "pair R": np.nan, "rank": np.nan}
        if sources is not None:
            rings = sources.set_index("source")["ring"]
            if SHAPES[name].get("mergers"):  # then members of different rings do copy one feed
                rings = rings * 0
            if possible := sum(size * (size - 1) // 2 for size in rings.value_counts()):
                found = (pairs["source"].map(rings) == pairs["other"].map(rings)).sum()
                run |= {"pair P": found / max(len(pairs), 1), "pair R": found / possible}
            rated = result.sources.merge(sources[sources["ring"].isna()], on="source").query("objects >= 50")
            run["rank"] = spearmanr(rated["precision_x"], rated["precision_y"])[0]
        runs.append(run)
    return pd.DataFrame(runs).mean()


def cloning() -> None:
    """Clone each of a set's three widest sources and three others ten times."""
    rows = [["set", "F1", "with a single truth", "largest move from ten clones"]]
    for name in REAL_SETS:
        claims, gold, *_ = data(name, SEEDS[0])
        f1, single = (evaluate(CalibratedSmartMTD(single_truth=own).fit(claims), gold).f1 for own in (False, True))
        by_width, moves = claims["source"].value_counts().index, []
        for source in {*by_width[:3], *by_width[[len(by_width) // 4, len(by_width) // 2, -1]]}:
            clones = (claims[claims["source"] == source].assign(source=f"{source} {n}") for n in range(10))
            moves.append(evaluate(CalibratedSmartMTD().fit(pd.concat([claims, *clones])), gold).f1 - f1)
        rows.append([name, f"{f1:.3f}", f"{single:.3f}", f"{max(moves, key=abs):+.3f}"])
    show("Clones", rows)


def gains() -> None:
    """Each set and shape."""
    rows = [["data", "smartmtd F1", "calibrated F1", "gain", "calibration error", "pairs flagged"]]
    rows[0] += ["pair precision", "pair recall", "rank correlation"]
    for name in (*REAL_SETS, *SHAPES):
        formats = (".3f", ".3f", "+.3f", ".3f", ".0f", ".2f", ".2f", ".2f")
        rows.append([name, *("" if np.isnan(x) else format(x, f) for x, f in zip(measure(name), formats, strict=True))])
    show("Against the paper's model", rows)


def ingredients() -> None:
    """Without the two largest inputs."""
    kinds = [REAL_SETS[:-1], *([name for name in list(SHAPES)[:-1] if ("copiers" in name) == ring] for ring in (1, 0))]
    rows = [["removed", "real, mean", "real, worst", "copiers, mean", "no copiers, mean", "no copiers, worst"]]
    rows[0] += ["calibration error, real", "pair precision", "pair recall"]
    for ingredient, without in REMOVED.items():
        with without:
            on_real, rings, honest = (pd.DataFrame([measure(name) for name in names]) for names in kinds)
        means = (
            on_real["gain"].mean(),
            on_real["gain"].min(),
            rings["gain"].mean(),
            honest["gain"].mean(),
            honest["gain"].min(),
        )
        rest = f"{on_real['error'].mean():.3f}", *(f"{rings[pair].mean():.2f}" for pair in ("pair P", "pair R"))
        rows.append([ingredient, *(f"{gain:+.3f}" for gain in means), *rest])
    show("The gain in F1 with each ingredient removed", rows)


def main(*names: str) -> None:
    """Print the tables with these names, or all."""
    for table in (gains, cloning, ingredients):
        if table.__name__ in names or not names:
            table()


if __name__ == "__main__":
    main(*sys.argv[1:])
