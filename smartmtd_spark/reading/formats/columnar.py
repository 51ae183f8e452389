"""Parquet and ORC files, opened with Arrow. Only the wanted columns are ever decoded."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import orc, parquet

from smartmtd_spark.base.column_types import combine_chunks, to_plain_type
from smartmtd_spark.errors import InputError, first_line
from smartmtd_spark.reading.columns import shaping
from smartmtd_spark.reading.columns.request import Request, Selection
from smartmtd_spark.reading.finding.input_file import InputFile, partition_values


def wanted_columns(
    file: InputFile, format: str, request: Request, content: bytes | None = None
) -> tuple[list[pa.Array], Selection]:
    """Those that one file holds, on the driver. `content` is for a file that had to be unpacked."""
    with reporting_damage(file, format):
        reader = reader_of(file.open() if content is None else pa.BufferReader(content), format)
        names = schema_of(reader).names
        selection = file.refine(request).select(names, file.name)
        table = reader.read(columns=list(dict.fromkeys(names[index] for index in selection.indices)))
    return [combine_chunks(to_plain_type(table[names[index]])) for index in selection.indices], selection


def shaped(columns: list[pa.Array], selection: Selection, file: InputFile, request: Request) -> pa.Table:
    """The claims in a file's wanted columns."""
    columns = shaping.with_partitions(columns, selection, partition_values(file.location))
    return shaping.shape(columns, selection, request.options, file.name)


def reader_of(source: Any, format: str) -> Any:
    """An open file."""
    pd.io.parquet.get_engine("pyarrow")  # teaches Arrow the types that pandas writes, such as periods
    return parquet.ParquetFile(source) if format == "parquet" else orc.ORCFile(source)


def schema_of(reader: Any) -> pa.Schema:
    """Its columns."""
    return reader.schema_arrow if isinstance(reader, parquet.ParquetFile) else reader.schema


@contextmanager
def reporting_damage(file: InputFile, format: str) -> Iterator[None]:
    """Blame the file for whatever Arrow cannot read."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is not a whole {format} file ({first_line(error)}). Get a new copy.") from None
