"""Where each cell of one record came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.claims.cells.texts import key_of, text_of
from smartmtd_spark.claims.rules import column_key, listed
from smartmtd_spark.errors import InputError
from smartmtd_spark.report.summary import aligned, plural, printable
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData


@dataclass(frozen=True, repr=False)
class RecordExplanation:
    """One object's cells. Print it, or read its pandas tables.

    Attributes:
        candidates: Its rows of the result's table of that name, the answers first.
        claims: source, field, canonical and spelling, with the source's precision and weight on that field.
        unparsed: source, field and spelling of the cells that were no claims.
    """

    object: str
    fields: dict[str, str]
    candidates: pd.DataFrame
    claims: pd.DataFrame
    unparsed: pd.DataFrame

    def text(self, top: int = 8) -> str:
        """Name at most `top` sources for each value."""
        lines = [printable(self.object)]
        for name, kind in self.fields.items():
            own, claims = (rows[rows["field"] == name] for rows in (self.candidates, self.claims))
            lines += ["", f"{printable(name)} ({kind}){': no source gives a value' * own.empty}"]
            for row in own.itertuples():
                backers = claims[claims["canonical"] == row.canonical]
                how = plural(len(backers), "source") if len(backers) or row.known else "midway between the middle two"
                verdict = ("known to be " + ("true" if row.is_true else "false")) if row.known else "rejected"
                verdict = "accepted" if row.is_true and not row.known else verdict
                lines.append(f"  {printable(row.value)}: {verdict}, confidence {row.confidence:.3f}, {how}")
                said = [
                    [
                        f"    {printable(c.source)}",
                        f"wrote {printable(c.spelling.strip())[:60]}",
                        f"precision {c.precision:.2f}",
                        f"weight {c.weight:.2f}",
                    ]
                    for c in backers.head(top).itertuples()
                ]
                lines += [aligned(said, left=4)] if said else []
                lines += [f"    and {len(backers) - top:,} more"] if 0 < top < len(backers) else []
            for row in self.unparsed[self.unparsed["field"] == name].head(top).itertuples():
                lines.append(f"  {printable(row.source)} wrote {printable(row.spelling)[:60]}, which does not parse")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.text()


def explain(result: ResultData, key: Any, field: str | None) -> RecordExplanation:
    """A compound key is a tuple, or its parts joined by |."""
    parts = key if isinstance(key, tuple | list) else [key]
    obj = key_of([text_of(pa.array([part]), "object") for part in parts])[0].as_py() or ""
    fields = {own["name"]: own["type"] for own in result.run["fields"]}
    if field is not None and not (
        fields := {n: kind for n, kind in fields.items() if column_key(n) == column_key(field)}
    ):
        raise InputError(
            f"There is no field {field!r}. The fields are {listed(own['name'] for own in result.run['fields'])}."
        )

    def rows(table: schema.Schema) -> pd.DataFrame:
        if table not in result:
            return pd.DataFrame(columns=table.required)
        return tables.to_pandas(ids.matching(result[table], "object", [obj]))

    candidates, claims, unparsed = rows(schema.CANDIDATES), rows(schema.CELL_CLAIMS), rows(schema.UNPARSED)
    if candidates.empty and unparsed.empty:
        example = tables.top(result[schema.CANDIDATES], {"object": True}, 1)["object"][0]
        raise InputError(f"No source says anything of {obj!r}. Keys are written like {example!r}.")
    rated = tables.to_pandas(ids.matching(result[schema.FIELD_SOURCES], "source", set(claims["source"])))
    claims = claims.merge(rated[["source", "field", "precision", "weight"]], on=["source", "field"], how="left")

    def ordered(table: pd.DataFrame, *by: str) -> pd.DataFrame:
        own = table[table["field"].isin(fields)]
        return own.sort_values(list(by), ascending=[False] * (len(by) - 1) + [True], ignore_index=True)

    candidates = ordered(candidates, "is_true", "confidence", "value")
    return RecordExplanation(
        obj, fields, candidates, ordered(claims, "precision", "source"), ordered(unparsed, "source")
    )
