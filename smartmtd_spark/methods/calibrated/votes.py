"""The E-step on one block: from the sources' rates to each value's log-odds, and from those to expected counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import TIE, Array, Columns, concat_ranges, offsets_of, sum_by
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.sets import SetField
from smartmtd_spark.claims.fields.text import TextField
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.rates import Pooled


def one_field(single_truth: bool) -> list[Field]:
    """The fields of a plain run, whose values are categories."""
    return [TextField("value") if single_truth else SetField("value")]


class Votes:
    """A block whose statements are weighted, so that a copier's counts for less than 1.

    Attributes:
        exact: The block as it was given, in which a source claims only what it wrote.
        block: The same, but a source also claims every value that its own supports: one within the field's tolerance,
            or a date within its year or month.
        facts: What `fuse` knows of each fact, by name.
        field, number: For each fact, its field's place, and the number that its value stands for or NaN.
        total, share: For each fact, its object's total weight, and the share of that which claims it.
        initial: Each fact's confidence before any source is rated: a softened weighted vote.
    """

    def __init__(self, block: Block, weight: Array, fields: Sequence[Field], facts: Columns | None = None) -> None:
        """`facts` has the field, number and `Field.log_prior` of each fact. A single field of categories needs none."""
        self.exact, self.weight, self.fields = block, weight, fields
        self.field = facts["field"] if facts else np.zeros(len(block.fact_object), np.int8)
        self.facts = facts or {}
        self.number = facts["number"] if facts else np.empty(0)
        self.object_field = np.zeros(len(block.object_ids), self.field.dtype)  # in a plain run, one may have no facts
        self.object_field[block.fact_object] = self.field
        self._log_prior = facts["log_prior"] if facts else 0.0
        self._near = self._supported_pairs()
        if self._near is not None:
            block = replace(block, incidence=(block.incidence @ self._near).sign())
        self.block = block
        self.decider = Decider.of(block, np.array([field.single_truth for field in fields])[self.object_field])
        self.total = block.per_object(weight)[block.fact_object]
        self.share = block.over_claimers(weight) / self.total
        self.initial = self.decider.probability(
            constants.INITIAL_STEEPNESS * (self.share - constants.INITIAL_THRESHOLD)
        )

    @property
    def rating_index(self) -> Array:
        """For each statement, the place of its source and field in a flattened column of ratings."""
        if len(self.fields) == 1:
            return self.block.source
        of_answer = self.object_field.take(self.block.answer_object)
        return self.block.source.astype(np.int64) * len(self.fields) + of_answer.take(self.block.answer)

    @property
    def is_shared(self) -> Array:
        """Which objects have more than one source, with mirrors counted once."""
        return self.block.per_object(self.weight) > 1 + TIE

    def of_statements(self, ratings: Array) -> Array:
        """For each statement, the rating of its source on its field."""
        return ratings.ravel()[self.rating_index]

    def per_source_and_field(self, by_statement: Array) -> Array:
        """Sum over the statements of each source on each field."""
        shape = len(self.block.source_ids), len(self.fields)
        sums = sum_by(self.rating_index, self.block.repeated(by_statement), shape[0] * shape[1])
        return sums.reshape(*shape, *by_statement.shape[1:])

    def count_answers(self, by_answer: Columns) -> Columns:
        """As `per_source_and_field`, for several columns by answer. Each statement takes its answer's entry."""
        block, shape = self.block, (len(self.block.source_ids), len(self.fields))
        entries = block.repeated(np.ones(len(block.answer))), (self.rating_index, block.answer)
        members = sparse.coo_matrix(entries, shape=(shape[0] * shape[1], len(block.answer_object)))
        return {name: (members @ column.astype(float)).reshape(shape) for name, column in by_answer.items()}

    def per_field(self, by_object: Array) -> Array:
        """Sum over the objects of each field."""
        repeats = 1 if self.block.repeats is None else self.block.repeats
        return sum_by(self.object_field, by_object * repeats, len(self.fields))

    def nearby(self, by_fact: Array) -> Array:
        """For each fact, the sum over the facts that it supports, itself among them."""
        return by_fact if self._near is None else self._near @ by_fact

    def score(self, sources: Columns, pooled: Pooled) -> Array:
        """Each fact's log-odds: the prior, plus the sources' evidence discounted for their correlation."""
        block = self.block
        claiming, omitting = evidence(sources["recall"], sources["false_positive_rate"])
        log_odds = block.over_claimers(self.weight * self.of_statements(claiming))
        log_odds += block.over_disclaimers(self.weight * self.of_statements(omitting))
        score = pooled.prior[self.field] + log_odds / design_effect(self.total, pooled.correlation[self.field])
        if any(field.within for field in self.fields):
            score += constants.EXACT_MATCH_BONUS * self.exact.over_claimers(self.weight) / self.total
        return score + self._log_prior

    def final_score(self, sources: Columns, pooled: Pooled) -> Array:
        """The `score` with a preference for newer values. In the rounds, that would rate sources by their dates."""
        return self.score(sources, pooled) - constants.OLDER_VALUE_PENALTY * self.facts.get("is_older", 0)

    def expected_counts(self, confidence: Array) -> Columns:
        """How many true and how many false values each source claimed and omitted, on each field.

        A claim counts once, and is right if any value near it is the truth.
        """
        by_truth = np.column_stack([confidence, 1 - confidence])
        claimed, omitted = self.exact.over_claims(by_truth), self.exact.over_disclaims(by_truth)
        if self._near is not None:
            near_hits = np.outer(self.exact.over_claims(self.nearby(confidence) - confidence), [1, -1])
            claimed, omitted = claimed + near_hits, omitted - near_hits
        return self.checked_counts(claimed, omitted)

    def checked_counts(self, claimed: Array, omitted: Array) -> Columns:
        """Sum the statements' counts, but for those that no independent source could have contradicted.

        A count is negative if two claims of a statement support one value. It is clipped before the sum, as the sum
        depends on the partitioning.
        """
        counts = np.maximum(np.hstack([claimed, omitted]), 0)
        counts[np.flatnonzero(~self.is_shared.take(self.block.object))] = 0
        sums = self.per_source_and_field(counts)
        return {"claimed": sums[..., :2], "omitted": sums[..., 2:]}

    def initial_counts(self) -> Columns:
        """The expected counts under the initial confidence, and each source's statements with their total weight."""
        return self.expected_counts(self.initial) | {
            "weight": self.per_source_and_field(self.weight),
            "statements": self.per_source_and_field(np.ones(len(self.weight))),
        }

    def damped_counts(self, sources: Columns, pooled: Pooled) -> Columns:
        """The expected counts under a mean of the present confidence and the initial one."""
        confidence = self.decider.probability(self.score(sources, pooled))
        return self.expected_counts(constants.DAMPING * self.initial + (1 - constants.DAMPING) * confidence)

    def moments(self, sources: Columns) -> Array:
        """Six sums for each field, from which `rates.pool` estimates its prior and its correlation.

        With one or two sources every candidate passes the initial vote, so such objects say nothing of the prior.
        The correlation is that of votes on true values: how much more their total varies than independence allows.
        Copiers who share a vote vary as one source does, so variances add by weight and not by its square.
        """
        block, recall = self.block, self.of_statements(sources["recall"])
        deviation = np.sqrt(recall * (1 - recall))
        mean, variance, max_deviation = (
            block.per_object(self.weight * term)[block.fact_object] for term in (recall, deviation**2, deviation)
        )
        informative, importance = np.maximum(1 - 2 / self.total, 0), self.initial / self.total
        terms = (
            self.initial,
            np.ones(len(self.initial)),
            informative * self.initial,
            informative,
            importance * ((block.over_claimers(self.weight) - mean) ** 2 - variance),
            importance * (max_deviation**2 - variance),
        )
        return np.array([self.per_field(self.decider.total(term)) for term in terms])

    def _supported_pairs(self) -> sparse.csr_matrix | None:
        """A facts x facts matrix of the values of its object that each supports, or None if each only has itself."""
        block, pairs = self.exact, []
        if not len(self.number):
            return None
        for place, field in enumerate(self.fields):
            facts = np.flatnonzero(self.field == place)
            if len(facts := facts[field.may_support_others(self.number[facts])]):
                obj = block.fact_object[facts]
                one = np.repeat(facts, block.candidates[obj])
                other = concat_ranges(offsets_of(block.candidates)[obj], block.candidates[obj])
                agree = (one != other) & field.agree(self.number[one], self.number[other])
                pairs.append((one[agree], other[agree]))
        if not pairs:
            return None
        one, other = np.concatenate([*pairs, np.tile(np.arange(len(self.field)), (2, 1))], axis=1)
        return sparse.csr_matrix((np.ones(len(one)), (one, other)), shape=(len(self.field),) * 2)


def evidence(recall: Array, false_positive_rate: Array) -> tuple[Array, Array]:
    """The log-odds that a source adds to a value by claiming it, and by leaving it out."""
    return np.log(recall / false_positive_rate), np.log((1 - recall) / (1 - false_positive_rate))


def design_effect(total_weight: Array | float, correlation: Array | float) -> Array:
    """Kish's design effect: how many correlated votes are worth one independent vote."""
    return 1 + correlation * (np.maximum(total_weight, 1) - 1)
