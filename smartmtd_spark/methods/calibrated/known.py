"""Known truths, matched to the claims."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Columns, index_in, pack
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.gold import Gold, warn_that_no_value_matches
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings

log = logging.getLogger(__name__)

TRUE, UNCHECKED, FALSE = 1, 0, -1

_OF_OTHER_FACTS = {"verdict": UNCHECKED, "near_verdict": UNCHECKED, "true_number": np.nan, "of_known_object": False}


@dataclass(frozen=True)
class Known:
    """What the user knows of the claimed values, and the true values that nobody claimed.

    Attributes:
        candidates: The engine's facts of the known objects, sorted by id. Each has its `field` and `verdict`, its
            object's `true_number`, and a `near_verdict` that is also TRUE within the field's tolerance of that.
        unclaimed: object_id, object and value. The id is -1 if nobody claims anything of the object.
        digest: Changes with what was given, so that a resumed run can tell.
    """

    candidates: pd.DataFrame
    unclaimed: pd.DataFrame
    digest: str

    @classmethod
    def of(cls, facts: pd.DataFrame, checked: Mapping[Any, tuple[set[Any], set[Any]]], digest: str) -> Known:
        """Label some `facts_of`. `checked` has the true and the false values of each object, as they are claimed."""
        values, object_ids = ids.cells(facts["value"]), facts["object_id"].to_numpy()
        rows_of: dict[Any, list[int]] = {obj: [] for obj in checked}
        for row, obj in enumerate(ids.cells(facts["object"])):
            rows_of[obj].append(row)
        verdict, unclaimed = np.zeros(len(facts), np.int8), []
        for obj, (true, false) in checked.items():
            rows, claimed = rows_of[obj], [values[row] for row in rows_of[obj]]
            verdict[rows] = [TRUE if value in true else FALSE if value in false else UNCHECKED for value in claimed]
            object_id = object_ids[rows[0]] if rows else -1
            unclaimed += [(object_id, obj, value) for value in sorted(true - set(claimed), key=str)]
        candidates = facts.assign(field=0, verdict=verdict, near_verdict=verdict, true_number=np.nan)
        return cls(candidates, _typed_as(facts, unclaimed), digest)

    def in_fields(self, fields: Sequence[Field]) -> Known:
        """The same, where the objects are the cells of these fields, whose values may be numbers with a tolerance."""
        facts = self.candidates
        truths = pd.concat([facts[facts["verdict"] == TRUE], self.unclaimed]).drop_duplicates("object")
        truth = pa.array(
            facts["object"].map(truths.set_index("object")["value"]).astype(object), pa.string(), from_pandas=True
        )
        place = cell_ids.place_of(pa.array(facts["object"], pa.string()), fields)
        number = cell_ids.to_numbers(pa.array(facts["value"], pa.string()), place, fields)
        true_number = cell_ids.to_numbers(truth, np.where(np.asarray(truth.is_valid()), place, -1), fields)
        near_verdict = facts["verdict"].to_numpy().copy()
        for n, field in enumerate(fields):
            rows = np.flatnonzero(place == n)
            near_verdict[rows[field.agree(number[rows], true_number[rows])]] = TRUE
        return replace(self, candidates=facts.assign(field=place, near_verdict=near_verdict, true_number=true_number))

    @property
    def verdicts(self) -> Verdicts:
        """The part that every block is sent."""
        rows = self.candidates.assign(of_known_object=True)
        keys = pack(rows["object_id"].to_numpy(), rows["value_id"].to_numpy())
        return Verdicts({"key": keys} | {name: rows[name].to_numpy() for name in _OF_OTHER_FACTS})


@dataclass(frozen=True)
class Verdicts:
    """The numeric columns of `Known.candidates`, by a sorted `key` of pack(object id, value id)."""

    columns: Columns

    @classmethod
    def none(cls) -> Verdicts:
        """Nothing is known."""
        return cls({name: np.array([value])[:0] for name, value in (_OF_OTHER_FACTS | {"key": 0}).items()})

    def on(self, block: Block, name: str) -> np.ndarray:
        """One of the columns, for each fact of a block."""
        rows = index_in(self.columns["key"], pack(*block.fact_keys().values()))
        return np.append(self.columns[name], _OF_OTHER_FACTS[name])[rows]


def facts_of(objects: Any, engine: Engine) -> pd.DataFrame:
    """Collect the facts of some objects, sorted by id."""
    facts = tables.to_pandas(ids.matching(engine.facts, "object", objects))
    return facts.sort_values(["object_id", "value_id"], ignore_index=True)


def from_user(gold: Gold, engine: Engine, settings: CalibratedSettings) -> Known:
    """Match the known truths of a plain run. Objects that no claim is about are left out, with a warning."""
    known, stray = _match(gold, engine, settings)
    if known is None:
        raise InputError(f"No known object, such as {gold.example}, matches any claim. Check how ids are written.")
    if left_out := len(gold.cells) - known.candidates["object_id"].nunique():
        log.warning("Left out %d known object(s) with no value, or no claimed value to judge.", left_out)
    if stray:
        log.warning(
            "%d value(s) marked as false are not claimed as written, such as %r of %r, and so rule out nothing.",
            *(len(stray), text(stray[0][1]), text(stray[0][0])),
        )
    truths = pd.concat([known.candidates[known.candidates["verdict"] == TRUE], known.unclaimed])
    if settings.single_truth and len(twice := truths["object"][truths["object_id"].duplicated().to_numpy()]):
        log.warning("Some objects have several known truths, such as %r, and keep them all.", text(twice.iloc[0]))
    if len(known.unclaimed) and not (known.candidates["verdict"] == TRUE).any():
        warn_that_no_value_matches("known")
    return known


def from_result(values: Table, engine: Engine, settings: CalibratedSettings) -> Known | None:
    """Match what an earlier fit was told, from its values table. It says nothing of values that are new."""
    rows = tables.to_pandas(tables.where(values, "known"))
    objects = ids.cells(rows["object"])
    gold = Gold({obj: set() for obj in objects}, {obj: set() for obj in objects})
    for obj, value, is_true in zip(objects, ids.cells(rows["value"]), rows["is_true"], strict=True):
        (gold.cells if is_true else gold.denied)[obj].add(value)
    return _match(gold, engine, settings)[0] if objects else None


def _match(gold: Gold, engine: Engine, settings: CalibratedSettings) -> tuple[Known | None, list[tuple[Any, Any]]]:
    """What is known, unless no claim is about it; and the object and value of each false value that nobody claims."""
    facts = facts_of(gold.cells, engine)
    if facts.empty:
        return None, []
    about = gold.about(facts, settings.normalize)[0]
    truths, denied = (Gold(cells).truths(facts, settings.normalize) for cells in (about.cells, about.denied))
    objects, values = ids.cells(facts["object"]), ids.cells(facts["value"])
    checked, stray = {}, []
    for rows in facts.groupby("object_id").indices.values():
        obj, claimed = objects[rows[0]], {values[row] for row in rows}
        true, false = truths[obj], denied.get(obj)
        stray += [(obj, value) for value in sorted((false or set()) - claimed, key=str)]
        if false is None or (settings.single_truth and true):  # with --blank disclaim, a blank says that none is true
            false = claimed if true or settings.blank == "disclaim" else set()
        if true or false & claimed:
            checked[obj] = true, false
    written = json.dumps({text(obj): sorted(map(text, cells)) for obj, cells in gold.cells.items()}, sort_keys=True)
    facts = facts[[obj in checked for obj in objects]].reset_index(drop=True)
    return Known.of(facts, checked, hashlib.sha256(written.encode()).hexdigest()), stray


def _typed_as(facts: pd.DataFrame, rows: list[tuple[Any, Any, Any]]) -> pd.DataFrame:
    kind, columns = ids.kind_of(facts, "value"), ["object_id", "object", "value"]
    if odd := [value for *_, value in rows if not ids.forms(value, kind)]:
        raise InputError(f"The known value {odd[0]!r} is not of the value column's type, {kind}. Mend it.")
    return pd.DataFrame(rows, columns=columns).astype(facts[columns].dtypes)
