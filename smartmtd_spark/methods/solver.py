"""What a method hands to the common loop of rounds, and what it hands back at the end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.tables import Table


@dataclass(frozen=True, kw_only=True)
class MethodSettings(CommonSettings):
    """The settings of one method, and its name."""

    _name: ClassVar[str]

    @property
    def name(self) -> str:
        """The name that --method knows it by."""
        return self._name


@dataclass(frozen=True)
class Solution:
    """A method's tables by id. Each has the columns that its `Schema.found` names."""

    values: Table
    sources: Table
    dependence: Table
    more: dict[str, Table] = field(default_factory=dict)  # further tables, labelled already
    model: dict[str, Any] = field(default_factory=dict)  # fitted numbers, for run.json
    unclaimed_values: pd.DataFrame | None = None  # further rows of the values table, labelled already


class Solver(ABC):
    """One fit in progress. Between rounds its whole state is the source ratings."""

    iterates = True

    def inputs(self) -> dict[str, str]:
        """Digests of what it was given beside the claims, so that a resumed run can tell if they changed."""
        return {}

    @abstractmethod
    def step(self) -> tuple[float | None, int]:
        """Run a round. Returns 1 - cosine of the ratings against the last round's, if any, and the supersteps."""

    @abstractmethod
    def ratings(self) -> Table:
        """The state, as a numeric table with a source_id column."""

    @abstractmethod
    def restore(self, ratings: Table) -> None:
        """Continue from what `ratings` returned. At least one more round follows."""

    @abstractmethod
    def values(self) -> Table:
        """The values table alone, as the rounds so far leave it."""

    @abstractmethod
    def solution(self) -> Solution:
        """The outcome of the rounds so far."""
