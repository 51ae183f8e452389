"""One writer at a time, wherever names can be made and listed. It needs no atomic operation, which S3 lacks.

A writer leaves a note and then looks. If it sees nobody else's, it has the lock: whoever comes later will see its
note. It leaves further notes as signs of life. Those of a writer that has died are removed by the next.
"""

from __future__ import annotations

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
"""The second also has to cover the difference between two machines' clocks."""

PATIENCE_SECONDS = 5.0
"""How long to wait for a writer that is known to live. It may only be checking the place."""

_MARKER = re.compile(r"([0-9a-f]+_\d+_[0-9a-f]+)_(\d+)")  # machine, process and writer; then the time
_writers_here: set[str] = set()


class WriteConflictError(OutputError):
    """Another run writes to the same place."""


@contextmanager
def acquire(target: Target) -> Iterator[Callable[[], None]]:
    """Gives a function that raises if the lock has been lost, as after a long stall."""
    writer, ended = f"{_machine_id()}_{os.getpid()}_{uuid.uuid4().hex[:8]}", threading.Event()
    notes: list[str] = []

    def leave_note() -> None:
        notes.append(f"{writer}_{time.time_ns() // 10**6}")
        target.add_lock_marker(notes[-1])

    def renew() -> None:
        while not ended.wait(RENEW_SECONDS):
            with suppress(Exception):  # the next may succeed
                leave_note()
                while len(notes) > 2:  # the first stays, as a listing might miss both of two that change
                    target.remove_lock_marker(notes.pop(1))

    def confirm() -> None:
        if notes[0] not in target.lock_markers():
            raise WriteConflictError(f"This run stalled, and another has taken over {target.location}.")

    renewing = threading.Thread(target=renew, daemon=True)
    _writers_here.add(writer)
    try:
        for _ in _until_free(target):
            leave_note()
            if _live_writers(target).keys() == {writer}:
                break
            target.remove_lock_marker(notes.pop())
        renewing.start()
        yield confirm
    finally:
        ended.set()
        if renewing.is_alive():
            renewing.join()
        _writers_here.discard(writer)
        for note in notes:
            with suppress(Exception):  # it will run out
                target.remove_lock_marker(note)


def _until_free(target: Target) -> Iterator[None]:
    """Yield whenever nobody has the lock. A writer elsewhere is waited for until it shows life, or counts as dead."""
    first_seen: dict[str, float] = {}
    began, pause = time.monotonic(), 0.05
    while True:
        if not (others := _live_writers(target)):
            yield
        for writer, latest in others.items():
            if writer not in first_seen and not writer.startswith(_machine_id()):
                log.info("Waiting to see whether another run is still writing to %s.", target.location)
            lives = first_seen.setdefault(writer, latest) != latest or writer.startswith(_machine_id())
            if lives and time.monotonic() - began > PATIENCE_SECONDS:
                raise WriteConflictError(
                    f"Another run is writing to {target.location}. Let it end, or write elsewhere."
                )
        time.sleep(random.SystemRandom().uniform(0, pause))
        pause = min(2 * pause, 2)


def _live_writers(target: Target) -> dict[str, float]:
    """The writers that may be alive, and the time of each one's latest note."""
    notes = [found for found in map(_MARKER.fullmatch, target.lock_markers()) if found]
    latest = dict(sorted((note[1], int(note[2]) / 1000) for note in notes))
    living = {writer: when for writer, when in latest.items() if not _is_dead(writer, when)}
    for note in notes:
        try:
            if note[1] not in living:
                target.remove_lock_marker(note[0])
        except Exception as error:  # OSError, Py4J's or Connect's
            raise OutputError(
                f"A run that died has left a lock at {target.location}, which cannot be removed ({first_line(error)}). "
                f"Have its owner delete the file or table whose name ends in {note[0]}."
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
        except psutil.Error:  # it is not ours to look at, so the age of its notes decides
            pass
    return time.time() - latest > DEAD_SECONDS


@cache
def _machine_id() -> str:
    """The same for processes that can see each other's ids."""
    facts = [socket.gethostname()]
    with suppress(OSError):  # Linux tells containers of one name apart
        facts += [Path("/proc/sys/kernel/random/boot_id").read_text(), str(Path("/proc/self/ns/pid").readlink())]
    return hashlib.sha256(" ".join(facts).encode()).hexdigest()[:10]
