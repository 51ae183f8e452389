"""Why each of an object's values was accepted or not, from a result's tables alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.tables import Table
from smartmtd_spark.errors import InputError, TooLargeError
from smartmtd_spark.report.decision_rules import decision_rule_of
from smartmtd_spark.report.summary import aligned, plural, printable
from smartmtd_spark.result_data import copying_words, schema
from smartmtd_spark.result_data.data import ResultData

MAX_ROWS = 5_000_000
"""An explanation collects one object's claims, and has a row for each value and source."""

_SUGGESTIONS = 5


@dataclass(frozen=True)
class Explanation:
    """What `Result.explain` returns: why each of one object's values was accepted or not.

    Attributes:
        object: The object's id.
        values: value, confidence, is_true, supporters, threshold and margin (confidence less threshold), best first.
            `score` is `prior` plus the value's contributions: the confidence itself for the paper's model, and
            log-odds for the calibrated one.
    """

    object: Any
    values: pd.DataFrame
    _run: dict[str, Any]
    _sources: pd.DataFrame  # source, claiming, omitting: what it adds either way; and its ratings
    _claims: pd.DataFrame
    _copying: pd.DataFrame  # the flagged pairs among its sources

    @property
    def contributions(self) -> pd.DataFrame:
        """value, source, claimed, contribution, rating. Baselines have a rating, but no contribution to a sum."""
        if len(self.values) * len(self._sources) > MAX_ROWS:
            raise TooLargeError(f"That makes over {MAX_ROWS:,} contributions. Explain one value at a time.")
        return pd.concat(
            [self.votes(value) for value in self.values["value"]] or [self.votes(None)[:0]], ignore_index=True
        )

    def votes(self, value: Any) -> pd.DataFrame:
        """One value's rows of `contributions`: those who claimed it first, and the weightiest first among them."""
        sources = self._sources
        claimed = sources["source"].isin(self._claims.loc[self._claims["value"].isin([value]), "source"])
        votes = pd.DataFrame({"value": value, "source": sources["source"], "claimed": claimed})
        votes["contribution"] = np.where(claimed, sources["claiming"], sources["omitting"])
        votes["rating"] = np.where(claimed, sources["positive_precision"], sources["negative_precision"])
        order = np.lexsort([-votes["rating"].round(9), -votes["contribution"].abs().round(12).fillna(0), ~claimed])
        return votes.iloc[order].reset_index(drop=True)

    @property
    def rule(self) -> str:
        """How the method decides, in a sentence."""
        return decision_rule_of(self._run).rule(self._run)

    def sides(self, value: Any, most: int) -> list[dict[str, Any]]:
        """Those who claimed a value and those who left it out: label, count, total, the first few, and the rest."""
        votes, sides = self.votes(value), []
        for claimed, rows in votes.groupby("claimed", sort=False):
            additive = rows["contribution"].notna().all()
            amounts = rows["contribution"].map("{:+.4f}".format) if additive else rows["rating"].map("{:.3f}".format)
            side: dict[str, Any] = {"label": "claimed by" if claimed else "left out by", "count": len(rows)}
            side["named"] = list(zip(rows["source"][:most], amounts, strict=False))
            side["total"] = f"{rows['contribution'].sum():+.4f}" if additive else ""
            side["rest"] = f"{rows['contribution'][most:].sum():+.4f}" if additive else ""
            sides.append(side)
        return sides

    def text(self, most_sources: int = 8) -> str:
        """The explanation as plain text, which names at most `most_sources` sources on each side of a value."""
        lines = [f"{printable(self.object)}: {plural(len(self._sources), 'source')}", self.rule]
        for row in self.values.to_dict("records"):
            lines += ["", f"{printable(row['value'])}: {verdict(row)}"]
            rows = [["  prior", f"{row['prior']:+.4f}"]] if row["prior"] else []
            for side in self.sides(row["value"], most_sources):
                rows.append([f"  {side['label']} {side['count']:,}", side["total"]])
                rows += [[f"      {printable(source)}", amount] for source, amount in side["named"]]
                if side["count"] > most_sources > 0:
                    rows.append([f"      and {side['count'] - most_sources:,} more", side["rest"]])
            if not np.isnan(row["score"]):
                rows.append(["  score", f"{row['score']:+.4f}"])
            if row["supporters"]:
                lines.append(aligned(rows))
        return "\n".join(lines + self._copier_lines(most_sources))

    def _copier_lines(self, most: int) -> list[str]:
        """The groups of copiers among the sources: what each one's votes weigh here, and the evidence."""
        lines, sources = [], self._sources
        for group, pairs in self._copying.groupby("group"):
            members = sources[sources["source"].isin([*pairs["source"], *pairs["other"]])]
            weight = (1 - members["positive_dependence"]).sum()
            here = plural(len(members), "source")
            lines += ["", f"Group {group} of copiers: {here} here, with {weight:.2f} votes in all"]
            shown = pairs.head(most)
            for one, other, why in zip(shown["source"], shown["other"], copying_words.why(shown), strict=True):
                lines.append(f"  {printable(one)} and {printable(other)} have {why}")
            if len(pairs) > most > 0:
                lines.append(f"  and {len(pairs) - most:,} more")
        return lines

    def __repr__(self) -> str:
        return self.text()


