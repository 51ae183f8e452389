"""Saving the source ratings after each round, and finding them again after the driver has died.

A run keeps `<checkpoint_dir>/smartmtd-<id>/round-<n>/`, a Parquet table by source id, and writes
`round-<n>.json` once that is whole. Ratings are all the state there is: the rest follows from the claims.
"""

from __future__ import annotations

import io
import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd

from smartmtd_spark.base.folders import Folder, escape_glob
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.workspace import Workspace
from smartmtd_spark.errors import InputError

log = logging.getLogger(__name__)

CHECKPOINT_VERSION = 1
_DRIVER_FILE = "ratings.parquet"
_deferred: ContextVar[list[Checkpoints] | None] = ContextVar("deferred", default=None)


@contextmanager
def resumable_until_done() -> Iterator[None]:
    """Keep the checkpoints of the fits inside this context until all of it has succeeded, saving included."""
    finished: list[Checkpoints] = []
    token = _deferred.set(finished)
    try:
        yield
    finally:
        _deferred.reset(token)
    for checkpoints in finished:
        checkpoints.finish()


class Checkpoints:
    """Saves the rounds of one run, and finds those of an earlier run to resume."""

    def __init__(self, workspace: Workspace, folder: Folder, settings: dict[str, Any]) -> None:
        self._folder, self._run, self._spark = folder, workspace.run, workspace.spark
        self._engine = workspace.engine
        self._identity = settings | {"engine": workspace.engine.name, "claims": workspace.engine.fingerprint()}
        self._continued: dict[str, list[str]] = {}  # the runs that this one continues, and their files when it began

    def save(self, ratings: Table, history: list[dict[str, Any]]) -> None:
        """Save the ratings and history after a round, and then delete the round before."""
        name = f"{self._run}/round-{len(history):06}"
        if isinstance(ratings, pd.DataFrame):
            self._folder.write(f"{name}/{_DRIVER_FILE}", ratings.to_parquet(index=False))
        else:
            self._engine.to_stored(ratings).write.parquet(self._folder.uri(name))
        state = {
            "format_version": CHECKPOINT_VERSION,
            "identity": self._identity,
            "history": history,
            "continued": self._continued,
        }
        self._folder.write(f"{name}.partial", json.dumps(state).encode())
        self._folder.move(f"{name}.partial", f"{name}.json")
        self._drop_rounds(keep=name)

    def latest(self) -> tuple[Table, list[dict[str, Any]]] | None:
        """The ratings and history of the unfinished run of these claims and settings that got furthest."""
        states = {run: state for run in self._folder.entries() if (state := self._last_state(run))}
        if not states:
            log.info("No unfinished run to resume: starting from the first round.")
            return None
        run = min(states, key=lambda run: (len(self._differences(states[run])), -len(states[run]["history"])))
        if changed := self._differences(states[run]):
            raise InputError(
                f"Cannot resume {run}: its {' and '.join(changed)} differed from this run's. "
                f"Restore them, or leave out {named('resume')} to start afresh."
            )
        history = states[run]["history"]
        log.info("Resuming after round %d.", len(history))
        self._continued = states[run]["continued"] | {run: self._folder.files(run)}
        name = f"{run}/round-{len(history):06}"
        if self._identity["engine"] == "driver" or self._spark is None:
            return pd.read_parquet(io.BytesIO(self._folder.read(f"{name}/{_DRIVER_FILE}"))), history
        return self._engine.from_stored(self._spark.read.parquet(escape_glob(self._folder.uri(name)))), history

    def finish(self) -> None:
        """Remove this run's rounds, and those of the runs that it resumed unless their files have changed since."""
        if (deferred := _deferred.get()) is not None:
            deferred.append(self)
            return
        self._drop_rounds()
        for run, files in [(self._run, list[str]()), *self._continued.items()]:
            if run in self._folder.entries() and run.startswith("smartmtd-") and self._folder.files(run) == files:
                self._folder.delete(run)

    def _drop_rounds(self, keep: str | None = None) -> None:
        for entry in reversed(self._folder.entries(self._run)):  # each marker before its table
            name = f"{self._run}/{entry}"
            if entry.startswith("round-") and name.removesuffix(".json") != keep:
                self._folder.delete(name)

    def _last_state(self, run: str) -> dict[str, Any] | None:
        entries = self._folder.entries(run) if run.startswith("smartmtd-") else []
        markers = [entry for entry in entries if re.fullmatch(r"round-\d+\.json", entry)]
        if not markers:
            return None
        state: dict[str, Any] = json.loads(self._folder.read(f"{run}/{markers[-1]}"))
        if state["format_version"] > CHECKPOINT_VERSION:
            raise InputError(f"The checkpoint {run} is from a newer release. Upgrade smartmtd-spark to resume it.")
        return state

    def _differences(self, state: dict[str, Any]) -> list[str]:
        return [name for name, value in state["identity"].items() if self._identity.get(name) != value]
