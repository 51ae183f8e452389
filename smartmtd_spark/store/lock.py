"""A lease-based lock, for one writer at a time. It only creates and lists names, as S3 has no atomic rename.

A writer creates a marker and then lists the markers. If it sees nobody else's, it has the lock: whoever comes later
will see its marker. It adds further markers as heartbeats. Those of a writer that has died are removed by the next.
"""

import hashlib
import logging
import os
import random
import re
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from smartmtd_spark.errors import OutputError, first_line
from smartmtd_spark.store.target import Target

log = logging.getLogger(__name__)

RENEW_SECONDS, DEAD_SECONDS = 30.0, 120.0
"""The time between heartbeats, and the silence that counts as death. That also has to cover clock skew."""

PATIENCE_SECONDS = 5.0
"""How long to wait for a writer that is known to be alive. It may only be checking the target."""

_MARKER = re.compile(r"([0-9a-f]+_\d+_[0-9a-f]+)_(\d+)")  # machine, process and writer; then the time
_writers_here: set[str] = set()


class WriteConflictError(OutputError):
    """Another run writes to the same place."""


@contextmanager
def acquire(target: Target) -> Iterator[Callable[[], None]]:
    """Hold the lock. This yields a function that raises if the lock has been lost, as after a long stall."""
    writer, ended = f"{_machine_id()}_{os.getpid()}_{uuid.uuid4().hex[:8]}", threading.Event()
    markers: list[str] = []

    def add_marker() -> None:
        markers.append(f"{writer}_{time.time_ns() // 10**6}")
        target.add_lock_marker(markers[-1])

    def renew() -> None:
        while not ended.wait(RENEW_SECONDS):
            with suppress(Exception):  # the next may succeed
                add_marker()
                while len(markers) > 2:  # the first stays, as a listing might miss both of two that change
                    target.remove_lock_marker(markers.pop(1))

    def confirm() -> None:
        if markers[0] not in target.lock_markers():
            raise WriteConflictError(f"This run stalled, and another has taken over {target.location}.")

    renewing = threading.Thread(target=renew, daemon=True)
    _writers_here.add(writer)
    try:
        for _ in _until_free(target):
            add_marker()
            if _live_writers(target).keys() == {writer}:
                break
            target.remove_lock_marker(markers.pop())
        renewing.start()
        yield confirm
    finally:
        ended.set()
        if renewing.is_alive():
            renewing.join()
        _writers_here.discard(writer)
        for marker in markers:
            with suppress(Exception):  # its lease will expire
                target.remove_lock_marker(marker)


def _until_free(target: Target) -> Iterator[None]:
    """Yield whenever nobody has the lock. A writer elsewhere is waited for until its next heartbeat, or its death."""
    first_seen: dict[str, float] = {}
    began, pause = time.monotonic(), 0.05
    while True:
        if not (others := _live_writers(target)):
            yield
        for writer, latest in others.items():
            if writer not in first_seen and not writer.startswith(_machine_id()):
                log.info("Waiting to see whether another run is still writing to %s.", target.location)
            is_alive = first_seen.setdefault(writer, latest) != latest or writer.startswith(_machine_id())
            if is_alive and time.monotonic() - began > PATIENCE_SECONDS:
                raise WriteConflictError(
                    f"Another run is writing to {target.location}. Let it end, or write elsewhere."
                )
        time.sleep(random.SystemRandom().uniform(0, pause))
        pause = min(2 * pause, 2)


def _live_writers(target: Target) -> dict[str, float]:
    """The writers that may be alive, and the time of each one's latest marker."""
    markers = [found for found in map(_MARKER.fullmatch, target.lock_markers()) if found]
    latest = dict(sorted((marker[1], int(marker[2]) / 1000) for marker in markers))
    living = {writer: when for writer, when in latest.items() if not _is_dead(writer, when)}
    for marker in markers:
        try:
            if marker[1] not in living:
                target.remove_lock_marker(marker[0])
        except Exception as error:  # OSError, Py4J's or Connect's
            raise OutputError(
                f"A run that died has left a lock at {target.location}, which cannot be removed ({first_line(error)}). "
                f"Have its owner delete the file or table whose name ends in {marker[0]}."
            ) from None
    return living


def _is_dead(writer: str, latest: float) -> bool:
    machine, process, _ = writer.split("_")
    if machine == _machine_id():
        if int(process) == os.getpid():
            return writer not in _writers_here
        import psutil  # slow to import

        try:
            if psutil.Process(int(process)).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        except psutil.Error:  # it is not ours to look at, so the age of its markers decides
            pass
    return time.time() - latest > DEAD_SECONDS


@cache
def _machine_id() -> str:
    """An id that is the same for all processes that can see each other's process ids."""
    parts = [socket.gethostname()]
    with suppress(OSError):  # Linux tells containers of one name apart
        parts += [Path("/proc/sys/kernel/random/boot_id").read_text(), str(Path("/proc/self/ns/pid").readlink())]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:10]
