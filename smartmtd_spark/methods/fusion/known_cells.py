"""Known cells, matched to the claims."""

from __future__ import annotations

import hashlib
import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, index_in
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.cell_gold import Cell, CellTruth
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, UNCHECKED, Known, Verdicts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Held:
    """The part that every block is sent."""

    exact: Verdicts
    near: Verdicts  # a value within the tolerance of the truth is true too
    object_ids: Array  # sorted
    numbers: Array  # the truth of each of those, or NaN

    def truths(self, object_ids: Array) -> Array:
        """The known number or time of each of these cells, or NaN."""
        return np.append(self.numbers, np.nan)[index_in(self.object_ids, object_ids)]


@dataclass(frozen=True)
class KnownCells:
    """What the user knows."""

    held: Held
    taught: Known  # with the near verdicts. Its candidates have a `field`
    unclaimed: pd.DataFrame  # object (a cell's id), value and spelling of the truths that nobody claimed
    cells: int

    @classmethod
    def match(cls, told: dict[Cell, CellTruth], engine: Engine, objects: Table, fields: Sequence[Field]) -> KnownCells:
        """A known cell of an object that has a record counts, even if no source fills it."""
        wanted = {obj for obj, _ in told}
        present = set(tables.to_pandas(ids.matching(objects, "object", wanted))["object"])
        if not present:
            raise InputError(
                f"No known object, such as {min(wanted)!r}, matches any record. Check how keys are written."
            )
        if len(present) < len(wanted):
            log.warning("Left out %d known object(s) that no source has a record of.", len(wanted) - len(present))
        cells = sorted(cell for cell in told if cell[0] in present)
        names = cell_ids.encode(
            pa.array([obj for obj, _ in cells]), np.array([n for _, n in cells]), fields
        ).to_pylist()
        facts = tables.to_pandas(ids.matching(engine.facts, "object", names))
        facts = facts.sort_values(["object_id", "value_id"], ignore_index=True)
        claimed: dict[str, dict[str, int]] = defaultdict(dict)
        for row, (name, value) in enumerate(zip(facts["object"], facts["value"], strict=True)):
            claimed[name][value] = row

        verdict, place = np.full(len(facts), UNCHECKED, np.int8), np.zeros(len(facts), np.int64)
        truth, unclaimed = facts["value"].to_numpy(object).copy(), []
        has_truth = np.zeros(len(facts), bool)
        for name, cell in zip(names, cells, strict=True):
            own, rows = told[cell].among(claimed[name], fields[cell[1]]), list(claimed[name].values())
            verdict[rows] = [TRUE if v in own.true else FALSE if v in own.false else UNCHECKED for v in claimed[name]]
            place[rows], has_truth[rows], truth[rows] = cell[1], bool(own.true), min(own.true, default=None)
            unclaimed += [(name, value, own.true[value]) for value in sorted(own.true.keys() - claimed[name].keys())]

        numbers, number = (
            cell_ids.numbers(pa.array(own, pa.string()), np.where(has_truth, place, -1), fields)
            for own in (truth, facts["value"].to_numpy(object))
        )
        near = verdict.copy()
        for n, field in enumerate(fields):
            near[(place == n) & cell_ids.agree(number, numbers, field)] = TRUE
        added = pd.DataFrame(unclaimed, columns=["object", "value", "spelling"])
        digest = hashlib.sha256(repr([(c, sorted(told[c].true), sorted(told[c].false)) for c in cells]).encode())
        missed = added.merge(facts[["object", "object_id"]].drop_duplicates(), on="object", how="inner")
        taught = Known(facts.assign(verdict=near, field=place), missed, digest.hexdigest())
        object_ids, firsts = np.unique(facts["object_id"].to_numpy(np.int64), return_index=True)
        held = Held(Verdicts(taught.verdicts.facts, verdict), taught.verdicts, object_ids, numbers[firsts])
        return cls(held, taught, added, len(cells))
