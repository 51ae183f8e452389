"""Reading large text files in Spark's tasks, with the driver's parsers.

Spark cuts a file at newlines. One pass checks that no cut falls inside a quoted cell, finds the first malformed
row and counts each piece's lines; the DataFrame then parses the pieces. Files that cannot be cut (UTF-16, JSON
arrays, workbooks, or a cut inside quotes) are read one to a task.
"""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from smartmtd_spark.errors import InputError, SmartMTDError
from smartmtd_spark.io import decoding, files, records
from smartmtd_spark.io.json_records import JsonRecords
from smartmtd_spark.io.locate import InputFile
from smartmtd_spark.io.records import Malformed, Record
from smartmtd_spark.io.request import Request
from smartmtd_spark.io.storage import LocalFolder, literal

Batches = Iterable[pa.RecordBatch]
_WHOLE_FILE_BYTES = 2**31 - 1
_SURVEY = (
    "file string, start long, lines long, arrays boolean, unfinished boolean, line long, reason string, text string"
)


@dataclass
class _Piece:
    """Part of a file, or all of it, being parsed."""

    file: str
    start: int
    records: Iterator[Record]
    lines: int = 0  # so far


@dataclass(frozen=True)
class _Group:
    """Files that are read the same way."""

    raw: DataFrame
    pieces: Callable[[Batches], Iterator[_Piece]]

    def survey(self) -> list[Any]:
        """One row for each piece, in order: a few for each gigabyte."""
        pieces = self.pieces

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            for piece in pieces(batches):
                yield _survey_piece(piece)

        return sorted(self.raw.mapInArrow(task, _SURVEY).collect())

    def claims(self, surveyed: list[Any], request: Request, arrays: bool) -> DataFrame:
        pieces, above = self.pieces, _lines_above(surveyed)
        schema = records.text_schema(request, arrays, request.options.on_malformed == "skip")

        unfinished = {piece.file for piece in surveyed if piece.unfinished}

        def in_file(piece: _Piece) -> Iterator[Record]:
            for record in piece.records:
                if not isinstance(record, Malformed):
                    yield record
                elif record.unfinished and piece.file not in unfinished:  # cuts follow the cores, which can change
                    raise InputError(f"Spark has now cut {piece.file} inside a quoted cell. Run again, or use Parquet.")
                else:
                    yield record._replace(line=record.line + above.get((piece.file, piece.start), 0))

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            for piece in pieces(batches):
                for table in records.batches(in_file(piece), request, piece.file, arrays):
                    yield from table.to_batches()

        return self.raw.mapInArrow(task, from_arrow_schema(schema))


def read_text(found: list[InputFile], request: Request, spark: SparkSession) -> DataFrame:
    """The claims in text files or workbooks."""
    by_layout: dict[Any, list[InputFile]] = defaultdict(list)
    for file in found:
        if file.size:
            by_layout[_plan(file, request, spark)].append(file)
    surveys = []
    for (format, encoding, layout), members in by_layout.items():
        group = _by_line(members, encoding, layout, spark) if layout else _by_file(members, format, request, spark)
        surveyed = group.survey()
        if layout and any(a.unfinished and a.file == b.file for a, b in pairwise(surveyed)):
            group = _by_file(members, format, request, spark)
            surveyed = group.survey()
        _refuse_malformed(surveyed, request)
        surveys.append((group, surveyed))
    if not surveys:
        raise InputError(f"{found[0].name} is empty: it holds no claims. Check that it was written whole.")
    arrays = any(piece.arrays for _, surveyed in surveys for piece in surveyed)
    return reduce(lambda a, b: a.union(b), [group.claims(surveyed, request, arrays) for group, surveyed in surveys])


def spark_name(file: InputFile) -> str:
    """What to hand Spark's reader. Spark hides names that begin with _ or a dot, so those go through a link."""
    path = file.path
    if path is not None and path.name.startswith(("_", ".")):
        link = Path(tempfile.mkdtemp(prefix="smartmtd-"), f"link{path.name}")
        link.symlink_to(path)
        path = link
    return literal(LocalFolder(path).uri() if path else file.name)


def _plan(file: InputFile, request: Request, spark: SparkSession) -> tuple[str, str, files.Layout | None]:
    """A file's format, encoding and layout. It has no layout here if it cannot be cut into lines."""
    head = file.head(spark, files.SAMPLE_BYTES)
    format = files.format_of(file, head, request)
    if format == "xlsx":
        return format, "", None
    whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == files.SAMPLE_BYTES else head
    encoding = request.options.encoding or decoding.detect_encoding(whole_lines, file.name)
    if not decoding.splits_at_newlines(encoding) or b"\n" not in head:
        return format, "", None
    layout = files.detect_layout(decoding.decode(whole_lines, encoding), format, request, file.name)
    if whole_lines.isascii() and not request.options.encoding:
        encoding = ""  # nothing has shown it yet, so each task looks at its own lines
    return format, encoding, None if isinstance(layout, JsonRecords) and not layout.one_per_line else layout


