"""Dictionary-encoded claims. Later steps work on integer codes, so text is touched once for each distinct cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, is_first
from smartmtd_spark.base.column_types import ArrowColumn
from smartmtd_spark.claims import rules

NO_VALUE = -1
"""The code of a blank, and so the value of a claim that the object has no value."""

KEY_BITS = 63


@dataclass(frozen=True)
class Categorical:
    """A column as indices into its distinct cells, `names`. `of` sorts those, so codes compare as the cells do."""

    codes: Array
    names: pa.Array

    @classmethod
    def of(cls, column: ArrowColumn, checked: bool = True) -> Categorical:
        """Encode an Arrow column of a plain type. A blank cell gets NO_VALUE. `checked` refuses unusable text."""
        if pa.types.is_floating(column.type):
            column = pc.add(column, pa.scalar(0, column.type))  # makes -0.0 the same as 0.0
        encoded = pa.chunked_array([column] if isinstance(column, pa.Array) else column.chunks, column.type)
        chunks = encoded.dictionary_encode().chunks
        if not chunks:
            return cls(np.empty(0, dtype=np.int32), pa.nulls(0, column.type))
        cells = chunks[-1].dictionary
        if checked:
            rules.check_text(cells)
        order = np.asarray(pc.sort_indices(cells))
        order = order[~rules.is_blank(cells)[order]]
        ranks = np.full(len(cells) + 1, NO_VALUE, dtype=np.int32)
        ranks[order] = np.arange(len(order))
        codes = [ranks[np.asarray(chunk.indices.fill_null(len(cells)))] for chunk in chunks]
        return cls(np.concatenate(codes), cells.take(order))

    def take(self, rows: Array | slice) -> Categorical:
        """Select some rows, and keep all the names."""
        return Categorical(self.codes[rows], self.names)

    def compact(self) -> Categorical:
        """Drop the names that no row has."""
        used = np.zeros(len(self.names) + 1, dtype=bool)
        used[self.codes] = True
        if used[:-1].all():
            return self
        ranks = np.append(np.cumsum(used[:-1]) - 1, NO_VALUE).astype(np.int32)
        return Categorical(ranks[self.codes], self.names.filter(pa.array(used[:-1])))

    def column(self) -> pa.DictionaryArray:
        """Convert to an Arrow dictionary array, with nulls for blanks."""
        blank = self.codes == NO_VALUE
        return pa.DictionaryArray.from_arrays(pa.array(self.codes, mask=blank if blank.any() else None), self.names)


@dataclass(frozen=True)
class Claims:
    """Distinct claims, sorted by object, source and value."""

    source: Categorical
    object: Categorical
    value: Categorical

    @classmethod
    def of(cls, source: Categorical, obj: Categorical, value: Categorical) -> Claims:
        """Sort and deduplicate rows that come in any order."""
        widths = len(source.names), len(value.names) + 1
        objects, sources, values = distinct_rows(obj.codes, source.codes, value.codes + 1, widths)
        columns = (
            Categorical(sources, source.names),
            Categorical(objects, obj.names),
            Categorical(values - 1, value.names),
        )
        return cls(*(column.compact() for column in columns))

    def __len__(self) -> int:
        return len(self.value.codes)

    def table(self) -> pa.Table:
        """Convert to an Arrow table of source, object and value."""
        return pa.table({role: getattr(self, role).column() for role in rules.ROLES})


def distinct_rows(first: Array, second: Array, third: Array, widths: tuple[int, int]) -> list[Array]:
    """Sort and deduplicate the rows of three columns of codes. The second and the third are below their `widths`."""
    middle, low = (int(width).bit_length() for width in widths)
    if int(first.max(initial=0)).bit_length() + middle + low > KEY_BITS:
        order = np.lexsort((third, second, first))
        columns = [column[order] for column in (first, second, third)]
        new = np.logical_or.reduce([is_first(column) for column in columns])
        return [column[new] for column in columns]
    keys = first.astype(np.int64)
    for column, bits in ((second, middle), (third, low)):
        keys <<= bits
        keys |= column
    keys = distinct(keys)
    fields = ((middle + low, 31), (low, middle), (0, low))
    return [((keys >> shift) & (2**bits - 1)).astype(np.int32) for shift, bits in fields]
