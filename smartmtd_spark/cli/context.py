"""What every command has: its settings, and a Spark session if and when it needs one."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TypeVar

from pyspark.sql import SparkSession

from smartmtd_spark.api.inputs import read_truths
from smartmtd_spark.base import progress, tables, thresholds
from smartmtd_spark.base.folders import CATALOG_PREFIX, local_path
from smartmtd_spark.base.settings import flag, settings_from
from smartmtd_spark.base.spark import session
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.cli import flags
from smartmtd_spark.engines.limits import ONE_TASK_PAIRS
from smartmtd_spark.errors import DriverTooSmallError, InputError, SettingError, SetupError
from smartmtd_spark.estimators import catalogue
from smartmtd_spark.evaluation.gold import Gold
from smartmtd_spark.fused_result import FusedResult
from smartmtd_spark.reading import read
from smartmtd_spark.reading.columns.request import Request, as_list
from smartmtd_spark.reading.finding import locate
from smartmtd_spark.result import Result
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.store import loading

if TYPE_CHECKING:  # what does the fusing is imported on use, as every command loads this module
    from smartmtd_spark.evaluation.cell_gold import LoadedGold

log = logging.getLogger(__name__)

R = TypeVar("R")
_GOLD_HINT = " For this file, give reading options as --gold-option NAME=VALUE."
_LOCATION_FLAGS = ("claims", "records", "result", "out", "gold", "known", "ratings")
_SHARED_WITH_GOLD = ("object_column", "value_column", "split", "lists", "missing", "trim")


class Context:
    """Small local work starts no JVM: Spark alone takes ten times as long to start as such work takes."""

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack) -> None:
        self.flags, self._stack = vars(arguments), stack
        from_file, self._properties = flags.read_config(self.flags.get("config"), self.flags.get("command") == "fuse")
        self._properties |= flags.last_of_each(self.flags.get("conf", []), "--conf")
        self.settings = from_file | self.flags
        self.spark: SparkSession | None = None
        self.owns_spark = not session.is_running()  # so that it ends with the command
        self._walks = False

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
        self._walks = any([catalogue.make(name, settings)._needs.walks for name in names])  # noqa: C419 - checks them all
        return settings

    def start_spark(self) -> SparkSession:
        """The session, started at the first call. It has the jar only if Pregel could be used."""
        if self.spark is None:
            engine = self.settings.get("engine", "auto")
            giants = engine == "auto" and self.settings.get("max_object_pairs", 0) > ONE_TASK_PAIRS
            try:
                self.spark = self._enter_session(self._walks and (engine == "pregel" or giants))
            except SetupError as error:
                if not giants:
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
        """The session if it is needed, or is there anyway."""
        return self.start_spark() if needed or session.is_provided() else self.spark

    def with_claims(self, work: Callable[[Table], R]) -> R:
        """Do something with the claims: without Spark if that is allowed and they turn out to fit."""
        location, request = self.flags["claims"], Request(read.options_from(self.only(flags.READER)))
        return self.with_input(location, lambda spark: _read_claims(location, spark, request), work)

    def with_input(
        self, location: str, reader: Callable[[SparkSession | None], Table], work: Callable[[Table], R]
    ) -> R:
        """The same for any table, which `reader` reads."""
        engine, checkpoints = self.settings.get("engine", "auto"), self.settings.get("checkpoint_dir") or "."
        small = locate.is_small_and_local(location)
        if small and not self.spark_if(False):
            if engine in ("auto", "driver") and local_path(checkpoints) and "spark.master" not in self._properties:
                try:
                    return work(reader(None))
                except DriverTooSmallError:
                    if engine == "driver":
                        raise
            locate.listing_at(location, None)  # a missing file should not wait for Spark
        return work(reader(self.start_spark()))

    def truths(self, argument: str, claims_read_with: dict[str, Any] | None = None) -> Gold | None:
        """The gold or known truths in the files that a flag names, read as the claims were where that makes sense."""
        if not self.flags[argument]:
            return None
        of_claims = self.only(flags.READER) if claims_read_with is None else claims_read_with
        shared = [name for name in _SHARED_WITH_GOLD if name != "value_column" or not of_claims.get("wide")]
        options = {name: of_claims[name] for name in shared if name in of_claims}
        options |= {"columns": self.settings.get("gold_columns")} | flags.gold_options(self.flags["gold_option"])
        request = Request(read.options_from(options), gold=True, headerless="columns" in of_claims)
        locations = self.flags[argument]
        return Gold.of([self._read_truths(location, request) for location in locations], names=locations)

    def cells(self, argument: str, settings: CellSettings, records_read_with: dict[str, Any]) -> LoadedGold | None:
        """As `truths`, for fuse. Of how the records were read, only their column names and markers carry over."""
        if not (locations := self.flags[argument]):
            return None
        from smartmtd_spark.evaluation import cell_gold

        columns = self.settings.get("gold_columns") or records_read_with.get("columns")
        own = {"columns": columns} | flags.gold_options(self.flags["gold_option"])
        settings = settings_from(CellSettings, asdict(settings) | own)
        far = not all(map(locate.is_small_and_local, locations))
        spark = self.spark_if(far)
        given = [FusedResult.load(own, spark).records if loading.holds_result(own, spark) else own for own in locations]
        try:
            return cell_gold.load(given, settings, read.options_from(own), spark)
        except InputError as error:
            raise InputError(f"{error}{_GOLD_HINT * ('(--' in str(error))}") from None

    def _read_truths(self, location: str, request: Request) -> Table:
        if loading.holds_result(location, None):
            return tables.select(self._result_at(location).truths, ["object", "value"])
        here = locate.is_small_and_local(location) and (
            locate.is_on_this_machine(location) or not session.is_provided()
        )
        try:
            return read_truths(location, None if here else self.start_spark(), request)
        except InputError as error:
            raise InputError(f"{error}{_GOLD_HINT * ('(--' in str(error))}") from None

    def saved_result(self, argument: str) -> Result:
        """The result that an argument names. Only a large or a remote one needs Spark."""
        return self._result_at(self.flags[argument])

    def saved(self, argument: str) -> Result | FusedResult:
        """The same, for commands that also take fused records."""
        location = self.flags[argument]
        data = self._data_at(location)
        return FusedResult.load(location, data.spark) if manifest.FUSED in data.run else Result._of(data)

    def _result_at(self, location: str) -> Result:
        if manifest.FUSED in (data := self._data_at(location)).run:
            raise InputError(f"{location} holds fused records, and this takes what `smartmtd run` wrote. Give that.")
        return Result._of(data)

    def _data_at(self, location: str) -> ResultData:
        if local_path(location) and not location.startswith(CATALOG_PREFIX) and not session.is_provided():
            result = loading.load(location, None)
            largest = max(table["rows"] for table in result.run["tables"].values())
            if result.run["format"] != "delta" and largest <= thresholds.OPENED_ON_DRIVER_ROWS:
                return result
        return loading.load(location, self.start_spark())


def _read_claims(location: str, spark: SparkSession | None, request: Request) -> Table:
    with progress.stage("reading", spark):
        return read.read(location, spark, request, in_arrow=True)
