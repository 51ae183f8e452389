"""Range partitioning of object ids, with the boundaries chosen to balance work."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, distinct, offsets_of, rows_by_partition, take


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

    def split(self, rows: Columns) -> dict[int, Columns]:
        """Split rows by their object_id, into messages for only those partitions that get any."""
        if not len(ids := rows["object_id"]):
            return {}
        first, last = self.partition_of(np.array([ids.min(), ids.max()])).tolist()
        if first == last:
            return {first: rows}
        positions = rows_by_partition(self.partition_of(ids) - first, last - first + 1)
        return {first + offset: take(rows, some) for offset, some in positions.items() if len(some)}


def balanced_boundaries(work: Array, count: int) -> Array:
    """Start about `count` ranges of objects with equal work. An object with more work gets a range to itself."""
    share = work.sum() / count
    oversized = np.flatnonzero(work > share)
    boundaries = distinct(
        np.concatenate([np.searchsorted(offsets_of(work), np.arange(count) * share), oversized, oversized + 1])
    )
    return boundaries[boundaries < len(work)]
