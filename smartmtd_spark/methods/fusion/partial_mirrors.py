"""A mirror may leave out whole fields of its feed, such as the gates of a flight, and is a mirror still."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, index_in, offsets_of, sum_by, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.methods.calibrated import constants


def cells_by_field(block: Block, facts: Columns, fields: int) -> Columns:
    """How many cells of each field each source fills. `facts` are in the block's order."""
    field = facts["field"][offsets_of(block.candidates)][block.object]
    index, size = block.source.astype(np.int64) * fields + field, len(block.source_ids) * fields
    counts = sum_by(index, block.repeated(np.ones(len(index))), size)
    return {"cells": counts.reshape(-1, fields)}


@dataclass(frozen=True)
class FieldCoverage:
    """How many cells of each field each source fills, in all blocks."""

    source_ids: Array  # sorted
    cells: Array

    def alike(self, keys: Array, pairs: Columns) -> Array:
        """Whether two sources that fill different fields say nearly the same in those that both fill."""
        found = np.zeros(len(keys), bool)
        rows = np.flatnonzero(pairs["same_answers"] >= constants.MIN_PARTIAL_MIRROR_OVERLAP * pairs["covered_objects"])
        one, other = (self.cells[index_in(self.source_ids, ids)] for ids in unpack(keys[rows]))
        unshared = ((one + other) * ((one == 0) | (other == 0))).sum(axis=1)
        comparable = pairs["covered_objects"][rows] - unshared
        found[rows] = (unshared > 0) & (
            pairs["same_answers"][rows] >= (1 - constants.MAX_PARTIAL_MIRROR_DIFFERENCE) * comparable
        )
        return found
