"""Small NumPy idioms that the kernels share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]

TIE = 1e-9
"""A score must win by this much, so that rounding never decides."""


def sum_by(group: Array, values: Array, groups: int) -> Array:
    """Add up the rows of `values` by group number."""
    if values.ndim == 2:
        group = group.astype(np.intp, copy=False)  # or else bincount converts it for each column
        return np.column_stack([sum_by(group, column, groups) for column in values.T])
    return np.bincount(group, weights=values, minlength=groups).astype(float, copy=False)


def max_by(group: Array, values: Array, groups: int) -> Array:
    """The largest row of `values` in each group."""
    largest = np.full((groups, *values.shape[1:]), -np.inf)
    np.maximum.at(largest, group, values.astype(float, copy=False))  # it is many times slower if it has to cast
    return largest


def is_argmax_by(group: Array, scores: Array, groups: int) -> Array:
    """Mark the best score of each group. Among ties the first wins."""
    top = max_by(group, scores, groups)[group]
    leaders = np.flatnonzero(scores >= top - TIE * np.maximum(1, np.abs(top)))
    chosen = np.zeros(len(group), dtype=bool)
    chosen[leaders[np.unique(group[leaders], return_index=True)[1]]] = True
    return chosen


def ratio(numerator: Array | float, denominator: Array | float, otherwise: float = 0.0) -> Array:
    """Divide, giving `otherwise` where the denominator is zero."""
    out = np.full(np.broadcast(numerator, denominator).shape, otherwise, dtype=float)
    return np.divide(numerator, denominator, out=out, where=np.not_equal(denominator, 0))


def offsets_of(lengths: Array) -> Array:
    """The offset at which each of several runs begins when they are laid end to end: an exclusive prefix sum."""
    return np.cumsum(lengths) - lengths


def concat_ranges(starts: Array, lengths: Array) -> Array:
    """The ranges first, first + 1, ... of the given lengths, laid end to end."""
    positions = np.repeat(starts - offsets_of(lengths), lengths).astype(np.int64, copy=False)
    positions += np.arange(len(positions))
    return positions


def pack(high: Array, low: Array) -> Array:
    """Join two ids below 2^31 into one key that sorts by `high`, then `low`."""
    return (high.astype(np.int64) << 32) | low


def unpack(keys: Array) -> tuple[Array, Array]:
    """Split keys from `pack` into their two ids."""
    return keys >> 32, keys & 0xFFFFFFFF


def is_first(in_order: Array) -> Array:
    """Mark the sorted keys that differ from the one before."""
    first = np.ones(len(in_order), dtype=bool)
    first[1:] = in_order[1:] != in_order[:-1]
    return first


def distinct(keys: Array) -> Array:
    """The sorted distinct keys. From NumPy 2.3, np.unique hashes first and is several times slower."""
    keys = np.sort(keys)
    return keys[is_first(keys)]


def stable_argsort(keys: Array) -> Array:
    """A stable argsort. Sorting ids packed with their positions is several times faster, where both fit in 63 bits."""
    if keys.dtype.kind == "i" and len(keys) and keys.min() >= 0:
        high, low = unpack(keys.astype(np.int64, copy=False))
        high -= high.min()
        width, position_bits = int(low.max()) + 1, len(keys).bit_length()
        if (int(high.max()) + 1) * width < 2 ** (63 - position_bits):
            attached = ((high * width + low) << position_bits) | np.arange(len(keys))
            attached.sort()
            return attached & (2**position_bits - 1)
    return np.argsort(keys, kind="stable")


def factorize(keys: Array) -> tuple[Array, Array]:
    """The sorted distinct keys, and each key's index among them, as np.unique gives with return_inverse."""
    if keys.dtype.kind == "i" and len(keys) and keys.min() >= 0 and keys.max() < 4 * len(keys):
        present = np.zeros(keys.max() + 1, dtype=bool)
        present[keys] = True
        return np.flatnonzero(present).astype(keys.dtype), (np.cumsum(present, dtype=np.int32) - 1)[keys]
    order, positions = stable_argsort(keys), np.empty(len(keys), dtype=np.int32)
    in_order = keys[order]
    first = is_first(in_order)
    positions[order] = np.cumsum(first, dtype=np.int32) - 1
    return in_order[first], positions


def scrambled(keys: Array) -> Array:
    """Hash integers to 64 bits, so that a sum of hashes can serve as a set's fingerprint."""
    return pd.util.hash_array(keys.astype(np.int64))


def index_in(haystack: Array, needles: Array) -> Array:
    """The index of each needle in a sorted array, or -1 if it is absent."""
    if not len(haystack):
        return np.full(len(needles), -1)
    positions = np.minimum(np.searchsorted(haystack, needles), len(haystack) - 1)
    return np.where(haystack[positions] == needles, positions, -1)


def take(columns: Columns, rows: Array) -> Columns:
    """Select the same rows of every column."""
    return {name: column[rows] for name, column in columns.items()}


def concat(tables: Iterable[Columns]) -> Columns:
    """Stack tables that have the same columns."""
    tables = list(tables)
    if len(tables) == 1:
        return dict(tables[0])
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def rows_by_partition(partition_ids: Array, count: int) -> dict[int, Array]:
    """Group row numbers by partition id, with an entry for each of the `count` partitions."""
    order = np.argsort(partition_ids.astype(np.min_scalar_type(count)), kind="stable")
    return dict(enumerate(np.split(order, np.cumsum(np.bincount(partition_ids, minlength=count))[:-1])))
