"""The claims that a batch of records makes. They stay encoded until the result's tables are written."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, factorize
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.codes import Categorical, Claims
from smartmtd_spark.claims.fields.field import Field

OPTIONS = pa.schema(
    [("value", pa.string()), *((name, pa.int64()) for name in ("cell", "option", "rank", "rule", "cells"))]
)
"""The columns that survivorship.options gives, with a cell's number in place of the object."""

UNPARSED = pa.schema([(name, pa.string()) for name in ("source", "object", "field", "spelling")])


@dataclass(frozen=True)
class ParsedBatch:
    """The claims about some objects: distinct, and sorted by cell, source and value.

    A cell's number is its object's row in `objects` times the number of fields, plus its field's place.
    """

    fields: Sequence[Field]
    objects: pa.Table  # as in Batch
    cell: Array
    source: Categorical
    value: Categorical  # canonical
    spelling: pa.Array
    unit: Categorical
    time: Array | None  # of the claim's row, if the records have times
    contradicts: Array  # its source gives several values to a field of one
    options: pa.Table  # OPTIONS
    unparsed: pa.Table  # UNPARSED
    rejected: pa.Table

    def claims(self) -> Claims:
        """The claims as an engine takes them. Its objects are the cells that have any, in order of number."""
        cells, codes = factorize(self.cell)
        obj, place = np.divmod(cells, len(self.fields))
        ids = cell_ids.encode(self.objects["object"].take(obj), place, self.fields)
        return Claims(self.source, Categorical(codes, ids), self.value)

    def names_of(self, cells: Array) -> dict[str, pa.Array]:
        """The object and the field of some cells, as dictionary-encoded columns."""
        obj, place = np.divmod(cells.astype(np.int32), len(self.fields))
        return {
            "object": pa.DictionaryArray.from_arrays(obj, combine_chunks(self.objects["object"])),
            "field": pa.DictionaryArray.from_arrays(place, pa.array([field.name for field in self.fields])),
        }

    def claims_table(self) -> pa.Table:
        """The claims as source, object, field, canonical, spelling and unit."""
        written = {"canonical": self.value.column(), "spelling": self.spelling, "unit": self.unit.column()}
        return pa.table({"source": self.source.column()} | self.names_of(self.cell) | written)
