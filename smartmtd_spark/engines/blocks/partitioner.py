"""Which part an object is in. Each part has a run of consecutive ids, as long as its share of the work allows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, distinct, offsets_of


@dataclass(frozen=True)
class RangePartitioner:
    """The first object id of each part, ascending."""

    boundaries: Array

    @property
    def count(self) -> int:
        """How many parts there are."""
        return len(self.boundaries)

    def partition_of(self, object_ids: Array) -> Array:
        """Each object's part."""
        return np.searchsorted(self.boundaries, object_ids, side="right") - 1


def balanced_boundaries(work: Array, count: int) -> Array:
    """Where to begin about so many runs of objects, of about equal work. An object with more stands alone."""
    share = work.sum() / count
    oversized = np.flatnonzero(work > share)
    boundaries = distinct(
        np.concatenate([np.searchsorted(offsets_of(work), np.arange(count) * share), oversized, oversized + 1])
    )
    return boundaries[boundaries < len(work)]
