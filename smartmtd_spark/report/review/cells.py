"""The cells most worth checking. Each cell is taken for an object, and chosen as those of a fit are."""

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import batches, ids, tables
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.report.review import selection
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData


def cells_to_review(result: ResultData, top: int, fields: list[Field]) -> pd.DataFrame:
    """The rows of a review sheet for fused records, which have a field beside each object."""

    def by_cell(table: schema.Schema, **kept: str) -> tables.Table:
        def renamed(rows: pa.Table) -> pa.Table:
            cells = cell_ids.encode(rows["object"], cell_ids.places(rows["field"], fields), fields)
            return pa.table({"object": cells} | {name: rows[column] for name, column in kept.items()})

        return tables.as_dataframe(batches.map_batches(result.held(table), renamed))

    same = {name: name for name in ("confidence", "is_true", "known", "supporters")}
    values = by_cell(schema.CANDIDATES, value="canonical", shown="value", **same)
    objects = by_cell(schema.CANDIDATES, sources="covering")  # Spark 3.5 cannot join `values` to itself
    as_a_run = {
        "values": tables.select(values, ["object", "value", *same]),
        "objects": objects.drop_duplicates(),
        "used_claims": by_cell(schema.CELL_CLAIMS, source="source", value="canonical"),
    }
    rows = selection.objects_to_review(ResultData(as_a_run, result.run, result.spark), top)
    spelled = tables.to_pandas(ids.matching(values, "object", set(rows["object"])))
    shown = rows[["object", "value"]].merge(spelled, on=["object", "value"], how="left")["shown"]
    keys, place = cell_ids.decode(pa.array(rows["object"], pa.string()), fields)
    rows = rows.assign(object=keys.to_pylist(), value=shown)
    rows.insert(1, "field", [fields[n].name for n in place])
    return rows
