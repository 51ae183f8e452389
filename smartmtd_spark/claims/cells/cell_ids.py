"""A cell is one field of one object. To the engines it is an object, whose id ends in the field's place."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.column_types import ArrowColumn, combine_chunks
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import NumericField


def places(names: ArrowColumn, fields: Sequence[Field]) -> Array:
    """The place in `fields` of each named field."""
    return np.asarray(pc.index_in(names, pa.array([field.name for field in fields])))


def encode(objects: ArrowColumn, place: Array, fields: Sequence[Field]) -> pa.Array:
    """The id of each cell, from its object and its field's place."""
    endings = pa.array([str(n).zfill(_width(fields)) for n in range(len(fields))])
    return pc.binary_join_element_wise(combine_chunks(objects), endings.take(place), "|")


def object_of(cells: pa.Array, fields: Sequence[Field]) -> pa.Array:
    """The object of each cell id."""
    return pc.utf8_slice_codeunits(cells, 0, -_width(fields) - 1)


def place_of(cells: pa.Array, fields: Sequence[Field]) -> Array:
    """The field's place of each cell id."""
    return np.asarray(pc.utf8_slice_codeunits(cells, -_width(fields), 2**31 - 1).cast(pa.int32()))


def to_numbers(canonical: ArrowColumn, place: Array, fields: Sequence[Field]) -> Array:
    """The number that each value stands for, where `place` gives its field. Text, and a place of -1, give NaN."""
    found, canonical = np.full(len(place), np.nan), combine_chunks(canonical)
    for n, field in enumerate(fields):
        if isinstance(field, NumericField) and len(rows := np.flatnonzero(place == n)):
            found[rows] = field.to_numbers(canonical.take(rows).cast(pa.string()))
    return found


def _width(fields: Sequence[Field]) -> int:
    return len(str(len(fields) - 1))
