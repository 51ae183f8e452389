"""A block: every claim about some objects, as arrays.

Four words recur. A *fact* is an object with one candidate value. A *statement* is all that one source says
about one object. An *answer* is a distinct value set given for an object, and its *members* are the sources
that gave it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartmtd_spark.base.arrays import (
    Array,
    Columns,
    concat_ranges,
    factorize,
    is_first,
    offsets_of,
    pack,
    stable_argsort,
    sum_by,
    unpack,
)
from smartmtd_spark.claims.codes import NO_VALUE

_ALL = slice(None)


@dataclass(frozen=True)
class Block:
    """The claims about a range of objects, as arrays that index each other like the columns of a sparse matrix.

    Objects, facts, answers and statements are indexed from 0 within the block, and all are sorted by object. Only the
    arrays named `_ids` hold global ids. `per_x` sums an array by statement for each x.
    """

    source_ids: Array
    object_ids: Array
    popularity: Array  # per object, Eq. 16
    hottest: Array  # per source: pack(size, id) of its object with the most sources, in any block
    fact_object: Array
    fact_value_ids: Array
    answer_object: Array
    incidence: sparse.csr_matrix  # answers x facts: 1 where the answer holds the value
    source: Array  # per statement: an index into source_ids
    answer: Array  # per statement: a row of incidence
    repeats: Array | None = None  # per object: how many it stands for, in a block of patterns.py

    @classmethod
    def build(cls, claims: Columns, sources: Columns, source_count: int) -> Block:
        """Build a block from encoded claims.

        Args:
            claims: object_id, source and value_id, sorted by those. `source` is a row number of `sources`.
            sources: Each source's `id`, ascending, with its `objects` and `hottest` over all blocks.
            source_count: The number of sources in all blocks.
        """
        rows, source = factorize(claims["source"])
        begins_object = is_first(claims["object_id"])
        obj, begins_statement = np.cumsum(begins_object, dtype=np.int32) - 1, begins_object | is_first(source)
        statement_object, source = obj[begins_statement], source[begins_statement]

        has_value = claims["value_id"] != NO_VALUE
        facts, fact = factorize(pack(obj[has_value], claims["value_id"][has_value]))
        fact_object, fact_value_ids = unpack(facts)
        ends = np.append((np.cumsum(has_value) - has_value)[begins_statement], len(fact))
        statement_facts = sparse.csr_matrix((np.ones(len(fact)), fact, ends), shape=(len(source), len(facts)))
        answers, answer = factorize(pack(statement_object, _rank_rows(statement_facts)))
        representative = np.empty(len(answers), dtype=np.int64)
        representative[answer] = np.arange(len(answer))

        # Eq. 14 and 16. Each source hands out |O| in all, so the sum over objects is |S| * |O|.
        popularity = np.bincount(statement_object, 1 / sources["objects"][rows][source]) / source_count
        return cls(
            source_ids=sources["id"][rows],
            object_ids=claims["object_id"][begins_object],
            popularity=popularity,
            hottest=sources["hottest"][rows],
            fact_object=fact_object.astype(np.int32),
            fact_value_ids=fact_value_ids.astype(np.int32),
            answer_object=statement_object[representative],
            incidence=statement_facts[representative],
            source=source,
            answer=answer,
        )

    def take(self, objects: Array) -> Block:
        """Select some objects, by their indexes in ascending order, as a block of their own."""
        if len(objects) == len(self.object_ids):
            return self

        def rows_of(obj: Array) -> Array:
            starts = np.searchsorted(obj, objects)
            return concat_ranges(starts, np.searchsorted(obj, objects, side="right") - starts)

        facts, answers, statements = map(rows_of, (self.fact_object, self.answer_object, self.object))
        rows, source = factorize(self.source[statements])
        return Block(
            source_ids=self.source_ids[rows],
            object_ids=self.object_ids[objects],
            popularity=self.popularity[objects],
            hottest=self.hottest[rows],
            fact_object=_places(objects, self.fact_object[facts]),
            fact_value_ids=self.fact_value_ids[facts],
            answer_object=_places(objects, self.answer_object[answers]),
            incidence=self.incidence[answers][:, facts],
            source=source,
            answer=_places(answers, self.answer[statements]),
        )

    def repeated(self, by_statement: Array, statements: Array | slice = _ALL) -> Array:
        """Count each of some statements once for every object that its own stands for, as sums over objects must."""
        return by_statement if self.repeats is None else (by_statement.T * self.repeats[self.object[statements]]).T

    @property
    def object(self) -> Array:
        """The object of each statement."""
        return self.answer_object.take(self.answer)

    @property
    def members(self) -> Array:
        """How many sources gave each answer."""
        return np.bincount(self.answer, minlength=len(self.answer_object))

    @property
    def answer_sizes(self) -> Array:
        """|V|: how many values each answer holds."""
        return np.diff(self.incidence.indptr)

    @property
    def coverage(self) -> Array:
        """|S_o|: how many sources cover each object."""
        return np.bincount(self.object, minlength=len(self.object_ids))

    @property
    def candidates(self) -> Array:
        """|U_o|: how many values each object has."""
        return np.bincount(self.fact_object, minlength=len(self.object_ids))

    @property
    def supporters(self) -> Array:
        """How many sources claim each fact."""
        return (self.incidence.T @ self.members).astype(np.int64)

    @property
    def is_cold(self) -> Array:
        """For each statement, whether its object is not the hottest of its source."""
        return self.object_ids[self.object] != unpack(self.hottest)[1][self.source]

    @property
    def vote_share(self) -> Array:
        """For each fact, the share of its object's sources that claim it."""
        return self.supporters / self.coverage[self.fact_object]

    def per_source(self, by_statement: Array) -> Array:
        """Sum over each source's statements."""
        return sum_by(self.source, self.repeated(by_statement), len(self.source_ids))

    def per_answer(self, by_statement: Array) -> Array:
        """Sum over each answer's members."""
        return sum_by(self.answer, by_statement, len(self.answer_object))

    def per_object(self, by_statement: Array) -> Array:
        """Sum over each object's statements."""
        return sum_by(self.object, by_statement, len(self.object_ids))

    def over_claimers(self, by_statement: Array) -> Array:
        """For each fact, sum over the sources that claim it."""
        return self.incidence.T @ self.per_answer(by_statement)

    def over_disclaimers(self, by_statement: Array) -> Array:
        """For each fact, sum over the sources that cover its object and leave it out."""
        return self.per_object(by_statement)[self.fact_object] - self.over_claimers(by_statement)

    def over_claims(self, by_fact: Array) -> Array:
        """For each statement, sum over the values it claims."""
        return (self.incidence @ by_fact).take(self.answer, axis=0)

    def over_disclaims(self, by_fact: Array) -> Array:
        """For each statement, sum over the values it leaves out, without listing them."""
        of_objects = sum_by(self.fact_object, by_fact, len(self.object_ids))
        return (of_objects.take(self.answer_object, axis=0) - self.incidence @ by_fact).take(self.answer, axis=0)

    def expected_counts(self, confidence: Array) -> Columns:
        """For each source, how many values it claimed and omitted: a column of true ones, and one of false."""
        by_truth = np.column_stack([confidence, 1 - confidence])
        return {
            "claimed": self.per_source(self.over_claims(by_truth)),
            "omitted": np.maximum(self.per_source(self.over_disclaims(by_truth)), 0),
        }

    def fact_keys(self) -> Columns:
        """The object_id and value_id of each fact, as the key columns of a table."""
        return {"object_id": self.object_ids[self.fact_object], "value_id": self.fact_value_ids}

    def statement_keys(self) -> Columns:
        """The source_id and object_id of each statement, as the key columns of a table."""
        return {"source_id": self.source_ids[self.source], "object_id": self.object_ids[self.object]}


