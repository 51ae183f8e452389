"""Known truths, matched to the claims."""

from __future__ import annotations

import hashlib
import json
import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartmtd_spark import tables
from smartmtd_spark.blocks.arrays import Array, pack
from smartmtd_spark.engines.base import Engine
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.gold import Gold

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Known:
    """An object's known values are all its true values: its other candidates are false."""

    objects: Array  # sorted ids
    facts: Array  # sorted pack(object id, value id)
    unclaimed: pd.DataFrame  # rows for the values table: known values that no source gave
    digest: str

    @classmethod
    def match(cls, gold: Gold, engine: Engine, normalize: str) -> Known:
        """Objects that no claim is about are left out, with a warning."""
        candidates = tables.to_pandas(tables.matching(engine.facts, "object", list(gold.cells)))
        if candidates.empty:
            raise InputError(
                f"No known object, such as {min(gold.cells)!r}, matches any claim. Check how ids are written."
            )
        spelled = candidates["value"].astype(str).to_numpy()
        is_true, unclaimed = np.zeros(len(candidates), dtype=bool), []
        by_object = candidates.groupby("object").indices
        for obj, rows in by_object.items():
            true = gold.values(str(obj), spelled[rows], normalize)
            is_true[rows] = [value in true for value in spelled[rows]]
            unclaimed += [(obj, value) for value in sorted(true - set(spelled[rows]))]
        if len(by_object) < len(gold.cells):
            log.warning("Left out %d known object(s) that no claim is about.", len(gold.cells) - len(by_object))
        try:
            rows = pd.DataFrame(unclaimed, columns=["object", "value"]).astype(candidates[["object", "value"]].dtypes)
        except ValueError as error:
            raise InputError(f"A known value is not of the claimed values' type ({error}). Mend it.") from None

        facts = pack(candidates["object_id"].to_numpy(), candidates["value_id"].to_numpy())
        text = json.dumps({obj: sorted(cells) for obj, cells in gold.cells.items()}, sort_keys=True)
        return cls(
            np.unique(candidates["object_id"]),
            np.sort(facts[is_true]),
            rows.assign(confidence=1.0, is_true=True, score=0.0, threshold=0.5, known=True, supporters=0),
            hashlib.sha256(text.encode()).hexdigest(),
        )
