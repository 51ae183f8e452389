"""What every command has: its settings, and a Spark session if and when it needs one."""

import argparse
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any, TypeVar

from pyspark.sql import SparkSession

from smartmtd_spark.api.inputs import read_truths
from smartmtd_spark.base import progress, tables, thresholds
from smartmtd_spark.base.folders import CATALOG_PREFIX, local_path
from smartmtd_spark.base.settings import flag, settings_from
from smartmtd_spark.base.spark import session
from smartmtd_spark.base.tables import Table
from smartmtd_spark.base_result import BaseResult
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.cli import flags
from smartmtd_spark.engines.limits import ONE_TASK_PAIRS
from smartmtd_spark.errors import DriverTooSmallError, InputError, SettingError, SetupError
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.evaluation.cell_gold import LoadedGold
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.fused_result import FusedResult, load_gold
from smartmtd_spark.reading import read
from smartmtd_spark.reading.columns.request import ReadOptions, Request, as_list
from smartmtd_spark.reading.finding import locate
from smartmtd_spark.result import Result
from smartmtd_spark.result_data import manifest
from smartmtd_spark.store import loading

log = logging.getLogger(__name__)

R = TypeVar("R")
_LOCATION_FLAGS = ("claims", "records", "result", "out", "gold", "known", "ratings")
_SHARED_WITH_GOLD = ("object_column", "value_column", "split", "lists", "missing", "trim", "unescape_formulas")


