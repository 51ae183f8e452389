"""The interface between a method and the loop in rounds.py."""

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
        """The method's name, as --method takes it."""
        return self._name


@dataclass(frozen=True)
class Solution:
    """A method's output, still by id. Each of the first three tables has the columns that its `Schema.found` names."""

    values: Table
    sources: Table
    dependence: Table
    more: dict[str, Table] = field(default_factory=dict)  # further tables, decoded already
    model: dict[str, Any] = field(default_factory=dict)  # fitted numbers, for run.json
    unclaimed_values: pd.DataFrame | None = None  # further rows of the values table, decoded already


class Solver(ABC):
    """One fit in progress. Between rounds its whole state is the source ratings."""

    iterates = True  # false if one round is all there is, as in a vote

    def inputs(self) -> dict[str, str]:
        """Digests of the solver's inputs other than the claims, so that a resumed run can tell if they changed."""
        return {}

    @abstractmethod
    def step(self) -> tuple[float | None, int]:
        """Run a round. Returns 1 - cosine of the ratings against the last round's, if any, and the supersteps."""

    @abstractmethod
    def ratings(self) -> Table:
        """The source ratings to checkpoint, as a numeric table with a source_id column."""

    @abstractmethod
    def restore(self, ratings: Table) -> None:
        """Continue from a table that `ratings` returned. At least one more round follows."""

    @abstractmethod
    def values(self) -> Table:
        """Judge every value by the current ratings, without building the other tables."""

    @abstractmethod
    def solution(self) -> Solution:
        """Build all output tables from the current ratings."""
