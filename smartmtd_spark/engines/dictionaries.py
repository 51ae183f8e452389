"""Id dictionaries, which turn ids back into the names that the user wrote, by array look-up and with no join."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, Columns, pack, stable_argsort, take
from smartmtd_spark.claims.codes import Categorical, Claims


@dataclass(frozen=True)
class ObjectDictionary:
    """The shard of the dictionary for a range of object ids: their claims with names, and their counts."""

    claims: Claims
    source_ids: Array  # the id of each name in claims.source
    objects: Columns  # object_id, ascending by 1, and the counts of the objects table
    facts: Columns  # object_id, value_id and supporters, in order

    def decode(self, rows: Columns) -> pa.Table:
        """Add the names for the object_id of some rows, and for their value_id and source_id if they have them."""
        if not len(rows["object_id"]):
            return pa.table({})
        codes = {"object": rows["object_id"] - self.objects["object_id"][0]}
        if "value_id" in rows:
            codes["value"] = rows["value_id"]
            facts = np.searchsorted(_fact_keys(self.facts), _fact_keys(rows))
            rows = rows | {"supporters": self.facts["supporters"][facts]}
        if "source_id" in rows:
            codes["source"] = _positions(self.source_ids, rows["source_id"])
        return pa.table(rows | {role: _column(ids, getattr(self.claims, role).names) for role, ids in codes.items()})


@dataclass(frozen=True)
class SourceDictionary:
    """One shard of the source dictionary: the names and coverage of some sources."""

    names: pa.Array
    columns: Columns  # source_id, ascending; objects and coverage

    def decode(self, rows: Columns) -> pa.Table:
        """Sort some rows by source_id, and add each source's name and coverage."""
        rows = take(rows, stable_argsort(rows["source_id"]))
        positions = np.searchsorted(self.columns["source_id"], rows["source_id"])
        return pa.table(rows | take(self.columns, positions) | {"source": _column(positions, self.names)})


def _fact_keys(facts: Columns) -> Array:
    return pack(facts["object_id"], facts["value_id"])


def _positions(ids: Array, wanted: Array) -> Array:
    positions = np.empty(ids.max() + 1, dtype=np.int32)
    positions[ids] = np.arange(len(ids))
    return positions[wanted]


def _column(codes: Array, names: pa.Array) -> pa.Array:
    return Categorical(codes.astype(np.int32), names).column()
