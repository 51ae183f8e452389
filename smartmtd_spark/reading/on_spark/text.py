"""Reading large text files in Spark's tasks, with the driver's parsers.

Spark cuts a file at newlines. One pass checks that no cut falls inside a quoted cell, finds the first malformed
row and counts each block's lines; the DataFrame then parses the blocks. Files that cannot be cut (UTF-16, JSON
arrays, workbooks, or a cut inside quotes) are read one to a task.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.spark.tuning import executor_heap
from smartmtd_spark.base.spark.workers import using_driver_python
from smartmtd_spark.errors import InputError, SmartMTDError
from smartmtd_spark.reading.columns.request import Request, stem_of
from smartmtd_spark.reading.finding.input_file import InputFile, path_of
from smartmtd_spark.reading.formats import decoding, files, records
from smartmtd_spark.reading.formats.json_records import JsonLayout
from smartmtd_spark.reading.formats.records import MalformedRow, ParsedFile, Record
from smartmtd_spark.reading.on_spark.splits import Batches, InputSplit, slices_by_file

_MAX_ROW_BYTES = 2**31 - 1
_COPIES_IN_HEAP = 8
"""Spark holds a whole file several times over on its way to Python, beside the other tasks' files."""

_SURVEY = pa.schema(
    {"file": pa.string(), "start": pa.int64(), "lines": pa.int64(), "arrays": pa.bool_(), "unfinished": pa.bool_()}
    | {"line": pa.int64(), "reason": pa.string(), "text": pa.string(), "names": pa.list_(pa.string())}
    | {"guarded": pa.string()}
)
"""What the first pass finds in a block. Line, reason and text are those of its first malformed row."""


@dataclass
class _FileBlock:
    """The part of a file that one task reads, from the byte `start` on. It can be parsed only once."""

    file: str
    start: int
    parse: Callable[[_FileBlock], ParsedFile]
    lines: int = 0  # how many have been read


@dataclass(frozen=True)
class _TextScan:
    """Spark's scan of files with one layout, and the function that cuts a task's batches into blocks."""

    raw: DataFrame
    blocks: Callable[[Batches], Iterator[_FileBlock]]

    def survey(self, request: Request) -> list[Any]:
        """Run the first pass, and collect one row for each block, in order: a few for each gigabyte."""
        blocks = self.blocks

        def task(batches: Batches) -> Iterator[pa.RecordBatch]:
            for block in blocks(batches):
                yield _survey_block(block, request)

        with using_driver_python(self.raw.sparkSession):
            return sorted(self.raw.mapInArrow(task, tables.spark_schema(_SURVEY.empty_table())).collect())

    def to_split(self, surveys: list[Any], request: Request) -> InputSplit:
        """Make the input split, whose malformed rows are numbered by their lines in the whole file."""
        blocks, above = self.blocks, _lines_above(surveys)
        unfinished = {block.file for block in surveys if block.unfinished}

        def in_file(block: _FileBlock, found: Iterator[Record]) -> Iterator[Record]:
            for record in found:
                if not isinstance(record, MalformedRow):
                    yield record
                elif record.unfinished and block.file not in unfinished:  # cuts follow the cores, which can change
                    raise InputError(f"Spark has now cut {block.file} inside a quoted cell. Run again, or use Parquet.")
                else:
                    yield record._replace(line=record.line + above.get((block.file, block.start), 0))

        def parse_batches(batches: Batches) -> Iterator[pa.Table]:
            for block in blocks(batches):
                selection, found, _ = block.parse(block)
                parsed = ParsedFile(selection, in_file(block, found))
                yield from records.batches(parsed, request, block.file, block.file)

        names = list(dict.fromkeys(name for block in surveys for name in block.names))
        schema = records.text_schema(request, any(block.arrays for block in surveys), names)
        guarded = {block.file: block.guarded for block in reversed(surveys) if block.guarded}
        return InputSplit(self.raw, schema, parse_batches, guarded=guarded)


