"""A block of cells. Its voters are pairs of a source and a field, so the calibrated kernels rate each pair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import Array, Columns, concat_ranges, factorize, offsets_of, sum_by
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.parsers.values import SEVERAL
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.methods.calibrated import votes
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.votes import Pooled, Votes

STATE = (*votes.STATE, "prior", "correlation")
"""All that a score depends on. The last two are the field's."""

EXACTNESS = 0.1
"""Among values that the same sources come near, this prefers the one that most of them wrote."""


class FieldVotes(Votes):
    """A voter's id is source id * fields + the field's place.

    In `block` a source claims every value within the tolerance of its own. In `exact` it claims only what it wrote.
    """

    def __init__(self, block: Block, facts: Columns, fields: Sequence[Field], copying: Copying) -> None:
        """`facts` has the field and number of each of the block's, in order, and their label if needed."""
        self.fields, self.field, self.number = fields, facts["field"], facts["number"]
        self.object_field = self.field[offsets_of(block.candidates)]
        self.label = facts.get("label", np.empty(0))
        self.mirror_share = copying.mirrors.shares(block)
        pairs, voter = factorize(block.source.astype(np.int64) * len(fields) + self.object_field[block.object])
        source, place = np.divmod(pairs, len(fields))
        voter_ids = block.source_ids[source].astype(np.int64) * len(fields) + place
        self.exact = replace(block, source_ids=voter_ids, hottest=block.hottest[source], source=voter)
        self.near = self._near()
        widened = (
            self.exact if self.near is None else replace(self.exact, incidence=(block.incidence @ self.near).sign())
        )
        single = np.array([field.type not in SEVERAL for field in fields])
        alike = single.all() or not single.any()
        super().__init__(widened, copying.weights(block), bool(single[0]) if alike else single[self.object_field])

    def score(self, sources: Columns, pooled: Pooled) -> Array:
        """The pooled numbers come with the voters, as each field has its own."""
        voter = np.empty(len(self.object_field), np.int64)
        voter[self.block.object] = self.block.source
        prior, correlation = (sources[name][voter][self.block.fact_object] for name in ("prior", "correlation"))
        score = prior + self.log_odds(sources) / votes.design_effect(self.total, correlation)
        return score if self.near is None else score + EXACTNESS * self.exact.over_claimers(self.weight) / self.total

    def expected_counts(self, confidence: Array) -> Columns:
        """A claim counts once, and is right if any value near it is the truth."""
        counts = self.exact.expected_counts(confidence)
        if self.near is None:
            return counts
        gained = np.outer(self.exact.per_source(self.exact.over_claims(self.nearby(confidence) - confidence)), [1, -1])
        return {
            "claimed": np.maximum(counts["claimed"] + gained, 0),
            "omitted": np.maximum(counts["omitted"] - gained, 0),
        }

    def field_moments(self, sources: Columns) -> Array:
        """A row of `Votes.moments` for each field."""
        telling, importance, excess, most = self.variation(sources)
        terms = (
            self.initial,
            np.ones(len(most)),
            telling * self.initial,
            telling,
            importance * excess,
            importance * most,
        )
        return np.column_stack([sum_by(self.field, term, len(self.fields)) for term in terms])

    def nearby(self, by_fact: Array) -> Array:
        """For each fact, the sum over those that agree with it, itself among them."""
        return by_fact if self.near is None else self.near @ by_fact

    def of_type(self, *types: str) -> Array:
        """Which objects are cells of these types."""
        return np.array([field.type in types for field in self.fields])[self.object_field]

    def _near(self) -> sparse.csr_matrix | None:
        block, links = self.exact, []
        for place, field in enumerate(self.fields):
            if field.within:
                own = np.flatnonzero(self.field == place)
                sizes, firsts = (
                    column[block.fact_object[own]] for column in (block.candidates, offsets_of(block.candidates))
                )
                one, other = np.repeat(own, sizes), concat_ranges(firsts, sizes)
                agree = (one != other) & cell_ids.agree(self.number[one], self.number[other], field)
                links.append((one[agree], other[agree]))
        if not links:
            return None
        one, other = np.concatenate([*links, np.tile(np.arange(len(self.field)), (2, 1))], axis=1)
        return sparse.csr_matrix((np.ones(len(one)), (one, other)), shape=(len(self.field),) * 2)
