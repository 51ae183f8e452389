"""A cell is one field of one object. To the engines it is an object, whose id ends in the field's place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.column_types import ArrowColumn, combine_chunks
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.parsers.times import DAY
from smartmtd_spark.claims.parsers.values import MEASURED

_DAY_ZERO = "1970-01-01T"


def places(names: ArrowColumn, fields: Sequence[Field]) -> Array:
    """The place of each named field."""
    return np.asarray(pc.index_in(names, pa.array([field.name for field in fields])))


def encode(objects: ArrowColumn, place: Array, fields: Sequence[Field]) -> pa.Array:
    """Of these objects' fields at these places."""
    endings = pa.array([str(n).zfill(_width(fields)) for n in range(len(fields))])
    return pc.binary_join_element_wise(combine_chunks(objects), endings.take(place), "|")


def decode(cells: ArrowColumn, fields: Sequence[Field]) -> tuple[pa.Array, Array]:
    """Undo `encode`. Each distinct id is read once."""
    coded, width = combine_chunks(cells), _width(fields)
    coded = coded if pa.types.is_dictionary(coded.type) else coded.dictionary_encode()
    place = np.asarray(pc.utf8_slice_codeunits(coded.dictionary, -width, 2**31 - 1).cast(pa.int32()))
    objects = pc.utf8_slice_codeunits(coded.dictionary, 0, -width - 1)
    return objects.take(coded.indices), place[np.asarray(coded.indices)]


def numbers(canonical: ArrowColumn, place: Array, fields: Sequence[Field]) -> Array:
    """The number, or the seconds, that each canonical value stands for. Text gives NaN."""
    found, canonical = np.full(len(place), np.nan), combine_chunks(canonical)
    for n, field in enumerate(fields):
        if field.type in MEASURED and len(rows := np.flatnonzero(place == n)):
            found[rows] = measure(canonical.take(rows).cast(pa.string()), field)
    return found


def measure(canonical: pa.Array, field: Field) -> Array:
    """Undo `values.written`."""
    if field.type == "number":
        return np.asarray(canonical.cast(pa.float64()))
    if field.type == "clock":
        canonical = pc.binary_join_element_wise(_DAY_ZERO, canonical, "")
    return np.asarray(pc.utf8_rtrim(canonical, "Z").cast(pa.timestamp("us")).cast(pa.int64())) / 1e6


def agree(one: Array, other: Array, field: Field) -> Array:
    """Whether numbers or times are within the field's tolerance of each other."""
    return np.asarray(distance(one, other, field) <= reach(np.maximum(np.abs(one), np.abs(other)), field))


def reach(size: Array, field: Field) -> Array:
    """The tolerance at numbers of this size. A hair is added, as 0.3 - 0.2 is not 0.1."""
    within = field.within or 0.0
    return (within * size if field.relative else within) + np.spacing(size) * (4 if within else 0)


def distance(one: Array, other: Array, field: Field) -> Array:
    """A clock goes round: 23:58 is four minutes from 00:02."""
    apart = np.abs(one - other)
    return np.minimum(apart, DAY - apart) if field.type == "clock" else apart


def _width(fields: Sequence[Field]) -> int:
    return len(str(len(fields) - 1))
