"""Disjoint groups of sources."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, concat_ranges, factorize, index_in, pack
from smartmtd_spark.engines.blocks.block import Block


@dataclass(frozen=True)
class Groups:
    """Each group goes by the id of one member, its representative. A source that is not listed leads a group of one."""

    members: Array  # sorted ids
    representatives: Array  # per member

    @classmethod
    def labelled(cls, ids: Array, labels: Array) -> Groups:
        """Sources with equal labels are a group."""
        order = np.argsort(ids)
        members = ids[order].astype(np.int64)
        _, first, group = np.unique(labels[order], return_index=True, return_inverse=True)
        return cls(members, members[first[group]])

    @classmethod
    def linked(cls, first: Array, second: Array) -> Groups:
        """Sources that a chain of these pairs connects are a group."""
        ids, ends = factorize(np.concatenate([first, second]))
        if not len(ids):
            return cls.labelled(ids, ids)
        from scipy.sparse.csgraph import connected_components  # slow to import

        links = sparse.coo_matrix((np.ones(len(first)), tuple(ends.reshape(2, -1))), shape=(len(ids), len(ids)))
        return cls.labelled(ids, connected_components(links, directed=False)[1])

    def joined(self, first: Array, second: Array) -> Groups:
        """These groups, merged wherever a pair connects two."""
        return self.linked(np.concatenate([self.members, first]), np.concatenate([self.representatives, second]))

    def only(self, representatives: Array) -> Groups:
        """The groups with these representatives."""
        kept = np.isin(self.representatives, representatives)
        return Groups(self.members[kept], self.representatives[kept])

    def representative_of(self, ids: Array) -> Array:
        """The group of each source."""
        places = index_in(self.members, ids)
        return np.where(places >= 0, np.append(self.representatives, 0)[places], ids)

    def size_of(self, representatives: Array) -> Array:
        """How many members each of these groups has."""
        listed, sizes = np.unique(self.representatives, return_counts=True)
        return np.append(sizes, 1)[index_in(listed, representatives)]

    def spread(self, representatives: Array) -> tuple[Array, Array]:
        """Every member of these groups: its group's place in `representatives`, and its id."""
        order, sizes = np.argsort(self.representatives), self.size_of(representatives)
        places = np.repeat(np.arange(len(representatives)), sizes)
        ids, several = representatives[places], sizes > 1
        ids[several[places]] = self.members[order][
            concat_ranges(np.searchsorted(self.representatives[order], representatives[several]), sizes[several])
        ]
        return places, ids

    def group_codes(self, block: Block, place: Array) -> Array:
        """Number the statements so that a group's in one place, such as their object or answer, share a number."""
        if not len(self.members):
            return np.arange(len(block.source))
        return factorize(pack(place, self.representative_of(block.source_ids)[block.source]))[1]

    def together(self, block: Block, place: Array) -> Array:
        """For each statement, how many of its group's are in the same place."""
        gathered = self.group_codes(block, place)
        return np.bincount(gathered)[gathered]

    def shares(self, block: Block) -> Array:
        """Each statement's weight, if a group has one vote on an object."""
        return 1 / self.together(block, block.object)