def _by_line(members: list[InputFile], encoding: str, layout: files.Layout, spark: SparkSession) -> _Group:
    lines = spark.read.text([spark_name(file) for file in members], lineSep="\n")
    raw = lines.select(F.col("value").cast("binary"), "_metadata.file_path", "_metadata.file_block_start")

    def pieces(batches: Batches) -> Iterator[_Piece]:
        def decoded(piece: _Piece, slices: Iterable[pa.RecordBatch]) -> Iterator[str]:
            for part in slices:
                piece.lines += len(part)
                content = b"\n".join(part.column(0).to_pylist())
                text = decoding.decode(content, encoding or decoding.detect_encoding(content, piece.file))
                yield from (line + "\n" for line in text.split("\n"))

        for (path, start), slices in groupby(_slices(batches), lambda part: (part[1][0].as_py(), part[2][0].as_py())):
            piece = _Piece(unquote(path).removeprefix("file://").removeprefix("file:"), start, iter(()))
            piece.records = layout.parse(decoded(piece, slices), from_top=start == 0)
            yield piece

    return _Group(raw, pieces)


def _slices(batches: Batches) -> Iterator[pa.RecordBatch]:
    """Cut batches where they pass from one piece to another."""
    for batch in batches:
        paths, starts = np.asarray(batch.column(1).dictionary_encode().indices), np.asarray(batch.column(2))
        cuts = [0, *np.flatnonzero((np.diff(paths) != 0) | (np.diff(starts) != 0)) + 1, len(batch)]
        yield from (batch[begin:end] for begin, end in pairwise(cuts) if end > begin)


def _by_file(members: list[InputFile], format: str, request: Request, spark: SparkSession) -> _Group:
    largest = max(members, key=lambda file: file.size)
    if largest.size > _WHOLE_FILE_BYTES:
        raise InputError(
            f"{largest.name} cannot be cut into lines (it is UTF-16, a JSON array, or has quoted line breaks), and is "
            "over the 2 GB that one task can take. Split it into several files, or convert it to Parquet."
        )
    raw = spark.read.format("binaryFile").load([spark_name(file) for file in members]).select("path", "content")

    def parse(content: bytes, where: str) -> Iterator[Record]:
        yield from files.parse_text(decoding.unpack(content, where), format, request, where)

    def pieces(batches: Batches) -> Iterator[_Piece]:
        for batch in batches:
            for path, content in zip(*batch.columns, strict=True):
                where = path.as_py().removeprefix("file:")
                yield _Piece(where, 0, parse(content.as_py(), where))

    return _Group(raw, pieces)


def _survey_piece(piece: _Piece) -> pa.RecordBatch:
    first, arrays, unfinished = None, False, False
    try:
        for record in piece.records:
            if isinstance(record, Malformed):
                first, unfinished = first or record, unfinished or record.unfinished
            elif isinstance(record[-1], list):
                arrays = True
    except SmartMTDError as error:
        first = Malformed(0, str(error), "")  # line 0: the whole file is at fault
    problem = (first.line, first.reason, first.printable[:1000]) if first else (None, None, None)
    kinds = {"string": pa.string(), "long": pa.int64(), "boolean": pa.bool_()}
    names, types = zip(*map(str.split, _SURVEY.split(",")), strict=True)
    cells = (piece.file, piece.start, piece.lines, arrays, unfinished, *problem)
    return pa.record_batch(
        [pa.array([cell], kinds[kind]) for cell, kind in zip(cells, types, strict=True)], list(names)
    )


def _lines_above(surveyed: list[Any]) -> dict[tuple[str, int], int]:
    above, so_far = {}, defaultdict[str, int](int)
    for piece in surveyed:
        above[piece.file, piece.start] = so_far[piece.file]
        so_far[piece.file] += piece.lines
    return above


def _refuse_malformed(surveyed: list[Any], request: Request) -> None:
    above = _lines_above(surveyed)
    for piece in surveyed:
        if piece.line == 0:
            raise InputError(piece.reason)
        if piece.line and request.options.on_malformed == "stop":
            raise Malformed(piece.line + above[piece.file, piece.start], piece.reason, piece.text).refusal(piece.file)