class Context:
    """One command's settings and inputs. Small local work starts no JVM, which would take ten times as long."""

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack) -> None:
        self.flags, self._stack = vars(arguments), stack
        from_file, self._properties = flags.read_config(self.flags.get("config"), self.flags.get("command") == "fuse")
        self._properties |= flags.last_of_each(self.flags.get("conf", []), "--conf")
        self.settings = from_file | self.flags
        self.spark: SparkSession | None = None
        self.owns_spark = not session.is_running()  # so that it ends with the command
        self._uses_walks = False

    def only(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of these settings that were given."""
        return {name: self.settings[name] for name in sorted(names) if name in self.settings}

    def model_settings(self, names: list[str]) -> dict[str, Any]:
        """The settings for these methods. A file may hold others; a flag that none of them takes is a mistake."""
        taken = set().union(*map(catalogue.settings_of, names))
        for name in sorted((flags.MODEL - taken) & self.flags.keys()):
            raise SettingError(
                f"{flag(name)} does not apply to {', '.join(names)}. Leave it out, or change the method."
            )
        settings = self.only(flags.MODEL & taken)
        self._uses_walks = any([catalogue.make(name, settings)._needs.walks for name in names])  # noqa: C419 - checks them all
        return settings

    def start_spark(self) -> SparkSession:
        """The session, started at the first call. It has the jar only if Pregel could be used."""
        if self.spark is None:
            engine = self.settings.get("engine", "auto")
            allows_huge_objects = engine == "auto" and self.settings.get("max_object_pairs", 0) > ONE_TASK_PAIRS
            try:
                self.spark = self._enter_session(self._uses_walks and (engine == "pregel" or allows_huge_objects))
            except SetupError as error:
                if not allows_huge_objects:
                    raise
                log.warning("Going on without GraphFrames. %s", error)
                self.spark = self._enter_session(False)
        return self.spark

    def _enter_session(self, with_graphframes: bool) -> SparkSession:
        if not session.is_provided():
            log.info("Starting Spark.")
        places = [place for name in _LOCATION_FLAGS for place in as_list(self.flags.get(name))]
        opened = session.session(
            with_graphframes=with_graphframes,
            with_metastore=any(place.startswith(CATALOG_PREFIX) for place in places),
            properties=self._properties,
            verbose=self.flags["verbose"],
        )
        return self._stack.enter_context(opened)

    def spark_if(self, needed: bool) -> SparkSession | None:
        """The session if it is needed or is running anyway, and otherwise None."""
        return self.start_spark() if needed or session.is_provided() else self.spark

    def with_claims(self, work: Callable[[Table], R]) -> R:
        """Read the claims that the command names, and do some work on them as `with_input` does."""
        locations, request = self.flags["claims"], Request(read.options_from(self.only(flags.READER)))
        return self.with_input(locations, lambda spark: read.read(locations, spark, request, in_arrow=True), work)

    def with_input(
        self, locations: list[str], reader: Callable[[SparkSession | None], Table], work: Callable[[Table], R]
    ) -> R:
        """Read a table and do some work on it: without Spark if that is allowed and the table turns out to fit."""

        def read_with(spark: SparkSession | None) -> Table:
            with progress.stage("reading", spark):
                return reader(spark)

        engine, checkpoints = self.settings.get("engine", "auto"), self.settings.get("checkpoint_dir") or "."
        if locate.is_small_and_local(*locations) and not self.spark_if(False):
            if engine in ("auto", "driver") and local_path(checkpoints) and "spark.master" not in self._properties:
                try:
                    return work(read_with(None))
                except DriverTooSmallError:
                    if engine == "driver":
                        raise
            for location in locations:
                locate.listing_at(location, None)  # a missing file should not wait for Spark
        return work(read_with(self.start_spark()))

    def truths(self, argument: str, claims_read_with: dict[str, Any] | None = None) -> Gold | None:
        """The gold or known truths in the files that a flag names, read as the claims were where that makes sense."""
        if not self.flags[argument]:
            return None
        of_claims = self.only(flags.READER) if claims_read_with is None else claims_read_with
        shared = [name for name in _SHARED_WITH_GOLD if name != "value_column" or not of_claims.get("wide")]
        options = {name: of_claims[name] for name in shared if name in of_claims}
        hints = settings_from(ReadOptions, of_claims)
        request = Request(read.options_from(options | self._gold_options()), gold=True, hints=hints)
        locations = self.flags[argument]
        return Gold.of([self._read_truths(location, request) for location in locations], names=locations)

    def cells(self, argument: str, settings: CellSettings, records_read_with: dict[str, Any]) -> LoadedGold | None:
        """The gold or known cells in the files that a flag names. The records' own options are only hints."""
        if not (locations := self.flags[argument]):
            return None
        gold_options = {"on_malformed": "stop"} | self._gold_options()
        settings = settings_from(CellSettings, asdict(settings) | gold_options)
        spark = self.spark_if(not all(map(locate.is_small_and_local, locations)))
        with _hinting_at_gold_option():
            return load_gold(locations, settings, settings_from(ReadOptions, records_read_with), spark, gold_options)

    def gold_for(self, result: BaseResult) -> Gold | LoadedGold | None:
        """The --gold for a saved result, read as that result's input was."""
        options = result.run.get("input", {}).get("options", {})
        if isinstance(result, FusedResult):
            return self.cells("gold", settings_from(CellSettings, result.run["settings"]), options)
        return self.truths("gold", options)

    def _gold_options(self) -> dict[str, Any]:
        """The reading options that were given for gold and known files alone."""
        return {"columns": self.settings.get("gold_columns")} | flags.gold_options(self.flags["gold_option"])

    def _read_truths(self, location: str, request: Request) -> Table:
        if loading.holds_result(location, None):
            return tables.select(self.result_of_run(location).truths, ["object", "value"])
        here = locate.is_small_and_local(location) and (
            locate.is_on_this_machine(location) or not session.is_provided()
        )
        with _hinting_at_gold_option():
            return read_truths(location, None if here else self.start_spark(), request)

    def saved_result(self, location: str) -> Result | FusedResult:
        """Open a saved result of either kind. Only a large or a remote one needs Spark."""
        is_local = local_path(location) and not location.startswith(CATALOG_PREFIX) and not session.is_provided()
        if not is_local or _needs_spark((data := loading.load(location, None)).run):
            data = loading.load(location, self.start_spark())
        return FusedResult(data) if manifest.FUSED in data.run else Result._of(data)

    def result_of_run(self, location: str) -> Result:
        """Open a saved result, refusing fused records."""
        if isinstance(result := self.saved_result(location), FusedResult):
            raise InputError(f"{location} holds fused records, and this takes what `smartmtd run` wrote. Give that.")
        return result


def _needs_spark(run: dict[str, Any]) -> bool:
    largest = max(table["rows"] for table in run["tables"].values())
    return bool(run["format"] == "delta" or largest > thresholds.OPENED_ON_DRIVER_ROWS)


@contextmanager
def _hinting_at_gold_option() -> Iterator[None]:
    """An error that advises a reading flag must say how to give it for gold."""
    try:
        yield
    except InputError as error:
        if "(--" not in str(error):
            raise
        raise InputError(f"{error} For this file, give reading options as --gold-option NAME=VALUE.") from None
