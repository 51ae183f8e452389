"""The paper's Algorithm 1, stated once. on_blocks/ and pregel/ each carry out its steps in their own way.

The problem is to rate sources and values when each depends on the other. Sources that agree on likely values endorse
each other in a *supportive* graph, and a random walk on it, as in PageRank, gives each source's precision. Sources
that agree on unlikely values are linked in a *malicious* graph for each object, whose walk gives a dependence score
that discounts their endorsements. Most quantities come twice, for positive and for negative claims: the two *sides*.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from smartmtd_spark.base.tables import Table
from smartmtd_spark.methods.solver import Solution, Solver

MIN_FACTOR = 1e-18
"""Products are sums of logs. A factor of 0 counts as this, which no double can tell from 0 in 1 - product."""

Confidence = TypeVar("Confidence")
Agreement = TypeVar("Agreement")
Precision = TypeVar("Precision")


@dataclass(frozen=True)
class Constants:
    """The parameters that line 1 of the algorithm sets."""

    beta: float
    top_precision: tuple[float, float]  # pp_max, np_max
    top_dependence: tuple[float, float]  # pc_max, nc_max
    popularity_scale: float | None  # what Eq. 16 is divided by; None makes every object weigh 1
    detect_copying: bool


class Algorithm1(Solver, Generic[Confidence, Agreement, Precision]):
    """Alternates between the confidence of values and the precision of sources. A subclass picks the three types."""

    def __init__(self, constants: Constants) -> None:
        self._constants, self._supersteps = constants, 0
        self._precision: Any = None  # a Precision, once a round has run

    def step(self) -> tuple[float | None, int]:
        """Run lines 6 to 14. Confidence follows from precision, so a round derives it first instead of last."""
        before, self._supersteps = self._precision, 0
        confidence = self.vote() if before is None else self.confidence(before)
        agreement = self.agreement(confidence)
        if self._constants.detect_copying:
            agreement = self.dependence(agreement)
        self._precision = self.precision(agreement, before)
        return None if before is None else self.change(), self._supersteps

    def solution(self) -> Solution:
        return Solution(self.values(), self.ratings(), self.dependence_table())

    @abstractmethod
    def vote(self) -> Confidence:
        """Start each value's confidence at the share of its object's sources that claim it (line 2)."""

    @abstractmethod
    def confidence(self, precision: Precision) -> Confidence:
        """Score each value by the precision of the sources that claim and disclaim it (Eq. 10; Eq. 11 is 1 - that)."""

    @abstractmethod
    def agreement(self, confidence: Confidence) -> Agreement:
        """Work out each pair of answers' terms in Eq. 6, 8, 12 and 13, with a dependence of 0."""

    @abstractmethod
    def dependence(self, agreement: Agreement) -> Agreement:
        """Walk every object's malicious graphs, and add the dependence scores to the agreement."""

    @abstractmethod
    def precision(self, agreement: Agreement, before: Precision | None) -> Precision:
        """Walk the supportive graphs (Eq. 6 to 9), starting from the last round's precision."""

    @abstractmethod
    def change(self) -> float:
        """1 - cosine between the newest precision and the one that its walk started from."""

    @abstractmethod
    def dependence_table(self) -> Table:
        """The last round's dependence scores, with the columns of schema.DEPENDENCE.found()."""
