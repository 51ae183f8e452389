"""The sources found to copy, and what that does to their votes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smartmtd_spark.base import tables
from smartmtd_spark.base.arrays import Array, Columns, index_in
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.errors import TooLargeError
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.result_data.schema import COPYING

MAX_PAIRS = 2_000_000
"""The most rows of any list that the search collects to the driver, which hands it on to every task."""

MEASURES = COPYING.types(
    ["strength", "evidence", "shared_errors", "expected_errors", "common_objects", "same_answers", "covered_objects"]
)
PAIRS = {"first": "long", "second": "long"} | MEASURES


@dataclass(frozen=True)
class Copying:
    """The flagged pairs. Those within a group of mirrors have the same claims, and the others share errors."""

    mirrors: Groups
    pairs: Columns  # as PAIRS

    @classmethod
    def none(cls) -> Copying:
        """No source copies."""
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
        """Mirrors share one vote. A share is then divided by 1 + the strengths with others who gave the same answer.

        Each of those others counts by its own share, so adding a mirror changes no other group's vote.
        """
        share = self.mirrors.shares(block)
        first, second = (index_in(block.source_ids, self.pairs[end]) for end in ("first", "second"))
        here, shape = (first >= 0) & (second >= 0) & ~self.mirrored, (len(block.answer_object), len(block.source_ids))
        links = sparse.csr_matrix((self.pairs["strength"][here], (first[here], second[here])), shape=(shape[1],) * 2)
        echoes = sparse.csr_matrix((share, (block.answer, block.source)), shape=shape) @ (links + links.T)
        echoes.sort_indices()
        return share / (1 + np.asarray(echoes[block.answer, block.source]).ravel())


def collected(table: Table) -> Columns:
    """Bring a list to the driver."""
    rows = table if isinstance(table, pd.DataFrame) else tables.to_pandas(table.limit(MAX_PAIRS + 1))
    check_size(len(rows))
    return {name: rows[name].to_numpy() for name in rows.columns}


def check_size(rows: int) -> None:
    """Refuse a list of more than MAX_PAIRS rows."""
    if rows > MAX_PAIRS:
        raise TooLargeError(
            f"More than {MAX_PAIRS:,} pairs of sources look like copies, too many for the driver. "
            f"Leave out duplicated sources, or turn off {named('detect_copying')}."
        )