def splits_of(found: list[InputFile], format: str, request: Request, spark: SparkSession) -> list[InputSplit]:
    """Make the input splits of text files or workbooks of one format: one for each layout."""
    groups: dict[Any, list[InputFile]] = defaultdict(list)
    for file in found:
        if file.source == stem_of(file.base_name) and not file.needs_link:
            file = replace(file, source="")  # a task sees the file's name, so one scan can serve many sources
        refined = file.refine(request)
        groups[refined.partition_columns, refined.is_saved_csv, _plan(file, format, refined)].append(file)
    splits = []
    for (*_, (encoding, layout)), members in groups.items():
        refined = members[0].refine(request)
        scan = (
            _by_line(members, encoding, layout, refined, spark) if layout else _by_file(members, format, refined, spark)
        )
        surveys = scan.survey(refined)
        if layout and any(a.unfinished and a.file == b.file for a, b in pairwise(surveys)):  # cut inside quotes
            scan = _by_file(members, format, refined, spark)
            surveys = scan.survey(refined)
        _refuse_malformed(surveys, refined)
        splits.append(scan.to_split(surveys, refined))
    return splits


def _plan(file: InputFile, format: str, request: Request) -> tuple[str, files.TextLayout | None]:
    """Detect a file's encoding and layout. The layout is None if Spark cannot cut the file into lines."""
    if format == "xlsx":
        return "", None
    head = file.head(files.SAMPLE_BYTES)
    if file.is_seekable and decoding.is_gzip(head) != file.name.endswith(".gz"):  # Spark goes by the name alone
        return "", None
    if decoding.is_gzip(head) and file.uncompressed_size <= files.SAMPLE_BYTES:  # Python says more of damage than Spark
        return "", None
    head = decoding.decompress_head(head, files.SAMPLE_BYTES)
    whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == files.SAMPLE_BYTES else head
    encoding = request.options.encoding or decoding.detect_encoding(whole_lines, file.name, request.hints.encoding)
    if not decoding.splits_at_newlines(encoding) or b"\n" not in head:
        return "", None
    sample = decoding.decode(whole_lines, encoding)
    if format in files.JSON and not JsonLayout.is_one_per_line(sample):
        return "", None
    if whole_lines.isascii() and not request.options.encoding:
        encoding = ""  # nothing has shown it yet, so each task looks at its own lines
    return encoding, files.detect_layout(sample, format, request, file.name)


def _by_line(
    members: list[InputFile], encoding: str, layout: files.TextLayout, request: Request, spark: SparkSession
) -> _TextScan:
    """Scan files with Spark's text reader, which cuts them into blocks at line ends."""
    lines = spark.read.text([file.spark_name() for file in members], lineSep="\n", recursiveFileLookup=True)
    raw = lines.select(F.col("value").cast("binary"), "_metadata.file_path", "_metadata.file_block_start")

    def decoded(block: _FileBlock, slices: Iterable[pa.RecordBatch]) -> Iterator[str]:
        for part in slices:
            block.lines += len(part)
            content = b"\n".join(part.column(0).to_pylist())
            text = decoding.decode(
                content, encoding or decoding.detect_encoding(content, block.file, request.hints.encoding)
            )
            yield from decoding.lines_of(text + "\n")

    def parse(slices: Iterable[pa.RecordBatch], block: _FileBlock) -> ParsedFile:
        return ParsedFile(layout.selection, layout.parse(decoded(block, slices), from_top=block.start == 0))

    def blocks(batches: Batches) -> Iterator[_FileBlock]:
        by_block = groupby(slices_by_file(batches, 1), lambda part: (part[1][0].as_py(), part[2][0].as_py()))
        for (uri, start), slices in by_block:
            yield _FileBlock(path_of(uri), start, partial(parse, slices))

    return _TextScan(raw, blocks)


