"""Leaving out values that stand for a missing one: those that the user named, and well-known placeholders."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.claims.fields.column import Cells, matching
from smartmtd_spark.claims.fields.field import Field


def drop_missing(
    values: pa.Table, cells: Cells, field: Field, settings: CellSettings
) -> tuple[pa.Table, dict[str, Array]]:
    """Filter what `Field.parse` gave. Also returns, for each placeholder that was left out, its cells.

    A value that the user named is left out however it is spelled, so 0 covers 0.0 kg. A placeholder is left out only
    where the object has a real value: NA may be Namibia, and if it is all that the sources say, it stays.
    """
    encoded, cell = combine_chunks(values["value"]).dictionary_encode(), np.asarray(values["cell"])
    distinct, codes, obj = encoded.dictionary, np.asarray(encoded.indices), cells.object.codes[cell]
    is_missing = _is_named(distinct, "missing", field, settings)[codes]
    is_placeholder = (matching(distinct, field.placeholder) & ~_is_named(distinct, "not_missing", field, settings))[
        codes
    ]
    has_real_value = np.bincount(obj[~is_missing & ~is_placeholder], minlength=len(cells.object.names)) > 0
    gives_way = is_placeholder & ~is_missing & has_real_value[obj]
    left_out = {distinct[code].as_py(): cell[gives_way & (codes == code)] for code in np.unique(codes[gives_way])}
    return values.filter(pa.array(~is_missing & ~gives_way)), left_out


def named_values(setting: str, field: Field, settings: CellSettings) -> list[str]:
    """The canonical forms of the values that a setting names for a field, as far as they are of its type."""
    found = []
    for written in settings.values_for(setting, field.name):
        with suppress(ValueError):
            found.append(field.parse_verdict(written.strip()))
    return found


def _is_named(canonical: pa.Array, setting: str, field: Field, settings: CellSettings) -> Array:
    return np.array(pc.is_in(canonical, pa.array(named_values(setting, field, settings), pa.string())), bool)