def _places(selected: Array, indexes: Array) -> Array:
    return np.searchsorted(selected, indexes).astype(np.int32)


def _rank_rows(matrix: sparse.csr_matrix) -> Array:
    """Rank rows as sets, shortest first and then in dictionary order. Equal rows get equal ranks."""
    lengths = np.diff(matrix.indptr)
    ranks = np.zeros(len(lengths), dtype=np.int64)
    by_length, counts = stable_argsort(lengths), np.bincount(lengths)
    for size, first in zip(np.flatnonzero(counts), offsets_of(counts[counts > 0]), strict=True):
        rows = by_length[first : first + counts[size]]
        cells = matrix.indices[matrix.indptr[rows, None] + np.arange(size)]
        ranks[rows] = first + (factorize(_as_keys(cells))[1] if size else 0)
    return ranks


def _as_keys(rows: Array) -> Array:
    """One key for each ascending row, in the same order as the rows: a number if it fits, and otherwise bytes."""
    steps = rows[:, 1:] - rows[:, :1]
    bits = int(steps.max(initial=0)).bit_length()
    if int(rows[:, 0].max()).bit_length() + bits * steps.shape[1] > 62:
        return np.ascontiguousarray(rows, ">u4").view(f"S{4 * rows.shape[1]}").ravel()  # big-endian sorts as numbers do
    keys = rows[:, 0].astype(np.int64)
    for step in steps.T:
        keys = (keys << bits) | step
    return keys
