"""The outcome of the search: the pairs of sources that copy, and the weights that discount their votes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, Columns, concat, index_in
from smartmtd_spark.base.settings import named
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.errors import TooLargeError
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.result_data.schema import COPYING

MEASURES = COPYING.types(
    ["strength", "evidence", "shared_errors", "expected_errors", "common_objects", "same_answers", "covered_objects"]
)
PAIRS = {"first": "long", "second": "long"} | MEASURES


@dataclass(frozen=True)
class Copying:
    """The flagged pairs. Those within a group of mirrors have the same claims, and the others share errors."""

    mirrors: Groups
    pairs: Columns  # the columns of PAIRS

    @classmethod
    def none(cls) -> Copying:
        """The outcome in which no source copies."""
        kinds = {"long": np.int64, "double": np.float64}
        pairs = {name: np.empty(0, dtype=kinds[kind]) for name, kind in PAIRS.items()}
        return cls(Groups.linked(pairs["first"], pairs["second"]), pairs)

    @property
    def mirrored(self) -> Array:
        """Whether each pair is within a group of mirrors."""
        return self.mirrors.representative_of(self.pairs["first"]) == self.mirrors.representative_of(
            self.pairs["second"]
        )

    def weights(self, block: Block) -> Array:
        """The weight of each statement's vote.

        Mirrors share one vote. A share is then divided by 1 + the strengths of the source's pairs with others that gave
        the same answer. Each of those counts by its own share, so adding a mirror changes no other group's vote.
        """
        share = self.mirrors.shares(block)
        first, second = (index_in(block.source_ids, self.pairs[end]) for end in ("first", "second"))
        here = (first >= 0) & (second >= 0) & ~self.mirrored
        shape = (len(block.answer_object), len(block.source_ids))
        links = sparse.csr_matrix((self.pairs["strength"][here], (first[here], second[here])), shape=(shape[1],) * 2)
        discount = sparse.csr_matrix((share, (block.answer, block.source)), shape=shape) @ (links + links.T)
        discount.sort_indices()
        return share / (1 + np.asarray(discount[block.answer, block.source]).ravel())


def collect_bounded(pairs: Partitions[Columns]) -> Columns:
    """Collect some pairs to the driver, unless they are too many."""
    held, sizes = pairs.map(lambda rows: (rows, len(next(iter(rows.values()))))).unzip(2)
    check_size(sum(sizes.collect()))
    return concat(held.collect())


def check_size(rows: int) -> None:
    """Refuse a list of pairs that is too long for the driver."""
    if rows > constants.MAX_COLLECTED_PAIRS:
        raise TooLargeError(
            f"More than {constants.MAX_COLLECTED_PAIRS:,} pairs of sources look like copies, too many for the driver. "
            f"Leave out duplicated sources, or turn off {named('detect_copying')}."
        )
