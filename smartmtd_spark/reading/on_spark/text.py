"""Reading large text files in Spark's tasks, with the driver's parsers.

Spark cuts a file at newlines. One pass checks that no cut falls inside a quoted cell, finds the first malformed
row and counts each piece's lines; the DataFrame then parses the pieces. Files that cannot be cut (UTF-16, JSON
arrays, workbooks, or a cut inside quotes) are read one to a task.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from smartmtd_spark.base.spark.tuning import executor_heap
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.errors import InputError, SmartMTDError
from smartmtd_spark.reading.columns.request import Request
from smartmtd_spark.reading.finding.input_file import InputFile, folders_of, path_of
from smartmtd_spark.reading.formats import decoding, files, records
from smartmtd_spark.reading.formats.json_records import JsonRecords
from smartmtd_spark.reading.formats.records import Malformed, Parsed, Record
from smartmtd_spark.reading.on_spark.portions import Batches, Portion, by_origin

_LARGEST_ROW = 2**31 - 1
_COPIES_IN_HEAP = 8
"""Spark holds a whole file several times over on its way to Python, beside the other tasks' files."""

_SURVEY = (
    "file string, start long, lines long, arrays boolean, unfinished boolean, line long, reason string, text string, "
    "names string"
)


@dataclass
class _Piece:
    """Part of a file, or all of it, to be parsed once."""

    file: str
    start: int
    parse: Callable[[_Piece], Parsed]
    lines: int = 0  # so far


@dataclass(frozen=True)
class _Group:
    """Files that are read the same way."""

    raw: DataFrame
    pieces: Callable[[Batches], Iterator[_Piece]]

    def survey(self, request: Request) -> list[Any]:
        """One row for each piece, in order: a few for each gigabyte."""
        pieces = self.pieces

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            for piece in pieces(batches):
                yield _survey_piece(piece, request)

        with using_driver_python(self.raw.sparkSession):
            return sorted(self.raw.mapInArrow(task, _SURVEY).collect())

    def portion(self, surveyed: list[Any], request: Request) -> Portion:
        pieces, above = self.pieces, _lines_above(surveyed)
        unfinished = {piece.file for piece in surveyed if piece.unfinished}

        def in_file(piece: _Piece, found: Iterator[Record]) -> Iterator[Record]:
            for record in found:
                if not isinstance(record, Malformed):
                    yield record
                elif record.unfinished and piece.file not in unfinished:  # cuts follow the cores, which can change
                    raise InputError(f"Spark has now cut {piece.file} inside a quoted cell. Run again, or use Parquet.")
                else:
                    yield record._replace(line=record.line + above.get((piece.file, piece.start), 0))

        def tables_of(batches: Batches) -> Iterator[pa.Table]:
            for piece in pieces(batches):
                selection, found, _ = piece.parse(piece)
                parsed = Parsed(selection, in_file(piece, found))
                yield from records.batches(parsed, request, piece.file, folders_of(piece.file))

        names = list(dict.fromkeys(name for piece in surveyed for name in json.loads(piece.names)))
        schema = records.text_schema(request, any(piece.arrays for piece in surveyed), names)
        return Portion(self.raw, schema, tables_of)


def portions(found: list[InputFile], format: str, request: Request, spark: SparkSession) -> list[Portion]:
    """For text files or workbooks of one format."""
    alike: dict[Any, list[InputFile]] = defaultdict(list)
    for file in found:
        asked = file.asked(request)
        alike[asked.folder_keys, asked.own_csv, _plan(file, format, asked)].append(file)
    made = []
    for (*_, (encoding, layout)), members in alike.items():
        asked = members[0].asked(request)
        group = _by_line(members, encoding, layout, spark) if layout else _by_file(members, format, asked, spark)
        surveyed = group.survey(asked)
        if layout and any(a.unfinished and a.file == b.file for a, b in pairwise(surveyed)):
            group = _by_file(members, format, asked, spark)
            surveyed = group.survey(asked)
        _refuse_malformed(surveyed, asked)
        made.append(group.portion(surveyed, asked))
    return made


