"""Known truths, matched to the claims."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, index_in, pack
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.gold import Gold, warn_that_no_value_matches

log = logging.getLogger(__name__)

TRUE, UNCHECKED, FALSE = 1, 0, -1


@dataclass(frozen=True)
class Verdicts:
    """The part that every block is sent."""

    facts: Array  # sorted pack(object id, value id)
    verdicts: Array

    def on(self, block: Block) -> Array:
        """TRUE, FALSE or UNCHECKED for each fact of a block."""
        return np.append(self.verdicts, UNCHECKED)[index_in(self.facts, pack(*block.fact_keys().values()))]


@dataclass(frozen=True)
class Known:
    """What the user knows of the claimed values, and the true values that nobody claimed."""

    candidates: pd.DataFrame  # the engine's facts of the known objects, sorted by id, each with its `verdict`
    unclaimed: pd.DataFrame  # object_id, object, value
    digest: str
    stray: Sequence[tuple[Any, Any]] = ()  # object and value of each verdict of false that is about no claim

    @property
    def verdicts(self) -> Verdicts:
        """Without the names."""
        keys = pack(self.candidates["object_id"].to_numpy(), self.candidates["value_id"].to_numpy())
        return Verdicts(keys, self.candidates["verdict"].to_numpy())

    @classmethod
    def given(cls, gold: Gold, engine: Engine, settings: CommonSettings, single_truth: bool) -> Known:
        """What a user passed. Objects that no claim is about are left out, with a warning."""
        known = cls.match(gold, engine, settings, single_truth)
        if known is None:
            raise InputError(f"No known object, such as {gold.example}, matches any claim. Check how ids are written.")
        if left_out := len(gold.cells) - known.candidates["object_id"].nunique():
            log.warning("Left out %d known object(s) with no value, or no claimed value to judge.", left_out)
        if known.stray:
            log.warning(
                "%d value(s) marked as false are not claimed as written, such as %r of %r, and so rule out nothing.",
                *(len(known.stray), text(known.stray[0][1]), text(known.stray[0][0])),
            )
        truths = pd.concat([known.candidates[known.candidates["verdict"] == TRUE], known.unclaimed])
        if single_truth and len(twice := truths["object"][truths["object_id"].duplicated().to_numpy()]):
            log.warning("Some objects have several known truths, such as %r, and keep them all.", text(twice.iloc[0]))
        if len(known.unclaimed) and not (known.candidates["verdict"] == TRUE).any():
            warn_that_no_value_matches("known")
        return known

    @classmethod
    def saved(cls, values: Table, engine: Engine, settings: CommonSettings, single_truth: bool) -> Known | None:
        """What an earlier fit was told, as far as these claims are about it. It says nothing of new values."""
        rows = tables.to_pandas(tables.where(values, "known"))
        objects = ids.cells(rows["object"])
        gold = Gold({obj: set() for obj in objects}, {obj: set() for obj in objects})
        for obj, value, is_true in zip(objects, ids.cells(rows["value"]), rows["is_true"], strict=True):
            (gold.cells if is_true else gold.denied)[obj].add(value)
        return cls.match(gold, engine, settings, single_truth) if objects else None

    @classmethod
    def match(cls, gold: Gold, engine: Engine, settings: CommonSettings, single_truth: bool) -> Known | None:
        """None if no claim is about any of the objects."""
        candidates = tables.to_pandas(ids.matching(engine.facts, "object", gold.cells))
        if candidates.empty:
            return None
        candidates = candidates.sort_values(["object_id", "value_id"], ignore_index=True)
        about = gold.about(candidates, settings.normalize)[0]
        truths, denied = (Gold(cells).truths(candidates, settings.normalize) for cells in (about.cells, about.denied))
        names, values = ids.cells(candidates["object"]), ids.cells(candidates["value"])
        verdict, unclaimed, stray = np.zeros(len(candidates), dtype=np.int8), [], []
        for object_id, rows in candidates.groupby("object_id").indices.items():
            obj, claimed = names[rows[0]], [values[row] for row in rows]
            true, false = truths[obj], denied.get(obj)
            stray += [(obj, value) for value in sorted((false or set()) - set(claimed), key=str)]
            if false is None or (single_truth and true):  # with --blank disclaim, a blank says that no value is true
                false = set(claimed) if true or settings.blank == "disclaim" else set()
            verdict[rows] = [TRUE if value in true else FALSE if value in false else UNCHECKED for value in claimed]
            unclaimed += [(object_id, obj, value) for value in sorted(true - set(claimed), key=str)]

        added, candidates = _typed_as(candidates, unclaimed), candidates.assign(verdict=verdict)
        told = candidates["object_id"].isin([*candidates["object_id"][verdict != UNCHECKED], *added["object_id"]])
        return cls(candidates[told].reset_index(drop=True), added, _digest(gold), stray)


def _typed_as(candidates: pd.DataFrame, rows: list[tuple[Any, Any, Any]]) -> pd.DataFrame:
    kind, columns = ids.kind_of(candidates, "value"), ["object_id", "object", "value"]
    if odd := [value for *_, value in rows if not ids.forms(value, kind)]:
        raise InputError(f"The known value {odd[0]!r} is not of the value column's type, {kind}. Mend it.")
    return pd.DataFrame(rows, columns=columns).astype(candidates[columns].dtypes)


def _digest(gold: Gold) -> str:
    written = json.dumps({text(obj): sorted(map(text, cells)) for obj, cells in gold.cells.items()}, sort_keys=True)
    return hashlib.sha256(written.encode()).hexdigest()
