"""The interface of a place that a result is saved to: a folder, or a prefix in a catalog."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from smartmtd_spark.result_data.data import ResultData


class Target(ABC):
    """A result is staged beside the earlier one, committed in one step, and only then published under its own names.

    Publishing is idempotent: if it is cut short, loading still finds every table, and the next save finishes it.
    `check`, `commit` and `publish` need the lock of `store.lock`, whose markers the target stores.
    """

    location: str  # as the user wrote it
    address: str  # as the session resolves it

    @abstractmethod
    def probe(self) -> None:
        """Raise if nothing can be saved here."""

    @abstractmethod
    def manifest_text(self) -> str | None:
        """The latest committed manifest, or None if no result was saved here."""

    @abstractmethod
    def check(self, overwrite: bool, names: Iterable[str]) -> None:
        """Raise if saving these tables would destroy something."""

    @abstractmethod
    def commit(self, data: ResultData, confirm_lock: Callable[[], None]) -> None:
        """Stage a result, and make it the latest."""

    @abstractmethod
    def publish(self, confirm_lock: Callable[[], None]) -> None:
        """Replace the earlier result with a committed one, if there is one."""

    @abstractmethod
    def lock_markers(self) -> list[str]:
        """The names of the lock markers that are here, whichever writer left them."""

    @abstractmethod
    def add_lock_marker(self, marker: str) -> None:
        """Create an empty file or table that has the marker in its name."""

    @abstractmethod
    def remove_lock_marker(self, marker: str) -> None:
        """Remove a lock marker, if it is there."""

    def clean_up(self) -> None:  # noqa: B027 - not every target leaves something
        """Remove what probing and locking left behind, other than markers."""