def _plan(file: InputFile, format: str, request: Request) -> tuple[str, files.Layout | None]:
    """A file's encoding and layout. It has no layout here if Spark cannot cut it into lines."""
    if format == "xlsx":
        return "", None
    head = file.head(files.SAMPLE_BYTES)
    if file.is_seekable and decoding.is_packed(head) != file.name.endswith(".gz"):  # Spark goes by the name alone
        return "", None
    if decoding.is_packed(head) and file.unpacked_size <= files.SAMPLE_BYTES:  # Python says more of damage than Spark
        return "", None
    head = decoding.unpacked_head(head, files.SAMPLE_BYTES)
    whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == files.SAMPLE_BYTES else head
    encoding = request.options.encoding or decoding.detect_encoding(whole_lines, file.name)
    if not decoding.splits_at_newlines(encoding) or b"\n" not in head:
        return "", None
    sample = decoding.decode(whole_lines, encoding)
    if format in files.JSON and not JsonRecords.is_one_per_line(sample):
        return "", None
    if whole_lines.isascii() and not request.options.encoding:
        encoding = ""  # nothing has shown it yet, so each task looks at its own lines
    return encoding, files.detect_layout(sample, format, request, file.name)


def _by_line(members: list[InputFile], encoding: str, layout: files.Layout, spark: SparkSession) -> _Group:
    lines = spark.read.text([file.spark_name() for file in members], lineSep="\n", recursiveFileLookup=True)
    raw = lines.select(F.col("value").cast("binary"), "_metadata.file_path", "_metadata.file_block_start")

    def decoded(piece: _Piece, slices: Iterable[pa.RecordBatch]) -> Iterator[str]:
        for part in slices:
            piece.lines += len(part)
            content = b"\n".join(part.column(0).to_pylist())
            text = decoding.decode(content, encoding or decoding.detect_encoding(content, piece.file))
            yield from decoding.lines_of(text + "\n")

    def piece_of(uri: str, start: int, slices: Iterable[pa.RecordBatch]) -> _Piece:
        return _Piece(
            path_of(uri), start, lambda own: Parsed(layout.selection, layout.parse(decoded(own, slices), not start))
        )

    def pieces(batches: Batches) -> Iterator[_Piece]:
        for origin, slices in groupby(by_origin(batches, 1), lambda part: (part[1][0].as_py(), part[2][0].as_py())):
            yield piece_of(*origin, slices)

    return _Group(raw, pieces)


def _by_file(members: list[InputFile], format: str, request: Request, spark: SparkSession) -> _Group:
    """A task opens a local file itself. Any other comes through the JVM, as one row."""
    if members[0].path:
        names = spark.createDataFrame([(file.location,) for file in members], "path string")
        raw = names.repartition(min(len(members), 1000)).withColumn("content", F.lit(None).cast("binary"))
    else:
        _check_fits_in_a_row(max(members, key=lambda file: file.size), spark)
        reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        raw = reader.load([file.spark_name() for file in members]).select("path", "content")

    def piece_of(where: str, content: pa.Scalar) -> _Piece:
        def parse(_: _Piece) -> Parsed:
            packed = content.as_py() if content.is_valid else InputFile(where, 0, Path(where)).read()
            return files.parse_text(decoding.unpack(packed, where), format, request, where)

        return _Piece(where, 0, parse)

    def pieces(batches: Batches) -> Iterator[_Piece]:
        for batch in batches:
            yield from (piece_of(path.as_py(), content) for path, content in zip(*batch.columns, strict=True))

    return _Group(raw, pieces)


def _check_fits_in_a_row(file: InputFile, spark: SparkSession) -> None:
    heap = executor_heap(spark)
    most = min(heap // _COPIES_IN_HEAP, _LARGEST_ROW) if heap else _LARGEST_ROW
    if file.size > most:
        more = f", or give executors a heap of {_COPIES_IN_HEAP} times its size" * (file.size <= _LARGEST_ROW)
        raise InputError(
            f"{file.name} cannot be cut into lines (it is UTF-16, a JSON array, or has quoted line breaks), and is "
            f"over the {most >> 20:,} MB that one task can take. Split it, or convert it to Parquet{more}."
        )


def _survey_piece(piece: _Piece, request: Request) -> pa.RecordBatch:
    first, arrays, unfinished, columns = None, False, False, list[str]()
    try:
        selection, found, _ = piece.parse(piece)
        columns = selection.shaper.names if selection.shaper else []
        for record in found:
            if isinstance(record, Malformed):
                first, unfinished = first or record, unfinished or record.unfinished
            elif not arrays:
                arrays = list in map(type, record)
        arrays |= len(selection.origins[selection.values]) > 1 and not request.is_wide
    except SmartMTDError as error:
        first = Malformed(0, str(error), "")  # line 0: the whole file is at fault
    problem = (first.line, first.reason, first.printable[:1000]) if first else (None, None, None)
    kinds = {"string": pa.string(), "long": pa.int64(), "boolean": pa.bool_()}
    names, types = zip(*map(str.split, _SURVEY.split(",")), strict=True)
    cells = (piece.file, piece.start, piece.lines, arrays, unfinished, *problem, json.dumps(columns))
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
