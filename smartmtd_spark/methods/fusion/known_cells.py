"""Known cells, matched to the claims."""

import hashlib
import logging
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.records import ParsedRecords
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.cell_gold import Cell, CellTruth
from smartmtd_spark.methods.calibrated.known import Known, facts_of

log = logging.getLogger(__name__)

TRUE_VALUES = pa.schema(
    [("object", pa.string()), ("place", pa.int32()), ("value", pa.string()), ("spelling", pa.string())]
)
"""A row for each value that is known to be true: its cell, its canonical form, and the user's spelling."""


def match(given: Mapping[Cell, CellTruth], engine: Engine, parsed: ParsedRecords) -> tuple[Known, int, pa.Table]:
    """What is known, of how many cells, and the TRUE_VALUES.

    A known cell of an object that has a record counts, even if no source fills it.
    """
    wanted = {obj for obj, _ in given}
    keys, fields = pa.array(wanted, pa.string()), parsed.found.fields
    found = parsed.batches.map(lambda batch: keys.filter(pc.is_in(keys, batch.objects["object"])).to_pylist())
    present = set().union(*found.collect())
    if not present:
        raise InputError(f"No known object, such as {min(wanted)!r}, matches any record. Check how keys are written.")
    if len(present) < len(wanted):
        log.warning("Left out %d known object(s) that no source has a record of.", len(wanted) - len(present))
    cells = sorted(cell for cell in given if cell[0] in present)
    names = cell_ids.encode(pa.array([obj for obj, _ in cells]), np.array([n for _, n in cells]), fields).to_pylist()
    facts = facts_of(names, engine)
    claimed = facts.groupby("object")["value"].agg(list)
    truths = {
        name: given[cell].against(claimed.get(name, []), fields[cell[1]])
        for name, cell in zip(names, cells, strict=True)
    }

    written = repr([(cell, sorted(given[cell].true), sorted(given[cell].false)) for cell in cells])
    checked = {name: (set(truth.true), truth.false) for name, truth in truths.items()}
    known = Known.of(facts, checked, hashlib.sha256(written.encode()).hexdigest()).in_fields(fields)
    true_values = [
        {"object": obj, "place": place, "value": value, "spelling": spelling}
        for (obj, place), truth in zip(cells, truths.values(), strict=True)
        for value, spelling in truth.true.items()
    ]
    return known, len(cells), pa.Table.from_pylist(true_values, TRUE_VALUES)
