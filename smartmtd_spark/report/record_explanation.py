"""Where each cell of one record came from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.claims.cells.texts import key_of, text_of
from smartmtd_spark.claims.rules import column_key, listed
from smartmtd_spark.errors import InputError
from smartmtd_spark.methods.fusion.choosing import KNOWN, MODEL, MOST_ROWS, NO_DISPUTE, TOGETHER
from smartmtd_spark.report.summary import aligned, plural, printable
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData


@dataclass(frozen=True, repr=False)
class RecordExplanation:
    """What `FusedResult.explain` returns: who wrote what in one object's cells. Print it, or read its pandas tables.

    Attributes:
        object: The key, as text.
        fields: The type of each field that is explained, by name.
        candidates: The object's rows of the result's table of that name, the accepted values first.
        claims: source, field, canonical and spelling, with the source's precision and weight on that field.
        unparsed: source, field and spelling of the cells that were no claims.
    """

    object: str
    fields: dict[str, str]
    candidates: pd.DataFrame
    claims: pd.DataFrame
    unparsed: pd.DataFrame

    def text(self, top: int = 8) -> str:
        """The explanation as plain text, which names at most `top` sources for each value."""
        lines = [printable(self.object)]
        for name, kind in self.fields.items():
            candidates, claims = (rows[rows["field"] == name] for rows in (self.candidates, self.claims))
            lines += ["", f"{printable(name)} ({kind}){_what_decided(candidates)}"]
            for row in candidates.itertuples():
                lines += _value_lines(row, claims[claims["canonical"] == row.canonical], top)
            for row in self.unparsed[self.unparsed["field"] == name].head(top).itertuples():
                lines.append(f"  {printable(row.source)} wrote {printable(row.spelling)[:60]}, which does not parse")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.text()


def _what_decided(candidates: pd.DataFrame) -> str:
    """The end of a field's heading. Results of format version 1 do not say what decided a cell."""
    if candidates.empty:
        return ": no source gives a value"
    if "decided_by" not in candidates:
        return ""
    words = {
        KNOWN: "known",
        NO_DISPUTE: "no dispute",
        MODEL: "decided by the model",
        TOGETHER: "taken from the record that the model chose for its group",
        MOST_ROWS: "a tie, which went to the value in most rows",
    }
    decided_by = candidates["decided_by"].iloc[0]
    return f": {words.get(decided_by, f'decided by the rule {printable(decided_by)}')}"


def _value_lines(candidate: Any, claims: pd.DataFrame, top: int) -> list[str]:
    """The decision on one candidate value, and what its first supporters wrote."""
    if candidate.known:
        decision = "known to be true" if candidate.is_true else "known to be false"
    else:
        decision = "accepted" if candidate.is_true else "rejected"
    origin = plural(len(claims), "source") if len(claims) or candidate.known else "computed"
    lines = [f"  {printable(candidate.value)}: {decision}, confidence {candidate.confidence:.3f}, {origin}"]
    rows = []
    for claim in claims.head(top).itertuples():
        ratings = (
            [f"precision {claim.precision:.2f}", f"weight {claim.weight:.2f}"] if pd.notna(claim.weight) else ["", ""]
        )
        rows.append([f"    {printable(claim.source)}", f"wrote {printable(claim.spelling.strip())[:60]}", *ratings])
    lines += aligned(rows, left=4).splitlines()
    if 0 < top < len(claims):
        lines.append(f"    and {len(claims) - top:,} more")
    return lines


def explain(result: ResultData, key: Any, field: str | None) -> RecordExplanation:
    """Explain one record, or one of its fields. A compound key is a tuple, or its parts joined by |."""
    parts = key if isinstance(key, tuple | list) else [key]
    obj = key_of([text_of(pa.array([part]), "object") for part in parts])[0].as_py() or ""
    types = {stored["name"]: stored["type"] for stored in result.run["fields"]}
    fields = {name: kind for name, kind in types.items() if field is None or column_key(name) == column_key(field)}
    if not fields:
        raise InputError(f"There is no field {field!r}. The fields are {listed(types)}.")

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
        wanted = table[table["field"].isin(fields)]
        return wanted.sort_values(list(by), ascending=[False] * (len(by) - 1) + [True], ignore_index=True)

    candidates = ordered(candidates, "is_true", "confidence", "value")
    return RecordExplanation(
        obj, fields, candidates, ordered(claims, "precision", "source"), ordered(unparsed, "source")
    )
