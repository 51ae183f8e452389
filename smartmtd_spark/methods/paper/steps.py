"""The steps of Algorithm 1, which blocks and graphs each carry out in their own way.

Most quantities come twice, for positive and for negative claims. The two are called *sides*.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from smartmtd_spark.base.tables import Table

MIN_FACTOR = 1e-18
"""Products are sums of logs. A factor of 0 counts as this, which no double can tell from 0 in 1 - product."""

Confidence = TypeVar("Confidence")
Agreement = TypeVar("Agreement")
Precision = TypeVar("Precision")


@dataclass(frozen=True)
class Constants:
    """Line 1."""

    beta: float
    top_precision: tuple[float, float]  # pp_max, np_max
    top_dependence: tuple[float, float]  # pc_max, nc_max
    popularity_scale: float | None  # what Eq. 16 is divided by; None makes every object weigh 1


class Steps(ABC, Generic[Confidence, Agreement, Precision]):
    """Each step's result is opaque, and good only for handing to the next."""

    supersteps = 0

    @abstractmethod
    def vote(self) -> Confidence:
        """Line 2: the share of an object's sources that claim each value."""

    @abstractmethod
    def confidence(self, precision: Precision) -> Confidence:
        """Eq. 10. Eq. 11 is 1 minus it."""

    @abstractmethod
    def agreement(self, confidence: Confidence) -> Agreement:
        """Each pair of answers' terms in Eq. 6, 8, 12 and 13, with no dependence yet."""

    @abstractmethod
    def dependence(self, agreement: Agreement) -> Agreement:
        """Walk every object's malicious graphs, and add the dependence scores."""

    @abstractmethod
    def precision(self, agreement: Agreement, before: Precision | None) -> Precision:
        """Walk the supportive graphs (Eq. 6 to 9), starting from the last round's outcome."""

    @abstractmethod
    def change(self, precision: Precision) -> float:
        """1 - cosine between this precision and the one that its walk started from."""

    @abstractmethod
    def values(self, confidence: Confidence) -> Table:
        """Line 15, as schema.VALUES.found()."""

    @abstractmethod
    def sources(self, precision: Precision) -> Table:
        """As schema.SOURCES.found()."""

    @abstractmethod
    def dependence_table(self, agreement: Agreement) -> Table:
        """As schema.DEPENDENCE.found()."""

    @abstractmethod
    def restore(self, sources: Table) -> Precision:
        """Undo `sources`."""
