"""Disjoint sets of sources, such as exact duplicates or mirrors, held as two arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, concat_ranges, factorize, index_in, pack
from smartmtd_spark.engines.blocks.block import Block


@dataclass(frozen=True)
class Groups:
    """A group is named by the id of one member, its representative. A source that is not listed is a group of one."""

    members: Array  # sorted ids
    representatives: Array  # per member

    @classmethod
    def labelled(cls, ids: Array, labels: Array) -> Groups:
        """Group the sources that have equal labels."""
        order = np.argsort(ids)
        members = ids[order].astype(np.int64)
        _, first, group = np.unique(labels[order], return_index=True, return_inverse=True)
        return cls(members, members[first[group]])

    @classmethod
    def linked(cls, first: Array, second: Array) -> Groups:
        """Group the sources into the connected components of these pairs."""
        ids, ends = factorize(np.concatenate([first, second]))
        if not len(ids):
            return cls.labelled(ids, ids)
        from scipy.sparse.csgraph import connected_components  # slow to import

        links = sparse.coo_matrix((np.ones(len(first)), tuple(ends.reshape(2, -1))), shape=(len(ids), len(ids)))
        return cls.labelled(ids, connected_components(links, directed=False)[1])

    def joined(self, first: Array, second: Array) -> Groups:
        """Merge these groups wherever one of the pairs connects two."""
        return self.linked(np.concatenate([self.members, first]), np.concatenate([self.representatives, second]))

    def only(self, representatives: Array) -> Groups:
        """Keep only the groups with these representatives."""
        kept = np.isin(self.representatives, representatives)
        return Groups(self.members[kept], self.representatives[kept])

    def contains(self, ids: Array) -> Array:
        """Whether each source is a listed member of some group."""
        return index_in(self.members, ids) >= 0

    def representative_of(self, ids: Array) -> Array:
        """The representative of each source's group."""
        places = index_in(self.members, ids)
        return np.where(places >= 0, np.append(self.representatives, 0)[places], ids)

    def size_of(self, representatives: Array) -> Array:
        """How many members each of these groups has."""
        listed, sizes = np.unique(self.representatives, return_counts=True)
        return np.append(sizes, 1)[index_in(listed, representatives)]

    def explode(self, representatives: Array) -> tuple[Array, Array]:
        """List every member of these groups, as its group's index in `representatives` and its own id."""
        order, sizes = np.argsort(self.representatives), self.size_of(representatives)
        places = np.repeat(np.arange(len(representatives)), sizes)
        ids, several = representatives[places], sizes > 1
        ids[several[places]] = self.members[order][
            concat_ranges(np.searchsorted(self.representatives[order], representatives[several]), sizes[several])
        ]
        return places, ids

    def group_codes(self, block: Block, key: Array) -> Array:
        """Encode each statement's group and `key`, which is its object or its answer, as one number."""
        if not len(self.members):
            return np.arange(len(block.source))
        return factorize(pack(key, self.representative_of(block.source_ids)[block.source]))[1]

    def count_in_group(self, block: Block, key: Array) -> Array:
        """For each statement, count the statements of its group that have the same `key`."""
        codes = self.group_codes(block, key)
        return np.bincount(codes)[codes]

    def shares(self, block: Block) -> Array:
        """Each statement's weight, if the members of a group share one vote on each object."""
        return 1 / self.count_in_group(block, block.object)