def verdict(row: dict[str, Any]) -> str:
    """A row of `Explanation.values`, in words."""
    outcome = "accepted" if row["is_true"] else "rejected"
    if row.get("known"):
        return f"{outcome}, as the known truths say"
    if row["is_true"] and row["margin"] <= 0:
        outcome = "accepted as the object's best value,"
    margin = "" if np.isnan(row["margin"]) else f", margin {row['margin']:+.4f}"
    return f"{outcome} with confidence {row['confidence']:.4f}{margin}{_before_learning(row)}"


def _before_learning(row: dict[str, Any]) -> str:
    if "is_true_before" not in row:
        return ""
    outcome = ""
    if row["is_true_before"] != row["is_true"]:
        outcome = "accepted with " if row["is_true_before"] else "rejected with "
    return f" (before learning: {outcome}{row['confidence_before']:.4f})"


def with_margins(values: Table, run: dict[str, Any]) -> Table:
    """Add the threshold that each value had to pass, and its margin. Whole-set methods have none of their own."""
    if "threshold" not in values.columns:
        values = tables.assign(values, "threshold", values["confidence"] * 0 + decision_rule_of(run).threshold)
    return tables.assign(values, "margin", values["confidence"] - values["threshold"])


def explain(result: ResultData, obj: Any, value: Any = None) -> Explanation:
    """Explain one object, or one of its values. An unknown id is refused, with the nearest ones."""
    found = explanations(result, [obj])
    if not found:
        nearest = _nearest(result[schema.OBJECTS], "object", text(obj))
        raise InputError(f"The result has no object {text(obj)!r}. The nearest are {nearest}.")
    whole = found[ids.find(obj, ids.kind_of(result[schema.OBJECTS], "object"), found)]
    if value is None:
        return whole
    wanted = tables.to_pandas(ids.matching(whole.values, "value", [value])).reset_index(drop=True)
    if wanted.empty:
        nearest = _nearest(whole.values, "value", text(value))
        raise InputError(f"No source claims {text(value)!r} for {text(obj)!r}. The nearest values are {nearest}.")
    return replace(whole, values=wanted)


def explanations(result: ResultData, objects: Sequence[Any]) -> dict[Any, Explanation]:
    """Several objects' explanations, by the result's own ids, in one pass over each table."""
    values, dependence, claims = (
        tables.collect_bounded(
            ids.matching(result[table], "object", objects), MAX_ROWS, "The object", "Query the tables."
        )
        for table in (schema.VALUES, schema.DEPENDENCE, schema.USED_CLAIMS)
    )
    sources = tables.to_pandas(ids.matching(result[schema.SOURCES], "source", set(ids.cells(dependence["source"]))))
    values = tables.to_pandas(with_margins(values, result.run))
    values = values.sort_values(["is_true", "confidence", "value"], ascending=[False, False, True])
    pairs = _among(result[schema.COPYING], sources) if schema.COPYING in result else pd.DataFrame({"group": []})
    found, rule = {}, decision_rule_of(result.run)
    for obj, covering in dependence.merge(sources, on="source").sort_values("source").groupby("object"):
        prior, claiming, omitting = rule.terms(covering, result.run)
        voters = covering.assign(claiming=claiming, omitting=omitting).reset_index(drop=True)
        its_claims = claims[claims["object"] == obj]
        its_values = values[values["object"] == obj].drop(columns="object").reset_index(drop=True)
        its_values["score"] = rule.scores(its_values)
        its_values["prior"] = its_values["score"] - _sums(its_values, voters, its_claims) if prior is None else prior
        key = ids.cells(covering["object"][:1])[0]
        found[key] = Explanation(obj, its_values, result.run, voters, its_claims, _among(pairs, covering))
    return found


def _sums(values: pd.DataFrame, voters: pd.DataFrame, claims: pd.DataFrame) -> pd.Series:
    """The total contribution to each value."""
    claimed = claims.merge(voters, on="source")
    leads = (claimed["claiming"] - claimed["omitting"]).groupby(claimed["value"]).sum()
    return voters["omitting"].sum() + values["value"].map(leads).astype(float).fillna(0)


def _among(pairs: Table, sources: pd.DataFrame) -> pd.DataFrame:
    """The copying pairs of which both members are among these sources."""
    if isinstance(pairs, pd.DataFrame) and pairs.empty:
        return pairs
    names = set(ids.cells(sources["source"]))
    return tables.sort_by_keys(tables.to_pandas(ids.matching(ids.matching(pairs, "source", names), "other", names)))


def _nearest(table: Table, column: str, wanted: str) -> str:
    from rapidfuzz import fuzz, process  # slow to import

    if not isinstance(table, pd.DataFrame):
        distance = F.levenshtein(F.lower(F.col(column).cast("string")), F.lit(wanted.lower()))
        table = tables.assign(table, "distance", distance)
        table = tables.top(table, {"distance": True, column: True}, 1000)
    names = sorted(map(text, ids.cells(tables.to_pandas(table)[column])))
    close = process.extract(wanted, names, scorer=fuzz.WRatio, processor=str.casefold, limit=_SUGGESTIONS)
    return ", ".join(repr(name) for name, _, _ in close) or "none"
