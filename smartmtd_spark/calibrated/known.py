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
from smartmtd_spark.evaluation.gold import Gold, typed
from smartmtd_spark.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Known:
    """An object's known values are all its true values: its other candidates are false."""

    objects: Array  # sorted ids
    facts: Array  # sorted pack(object id, value id)
    unclaimed: pd.DataFrame  # rows for the values table: known values that no source gave
    digest: str

    @classmethod
    def match(cls, gold: Gold, engine: Engine, options: Options) -> Known:
        """Objects that no claim is about are left out, with a warning."""
        candidates = tables.to_pandas(tables.matching(engine.facts, "object", list(gold.cells)))
        if candidates.empty:
            raise InputError(
                f"No known object, such as {min(gold.cells)!r}, matches any claim. Check how ids are written."
            )
        truths, values = gold.truths(candidates, options.normalize), typed(candidates["value"])
        is_true, objects, unclaimed = np.zeros(len(candidates), dtype=bool), [], []
        for obj, rows in candidates.groupby("object").indices.items():
            true, claimed = truths[str(obj)], [values[row] for row in rows]
            if true or options.blank == "disclaim":  # a blank then says that no value is true
                is_true[rows] = [value in true for value in claimed]
                objects.append(candidates["object_id"].iloc[rows[0]])
                unclaimed += [(obj, value) for value in sorted(true - set(claimed), key=str)]
        if len(objects) < len(gold.cells):
            log.warning("Left out %d known object(s) with no value or no claims.", len(gold.cells) - len(objects))
        if odd := [value for _, value in unclaimed if not isinstance(value, type(values[0]))]:
            raise InputError(f"The known value {odd[0]!r} is not of the claimed values' type. Mend it.")
        added = pd.DataFrame(unclaimed, columns=["object", "value"]).astype(candidates[["object", "value"]].dtypes)

        facts = pack(candidates["object_id"].to_numpy(), candidates["value_id"].to_numpy())
        text = json.dumps({obj: sorted(cells) for obj, cells in gold.cells.items()}, sort_keys=True)
        return cls(
            np.sort(np.array(objects, dtype=np.int64)),
            np.sort(facts[is_true]),
            added.assign(confidence=1.0, is_true=True, score=0.0, threshold=0.5, known=True, supporters=0),
            hashlib.sha256(text.encode()).hexdigest(),
        )
