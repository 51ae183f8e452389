"""Converting between the flagged pairs, which hold source ids, and the result's `copying` table, which holds names."""

import numpy as np
import pandas as pd

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.copying.pairs import MEASURES, Copying
from smartmtd_spark.result_data.copying_words import SAME_CLAIMS, SHARED_ERRORS, why


def table(copying: Copying, engine: Engine) -> pd.DataFrame:
    """Build the `copying` table. Its groups are the connected components, numbered from 1, the largest first."""
    ends = [copying.pairs["first"], copying.pairs["second"]]
    sources = tables.to_pandas(ids.matching(engine.sources, "source_id", np.union1d(*ends)))
    sources = sources.sort_values("source", ignore_index=True)
    first, second = np.sort([pd.Index(sources["source_id"]).get_indexer(end) for end in ends], axis=0)
    groups = Groups.linked(first, second)
    rank = np.argsort(np.argsort(-np.bincount(groups.representatives), kind="stable")) + 1

    names = sources["source"].to_numpy()
    rows = pd.DataFrame(
        {"source": names[first], "other": names[second], "group": rank[groups.representative_of(first)]}
    )
    for name, kind in MEASURES.items():
        measure = pd.Series(copying.pairs[name])
        rows[name] = measure.astype("Int64" if measure.hasnans else np.int64) if kind == "long" else measure
    rows["reason"] = np.where(copying.mirrored, SAME_CLAIMS, SHARED_ERRORS).astype(object)
    return tables.sort_by_keys(rows.assign(why=why(rows)))


def among(saved: Table, engine: Engine) -> Copying:
    """Read a saved `copying` table for the sources of these claims. Without `reason`, its pairs share errors."""
    rows = tables.to_pandas(saved).reindex(columns=["source", "other", "reason", *MEASURES])
    places, names = pd.factorize(pd.Series([*ids.cells(rows["source"]), *ids.cells(rows["other"])], dtype=object))
    present = tables.to_pandas(ids.matching(engine.sources, "source", names))
    kind = ids.kind_of(present, "source")
    id_of = dict(zip(ids.cells(present["source"]), present["source_id"], strict=True))
    source_id = np.array([id_of.get(ids.find(name, kind, id_of), -1) for name in names], dtype=np.int64)

    # Mirrors stay one group even if the sources that linked them are absent from these claims.
    ends = places.reshape(2, -1)
    saved_mirrors = Groups.linked(*ends[:, (rows["reason"] == SAME_CLAIMS).to_numpy()])
    members = saved_mirrors.members[source_id[saved_mirrors.members] >= 0]
    mirrors = Groups.labelled(source_id[members], saved_mirrors.representative_of(members))

    both_present = (source_id[ends] >= 0).all(axis=0)
    pairs = {name: rows[name].to_numpy(float, na_value=np.nan)[both_present] for name in MEASURES}
    first, second = source_id[ends[:, both_present]]
    return Copying(mirrors, pairs | {"first": first, "second": second})
