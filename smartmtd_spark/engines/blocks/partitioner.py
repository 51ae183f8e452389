"""Range partitioning of object ids, with the boundaries chosen to balance work."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, distinct, offsets_of


@dataclass(frozen=True)
class RangePartitioner:
    """Maps an object id to its partition. `boundaries` holds the first id of each partition, ascending."""

    boundaries: Array

    @property
    def count(self) -> int:
        """The number of partitions."""
        return len(self.boundaries)

    def partition_of(self, object_ids: Array) -> Array:
        """The partition id of each object."""
        return np.searchsorted(self.boundaries, object_ids, side="right") - 1


def balanced_boundaries(work: Array, count: int) -> Array:
    """Start about `count` ranges of objects with equal work. An object with more work gets a range to itself."""
    share = work.sum() / count
    oversized = np.flatnonzero(work > share)
    boundaries = distinct(
        np.concatenate([np.searchsorted(offsets_of(work), np.arange(count) * share), oversized, oversized + 1])
    )
    return boundaries[boundaries < len(work)]