def _by_file(members: list[InputFile], format: str, request: Request, spark: SparkSession) -> _TextScan:
    """Scan whole files. A task opens a local file itself, and a remote one comes through the JVM as one row."""
    if members[0].path:
        names = spark.createDataFrame([(file.location,) for file in members], "path string")
        raw = names.repartition(min(len(members), 1000)).withColumn("content", F.lit(None).cast("binary"))
    else:
        _check_fits_in_a_row(max(members, key=lambda file: file.size), spark)
        reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        raw = reader.load([file.spark_name() for file in members]).select("path", "content")

    sources = {file.location: file.source for file in members if file.source}

    def parse(content: pa.Scalar, block: _FileBlock) -> ParsedFile:
        stored = content.as_py() if content.is_valid else InputFile(block.file, 0, Path(block.file)).read()
        refined = replace(request, file_source=sources.get(block.file) or sources.get(path_of(block.file), ""))
        return files.parse_text(decoding.decompress(stored, block.file), format, refined, block.file)

    def blocks(batches: Batches) -> Iterator[_FileBlock]:
        for batch in batches:
            for path, content in zip(*batch.columns, strict=True):
                yield _FileBlock(path.as_py(), 0, partial(parse, content))

    return _TextScan(raw, blocks)


def _check_fits_in_a_row(file: InputFile, spark: SparkSession) -> None:
    heap = executor_heap(spark)
    limit = min(heap // _COPIES_IN_HEAP, _MAX_ROW_BYTES) if heap else _MAX_ROW_BYTES
    if file.size > limit:
        more = f", or give executors a heap of {_COPIES_IN_HEAP} times its size" if file.size <= _MAX_ROW_BYTES else ""
        raise InputError(
            f"{file.name} cannot be cut into lines (it is UTF-16, a JSON array, or has quoted line breaks), and is "
            f"over the {limit >> 20:,} MB that one task can take. Split it, or convert it to Parquet{more}."
        )


def _survey_block(block: _FileBlock, request: Request) -> pa.RecordBatch:
    first, arrays, unfinished, columns = None, False, False, list[str]()
    guarded = ""
    try:
        selection, found, _ = block.parse(block)
        unescapes = selection.escaped and not selection.is_sheet
        guarded = selection.guarded_name if unescapes else ""
        columns = selection.shaper.names if selection.shaper else []
        for record in found:
            if isinstance(record, MalformedRow):
                first, unfinished = first or record, unfinished or record.unfinished
            elif unescapes:  # its cells are all text
                if not guarded and "\0'" in "\0".join(("", *record)):
                    guarded = records.first_guarded(pa.array(record))
            elif not arrays:
                arrays = list in map(type, record)
        arrays |= len(selection.origins[selection.values]) > 1 and not request.is_wide
    except SmartMTDError as error:
        first = MalformedRow(0, str(error), "")  # line 0: the whole file is at fault
    problem = (first.line, first.reason, first.printable[:1000]) if first else (None, None, None)
    cells = (block.file, block.start, block.lines, arrays, unfinished, *problem, columns, guarded)
    return pa.RecordBatch.from_pylist([dict(zip(_SURVEY.names, cells, strict=True))], _SURVEY)


def _lines_above(surveys: list[Any]) -> dict[tuple[str, int], int]:
    """Count the lines that precede each block in its file."""
    above, so_far = {}, defaultdict[str, int](int)
    for block in surveys:
        above[block.file, block.start] = so_far[block.file]
        so_far[block.file] += block.lines
    return above


def _refuse_malformed(surveys: list[Any], request: Request) -> None:
    above = _lines_above(surveys)
    for block in surveys:
        if block.line == 0:
            raise InputError(block.reason)
        if block.line and request.options.on_malformed == "stop":
            line = block.line + above[block.file, block.start]
            raise MalformedRow(line, block.reason, block.text).to_error(block.file)
