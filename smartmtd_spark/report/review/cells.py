"""The review sheet of fused records. Each cell is taken for an object, and is shown beside the rest of its record."""

import re
from collections import defaultdict
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base import batches, ids, tables, windows
from smartmtd_spark.base.column_types import to_plain_type
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.report.review import cell_ranking, selection
from smartmtd_spark.report.review.selection import shortened
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

CONTEXT = {"record": "The rest of the record", "source_values": "What each source wrote"}
"""The columns that only a sheet of fused records has, and their titles on the review page."""

_MAX_ENTRIES, _MAX_ITEMS, _LONGEST_VALUE = 40, 30, 300


def cells_to_review(result: ResultData, top: int, fields: list[Field]) -> pd.DataFrame:
    """The rows of a review sheet for fused records, which have a field beside each object."""

    def by_cell(table: schema.Schema, **kept: str) -> AnyTable:
        def renamed(rows: pa.Table) -> pa.Table:
            rows = tables.decoded(rows)
            cells = cell_ids.encode(rows["object"], cell_ids.places(rows["field"], fields), fields)
            return pa.table({"object": cells} | {name: to_plain_type(rows[column]) for name, column in kept.items()})

        return batches.map_batches(result.held(table), renamed)

    present = tables.column_names(result.held(schema.CANDIDATES))
    same = {name: name for name in ("confidence", "is_true", "known", "supporters", "decided_by") if name in present}
    values = by_cell(schema.CANDIDATES, value="canonical", shown="value", sources="covering", **same)
    claims = by_cell(schema.CELL_CLAIMS, source="source", value="canonical", spelling="spelling")
    if isinstance(values, pa.Table) != isinstance(claims, pa.Table):  # a small saved table opens locally
        assert result.spark is not None
        values, claims = tables.to_spark(values, result.spark), tables.to_spark(claims, result.spark)
    ranked = cell_ranking.ranked_cells(
        tables.select(values, ["object", "value", "sources", *same]),
        tables.select(claims, ["object", "value", "source"]),
        fields,
        result.run["counts"]["claims"],
    )
    chosen = selection.first(ranked, cell_ranking.ORDER, top)

    def of_chosen(table: AnyTable) -> Any:
        if isinstance(table, pa.Table):
            return tables.from_arrow(table.filter(pc.is_in(table["object"], pa.array(chosen["object"], pa.string()))))
        return ids.matching(table, "object", set(chosen["object"]))

    values, claims = of_chosen(values), of_chosen(claims)
    rows = selection.sheet_rows(ResultData({"values": values, "used_claims": claims}, result.run, result.spark), chosen)
    shown = rows[["object", "value"]].merge(tables.to_pandas(values), on=["object", "value"], how="left")["shown"]
    written = _entries(claims, "source", "spelling")
    cells = pa.array(rows["object"], pa.string())
    keys, place = cell_ids.object_of(cells, fields), cell_ids.place_of(cells, fields)
    objects, names = keys.to_pylist(), [fields[n].name for n in place]
    golden = _entries(ids.matching(result[schema.CELLS], "object", set(objects)), "field", "value")
    others = (
        {field.name: golden[obj][field.name] for field in fields if field.name != name and field.name in golden[obj]}
        for obj, name in zip(objects, names, strict=True)
    )
    covering = dict(zip(chosen["object"], chosen["sources"], strict=True))
    rows = rows.assign(
        object=objects,
        value=shown,
        record=[_listed(record, len(record)) for record in others],
        source_values=[_listed(written[cell], covering[cell]) for cell in rows["object"]],
    )
    rows.insert(1, "field", names)
    return rows


def _entries(table: Table, name: str, text: str) -> dict[str, dict[str, list[str]]]:
    """For each object, the sorted texts of each source or field. Only as many are collected as could be shown."""
    rows: Any = tables.select(table, ["object", name, text])
    for within, limit in ((["object", name], _MAX_ITEMS + 1), (["object"], _MAX_ENTRIES * (_MAX_ITEMS + 1))):
        rows = windows.with_row_number(rows, "place", within, {name: True, text: True})
        rows = rows[rows["place"] <= limit]
    rows = tables.to_pandas(rows).sort_values("place")
    found: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for obj, key, item in rows[["object", name, text]].itertuples(index=False):
        items = found[obj].setdefault(key, [])
        items.append(item if len(items) < _MAX_ITEMS else "\u2026")
    return found


def _listed(entries: dict[str, list[str]], count: int) -> str:
    """Write the first entries of `count` in all, as in `crm: Oslo | web: OSLO`. A workbook's cell can hold them."""
    shown = list(entries.items())[:_MAX_ENTRIES]
    parts = [f"{shortened(name)}: {shortened('; '.join(items), _LONGEST_VALUE)}" for name, items in shown]
    return " | ".join([*parts, f"and {count - len(shown):,} more"] if count > len(shown) else parts)


def entries_of(listed: str) -> list[str]:
    """Split a cell of a CONTEXT column into its entries, for display. A bar inside a value stays where it can."""
    return re.split(r" \| (?=[^|]*: |and [\d,]+ more$)", listed)
