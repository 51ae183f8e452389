"""Where commands write: each --out is checked before the work, and written after it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from smartmtd_spark.base import sharing
from smartmtd_spark.base.folders import CATALOG_PREFIX, check_writable, local_path
from smartmtd_spark.base.output_file import OutputFile
from smartmtd_spark.base.spark import metastore
from smartmtd_spark.base_result import BaseResult
from smartmtd_spark.cli.context import Context
from smartmtd_spark.engines.checkpoints import resumable_until_done
from smartmtd_spark.errors import InputError, OutputError
from smartmtd_spark.result_data.data import ResultData
from smartmtd_spark.store import saving
from smartmtd_spark.store.folder_target import FolderTarget


class Destination:
    """The --out of `run` or `fuse`. Making one checks that tables of these names can be saved there."""

    def __init__(self, context: Context, names: Iterable[str]) -> None:
        out, given = context.flags["out"], context.settings
        self._out, self._format, self._overwrite = out, given.get("format", "csv"), given.get("overwrite", False)
        self._escape_formulas = given.get("escape_formulas", True)
        in_catalog = out.startswith(CATALOG_PREFIX)
        spark = context.spark_if(in_catalog or self._format == "delta" or local_path(out) is None)
        if spark and in_catalog and context.owns_spark:
            metastore.check_lasting(spark, out)
        self._checked = saving.check_target(out, self._format, self._overwrite, spark, names)
        self._folder = target.folder if isinstance(target := self._checked.target, FolderTarget) else None
        if self._folder:
            sharing.check_lasting(self._folder, spark)

    def fit_and_save(self, fit: Callable[[], BaseResult], inputs: dict[str, Any], gold: Any) -> None:
        """Fit, score against any gold, save and print. The fit stops early if its executors could not write here."""
        with resumable_until_done(), sharing.saving_to(self._folder), fit() as result:
            result.run["input"] = inputs
            gold_error = None
            try:
                if gold is not None:
                    result.run["evaluation"] = result._evaluate(gold).as_dict()
            except InputError as error:  # gold that matches nothing must not cost the result
                gold_error = error
            self.save(result._data)
            print(result)
            print(f"Written to {self._out}{_tables_to_see(result)}")
        if gold_error:
            raise gold_error

    def save(self, data: ResultData) -> None:
        """Save a result, unless another run has saved one here since the check."""
        saving.save(data, self._out, self._format, self._overwrite, self._escape_formulas, self._checked)


def _tables_to_see(result: BaseResult) -> str:
    """The end of the last line, which points to the tables of input that was not used."""
    if not result._IS_FUSED:
        return "; its rejected table says why rows were rejected" if result.run["rows"]["rejected"] else ""
    names = [name for name in ("unparsed", "contradictions", "rejected") if name in result._data.stored]
    return f"; see also its {' and '.join(names)} {'tables' if len(names) > 1 else 'table'}" if names else ""


def checked_file(context: Context, location: str, overwrite: bool, inputs: Iterable[str] = ()) -> OutputFile:
    """A small file that may be written, here or at a URI. It is never one of the command's inputs."""
    file = OutputFile.at(location, context.spark_if(not local_path(location)))
    sharing.check_lasting(file.folder, context.spark)
    _check_file(file, overwrite, inputs)
    return file


def checked_path(location: str, overwrite: bool) -> Path:
    """The path of a file on this machine that may be written, for output that is streamed. Its folder is made."""
    if (path := local_path(location)) is None:
        raise OutputError(f"{location} must be the name of a file on this machine.")
    _check_file(OutputFile.at(location, None), overwrite, ())
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _check_file(file: OutputFile, overwrite: bool, inputs: Iterable[str]) -> None:
    if file.exists():
        for name in filter(None, inputs):
            if name == file.location or (file.path and Path(name).exists() and file.path.samefile(name)):
                raise OutputError(f"{file.location} is an input of this command. Choose another name.")
        if not overwrite:
            raise OutputError(f"{file.location} already exists. Pass --overwrite, or choose another name.")
    check_writable(file.folder, "the folder")
