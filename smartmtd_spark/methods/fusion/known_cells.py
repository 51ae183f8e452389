"""Known cells, matched to the claims."""

import hashlib
import logging
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.cell_gold import Cell, CellTruth
from smartmtd_spark.methods.calibrated.known import Known, facts_of

log = logging.getLogger(__name__)


def match(
    given: Mapping[Cell, CellTruth], engine: Engine, objects: Table, fields: Sequence[Field]
) -> tuple[Known, int, pd.DataFrame]:
    """What is known, of how many cells, and the object, value and spelling of each value that is known to be true.

    A known cell of an object that has a record counts, even if no source fills it.
    """
    wanted = {obj for obj, _ in given}
    present = set(tables.to_pandas(ids.matching(objects, "object", wanted))["object"])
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
    spellings = [(name, *spelled) for name, truth in truths.items() for spelled in truth.true.items()]
    return known, len(cells), pd.DataFrame(spellings, columns=["object", "value", "spelling"])
