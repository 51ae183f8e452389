"""The fast path for delimited text: Arrow reads it, with no Python object for any cell, if every line is a row.

Anything irregular, such as a blank line, a line break in a cell or a repeated header, is left to `delimited`.
"""

import re
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.rules import MAX_CELL_CHARACTERS, is_blank
from smartmtd_spark.reading.formats.decoding import lines_of
from smartmtd_spark.reading.formats.delimited import CsvLayout

_MAX_COLUMNS = 100  # the pattern grows with them
_MAX_CHARACTERS = 2**29  # a column then fits one Arrow array


def columns_of(text: str, layout: CsvLayout) -> list[pa.Array] | None:
    """Read the wanted columns with Arrow, or return None if the text needs the full parser."""
    header, delimiter = layout.header, layout.delimiter
    is_plain = layout.quoting == "double" and not layout.padded and not header.omitted and delimiter.isascii()
    if not is_plain or len(header.names) > _MAX_COLUMNS or len(text) > _MAX_CHARACTERS or "\ufeff" in text:
        return None
    try:
        body = text[sum(map(len, islice(lines_of(text), layout.skipped_lines))) :].encode()
        if not _is_all_rows(body, delimiter, len(header.names)):
            return None
        names = [str(index) for index in range(len(header.names))]
        wanted = {names[index]: pa.string() for index in layout.selection.indices}
        rows = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(column_names=names, block_size=2**22),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=wanted, include_columns=list(wanted)),
        )
    except (UnicodeEncodeError, pa.ArrowInvalid):  # bytes that were not decoded, no rows, or one longer than a block
        return None
    columns = [combine_chunks(rows[names[index]]) for index in layout.selection.indices]
    return columns if len(rows) and not _needs_full_parser(columns, header.names) else None


def _is_all_rows(body: bytes, delimiter: str, width: int) -> bool:
    between = re.escape(delimiter) if delimiter != "\t" else r"\t"
    cell = rf'(?:[^"\r\n\x00{between}]*|"(?:[^"\r\n\x00]|"")*")'
    row = between.join([cell] * width)
    pattern = rf"\A(?:{row}\r?\n)*(?:{row})?\z"
    return bool(pc.match_substring_regex(pa.array([body], pa.large_binary()), pattern)[0].as_py())


def _needs_full_parser(columns: list[pa.Array], names: tuple[str, ...]) -> bool:
    """Whether a row may be empty, repeat the header, or have an overlong cell."""
    firsts = columns[0].unique()
    like_header = pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(firsts)), pa.array([n.strip().lower() for n in names]))
    longest = max(pc.max(pc.binary_length(column)).as_py() for column in columns)
    return bool(is_blank(firsts).any() or pc.any(like_header).as_py() or longest > MAX_CELL_CHARACTERS)
