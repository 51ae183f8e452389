"""Our log on standard error. On a terminal, a line below it shows the stage, a bar and the time."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from smartmtd_spark.base import progress
from smartmtd_spark.report.summary import printable

_WIDTH = 24
_REDRAW_SECONDS = 0.2


class _LogHandler(logging.StreamHandler):
    def format(self, record: logging.LogRecord) -> str:
        return ("Warning: " if record.levelno >= logging.WARNING else "") + printable(record.getMessage())


class _ProgressBar(_LogHandler):
    """Logs, and draws a bar for the present pass over the data in place of the lines that name a stage."""

    def __init__(self, run: progress.Run) -> None:
        super().__init__()
        self._run, self._began = run, time.perf_counter()
        self._drawn_width, self._ended = 0, threading.Event()
        run.on_stage_end = self._erase
        threading.Thread(target=self._keep_drawing, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != progress.log.name:
            self._erase()
            super().emit(record)

    def close(self) -> None:
        self._ended.set()
        self._erase()
        super().close()

    def _keep_drawing(self) -> None:
        while not self._ended.wait(_REDRAW_SECONDS):
            if stage := self._run.stage:
                with suppress(Exception):  # Spark may stop between two calls
                    filled, seconds = round(_WIDTH * stage.share_done()), int(time.perf_counter() - self._began)
                    bar = "#" * filled + "-" * (_WIDTH - filled)
                    self._draw(f"{stage.name.capitalize():<10} [{bar}] {seconds // 60}:{seconds % 60:02}", stage)

    def _erase(self) -> None:
        self._draw("", self._run.stage)

    def _draw(self, line: str, stage: progress.Stage | None) -> None:
        assert self.lock is not None
        with self.lock:
            if stage is self._run.stage and (line or self._drawn_width):
                self.stream.write(f"\r{line:<{self._drawn_width}}\r")
                self.stream.flush()
                self._drawn_width = len(line)


@contextmanager
def showing_progress(verbose: bool) -> Iterator[None]:
    """Show our log, and unless asked, nobody else's."""
    ours = logging.getLogger("smartmtd_spark")
    level, propagate = ours.level, ours.propagate
    with progress.run() as run, warnings.catch_warnings():
        handler = _ProgressBar(run) if sys.stderr.isatty() and not verbose else _LogHandler()
        ours.addHandler(handler)
        ours.setLevel(logging.DEBUG if verbose else logging.INFO)
        ours.propagate = False
        if not verbose:
            logging.getLogger("py4j").setLevel(logging.CRITICAL)
            warnings.simplefilter("ignore")
        try:
            yield
        finally:
            ours.removeHandler(handler)
            handler.close()
            ours.setLevel(level)
            ours.propagate = propagate
