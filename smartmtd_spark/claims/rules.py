"""What counts as a claim. The driver and Spark apply the same rules."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.settings import named
from smartmtd_spark.errors import InputError, TooLargeError

ROLES = ("source", "object", "value")
SPACES = " \t\r\n\u00a0"
"""Text made of nothing but these is blank."""

NUMBER_MARK = "\x1e"
"""Begins the text of a record's cell that was a number in its file. A decimal point follows, and no grouping."""

UNDECODED = re.compile("[\ud800-\udfff]")
"""What the readers leave in place of bytes that the encoding does not have."""

MAX_CELL_CHARACTERS = 100_000
MAX_VALUES_PER_OBJECT = 100_000

REJECTED_REASON, REJECTED_TEXT = "rejected_reason", "rejected_text"
"""The columns in which a reader passes on the malformed rows that it skipped, each with its reason."""


def row_counts(read: int, rejected: int, blank: int, used: int, has_values: bool) -> dict[str, int]:
    """Count the input rows by what became of them, and refuse input in which none was a claim."""
    if not has_values:
        detail = (
            f"of {read:,} rows, {read - rejected:,} have no value and {rejected:,} were rejected" if read else "no rows"
        )
        raise InputError(f"There are no claims: {detail}. Each claim needs a source, an object and a value.")
    duplicate = read - rejected - blank - used
    return {"read": read, "used": used, "duplicate": duplicate, "blank": blank, "rejected": rejected}


def column_key(name: object) -> str:
    """Reduce a column name to a key without its case, padding or choice of separator."""
    return " ".join(str(name).replace("\ufeff", "").replace("_", " ").replace("-", " ").casefold().split())


def find_column(columns: Sequence[object], wanted: str, role: str, where: str) -> int:
    """Find the index of a column, by its exact name or else by its `column_key`."""
    exact = [place for place, name in enumerate(columns) if name == wanted]
    found = exact or [place for place, name in enumerate(columns) if column_key(name) == column_key(wanted)]
    if len(found) > 1:
        raise InputError(f"{where}: {len(found)} columns are named {wanted!r}. Rename all but one.")
    if not found:
        raise InputError(
            f"{where}: no column is named {wanted!r}; the columns are {listed(columns)}. "
            f"Name the right one with {named(role + '_column')}."
        )
    return found[0]


def claim_columns(columns: Sequence[object], options: CommonSettings) -> dict[str, int]:
    """Find the indices of the source, object and value columns in a DataFrame of claims."""
    return {role: find_column(columns, getattr(options, f"{role}_column"), role, "Claims") for role in ROLES}


def listed(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names, with commas between them, for a message."""
    shown = [repr(str(name)[:60]) for name in names]
    if len(shown) > most:
        shown[most:] = ["..."]
    return ", ".join(shown) or "none"


def is_blank(column: pa.Array | pa.ChunkedArray) -> Array:
    """Which cells are null, or text of nothing but spaces."""
    if pa.types.is_string(column.type):
        return np.asarray(pc.equal(pc.utf8_trim(column, SPACES), "").fill_null(True))
    return np.asarray(pc.is_null(column, nan_is_null=True))


def check_text(cells: pa.Array) -> None:
    """Refuse a text column that has an overlong cell or a NUL."""
    if pa.types.is_string(cells.type):
        check_cells(pc.max(pc.utf8_length(cells)).as_py(), pc.any(pc.match_substring(cells, "\0")).as_py())


def check_cells(characters: int | None, any_nul: bool | None) -> None:
    """Refuse a cell far longer than any id or value, and NUL, at which pandas takes text to end."""
    if any_nul:
        raise InputError("A cell holds a NUL character, the sign of a wrong encoding or a damaged file. Remove it.")
    if characters and characters > MAX_CELL_CHARACTERS:
        raise TooLargeError(
            f"A cell holds {characters:,} characters, and the limit is {MAX_CELL_CHARACTERS:,}. "
            "Check that the right columns are used, or replace long texts by their hashes."
        )


def unusable_type(role: str, kind: object) -> InputError:
    """The error for a column of maps, structs or the like."""
    arrays = ", or arrays of them" if role == "value" else ""
    return InputError(f"The {role} column has the type {kind}. It must hold text or numbers{arrays}: cast it first.")


def list_of_structs(name: object) -> InputError:
    """The error for a record's column that holds lists of structs or of JSON objects."""
    return InputError(
        f"The column {name!r} holds lists of structs or objects, which cannot be one field. Name the other fields with "
        f"{named('field')}, or first turn it into a list of texts, or into a table with a row for each item."
    )


def not_text(setting: str, kind: object) -> InputError:
    """The error for normalising or splitting what is not text."""
    return InputError(f"{named(setting)} works on text, but the values have the type {kind}. Leave it off.")
