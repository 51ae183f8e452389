"""Parquet and ORC files, opened with Arrow. Only the wanted columns are ever decoded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import orc, parquet

from smartmtd_spark.base.column_types import to_plain_type
from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.reading.columns.request import Request
from smartmtd_spark.reading.finding.input_file import InputFile
from smartmtd_spark.reading.formats.records import ParsedFile
from smartmtd_spark.reading.shapes import nested


def parse_columnar(file: InputFile, format: str, request: Request, content: bytes) -> ParsedFile:
    """Read a file's wanted columns on the driver. `content` is empty unless the file had to be loaded whole."""
    with reporting_damage(file, format):
        reader = reader_of(pa.BufferReader(content) if content else file.open(), format)
        leaves = nested.leaves(schema_of(reader), request.is_for_records)
        selection = replace(request.select([leaf.name for leaf in leaves], file.name), escaped=False)
        wanted = [leaves[index].path for index in selection.indices]
        table = reader.read(columns=list(dict.fromkeys(path[0] for path in wanted)))
    return ParsedFile(selection, iter(()), [to_plain_type(nested.arrow_column(table, path)) for path in wanted])


def reader_of(source: Any, format: str) -> Any:
    """Open a path or a stream with Arrow's reader of this format."""
    pd.io.parquet.get_engine("pyarrow")  # teaches Arrow the types that pandas writes, such as periods
    return parquet.ParquetFile(source) if format == "parquet" else orc.ORCFile(source)


def schema_of(reader: Any) -> pa.Schema:
    """The Arrow schema of an open Parquet or ORC file."""
    return reader.schema_arrow if isinstance(reader, parquet.ParquetFile) else reader.schema


@contextmanager
def reporting_damage(file: InputFile, format: str) -> Iterator[None]:
    """Turn Arrow's errors into an InputError that names the file."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is not a whole {format} file ({first_line(error)}). Get a new copy.") from None
