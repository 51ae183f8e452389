"""A place that a result is saved to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from smartmtd_spark.base.tables import AnyTable


class Target(ABC):
    """A result is staged beside the earlier one, committed in one step, and only then put in place.

    Putting it in place can be repeated: if that is cut short, loading still finds every table, and the next save
    finishes it. All but `probe` and `manifest_text` need the lock, whose notes the place holds too.
    """

    location: str  # as the user wrote it
    address: str  # what that came to

    @abstractmethod
    def probe(self) -> None:
        """Raise if nothing can be saved here."""

    @abstractmethod
    def manifest_text(self) -> str | None:
        """The text of the latest committed record."""

    @abstractmethod
    def check(self, overwrite: bool, names: Iterable[str]) -> None:
        """Raise if saving these tables would destroy something."""

    @abstractmethod
    def commit(self, stored: Mapping[str, AnyTable], run: dict[str, Any], confirm_lock: Callable[[], None]) -> None:
        """Stage a result, and make it the latest."""

    @abstractmethod
    def publish(self, confirm_lock: Callable[[], None]) -> None:
        """Replace the earlier result with a committed one, if there is one."""

    @abstractmethod
    def lock_markers(self) -> list[str]:
        """Those of the lock."""

    @abstractmethod
    def add_lock_marker(self, note: str) -> None:
        """Add one."""

    @abstractmethod
    def remove_lock_marker(self, note: str) -> None:
        """Remove one, if it is there."""

    @abstractmethod
    def clean_up(self) -> None:
        """Remove what probing and locking left behind."""
