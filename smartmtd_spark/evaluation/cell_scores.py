"""How many fused cells are right, and how far off the numbers are."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import NumericField
from smartmtd_spark.errors import InputError
from smartmtd_spark.evaluation.cell_gold import Cell, CellTruth
from smartmtd_spark.evaluation.scores import calibration_bands, harmonic_mean
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

_BY_CELL = ["object", "field", "value", "gold", "right", "precision", "recall", "error"]


@dataclass(frozen=True)
class CellScores:
    """A cell is right if it has just the gold's values, or one within its field's tolerance.

    Attributes:
        accuracy: The share of the scored cells that are right.
        cells: How many gold cells were scored.
        unclaimed_cells, known_cells: Those left out, as no source fills them or as the fit was told of them.
        by_field: A pandas table of field, cells, accuracy, precision, recall, f1 and error. That is the mean absolute
            error, in seconds for times.
        by_cell: One of object, field, value, gold, right, precision, recall and error.
        calibration: For each of ten bands that holds an accepted value: their mean confidence, accuracy and count.
    """

    accuracy: float
    cells: int
    unclaimed_cells: int
    known_cells: int
    by_field: pd.DataFrame = field(repr=False, compare=False)
    by_cell: pd.DataFrame = field(repr=False, compare=False)
    calibration: list[dict[str, float]] = field(default_factory=list, repr=False, compare=False)

    @property
    def mistakes(self) -> pd.DataFrame:
        """The rows of `by_cell` that are not right."""
        return self.by_cell[~self.by_cell["right"]].reset_index(drop=True)

    def as_dict(self) -> dict[str, Any]:
        """The numbers, as JSON can hold them."""
        by_field = self.by_field.astype(object).where(self.by_field.notna(), None).to_dict("records")
        counts = {name: getattr(self, name) for name in ("accuracy", "cells", "unclaimed_cells", "known_cells")}
        return counts | {"by_field": by_field, "calibration": self.calibration}

    def __str__(self) -> str:
        return accuracy_line(self.as_dict())


def accuracy_line(scores: dict[str, Any]) -> str:
    """Say what share of the gold cells is right, and which were left out."""
    left_out = {"with no claims": scores["unclaimed_cells"], "given as known": scores["known_cells"]}
    notes = [f"{n:,} {why} left out" for why, n in left_out.items() if n]
    return "; ".join([f"{scores['accuracy']:.3f} of {scores['cells']:,} gold cells right", *notes])


def score(result: ResultData, gold: dict[Cell, CellTruth], fields: list[Field]) -> CellScores:
    """Score the fused cells against gold. Only the candidates of gold objects are collected."""
    found = tables.to_pandas(ids.matching(result[schema.CANDIDATES], "object", {obj for obj, _ in gold}))
    if found.empty:
        claimed = tables.top(result[schema.CANDIDATES], {"object": True}, 1)["object"][0]
        raise InputError(
            f"No gold object matches any record. Gold has keys like {min(gold)[0]!r}, and the records {claimed!r}. "
            "Check the object columns, and that no leading zeros were lost."
        )
    candidates = defaultdict(list)
    for row in found.itertuples():
        candidates[row.object, row.field].append(row)
    rows: list[tuple[Any, ...]] = []
    pairs, judged, unclaimed, known = [], [], 0, 0
    for (obj, place), given in sorted(gold.items()):
        values_of_cell = candidates[obj, fields[place].name]
        if not values_of_cell:
            unclaimed += 1
        elif any(row.known for row in values_of_cell):
            known += 1
        elif (truth := given.against((row.canonical for row in values_of_cell), fields[place])).true and truth.complete:
            accepted = {row.canonical: row.value for row in values_of_cell if row.is_true}
            hits = len(accepted.keys() & truth.true)
            shown = ("; ".join(sorted(values.values())) for values in (accepted, truth.true))
            shares = hits / max(len(accepted), 1), hits / len(truth.true)
            judged += [
                (len(rows), row.confidence, row.canonical in truth.true) for row in values_of_cell if row.is_true
            ]
            rows.append((obj, fields[place].name, *shown, accepted.keys() == truth.true.keys(), *shares, np.nan))
            pairs.append((min(accepted, default=None), min(truth.true)))
    if not rows:
        raise InputError(
            f"No gold cell is left to score: the fit was told of {known:,}, and no source fills {unclaimed:,}. "
            "A cell of a sheet needs a yes, and a set a verdict on each value."
        )
    by_cell = _with_errors(pd.DataFrame(rows, columns=_BY_CELL), np.array(pairs, object), fields)
    cell, confidence, is_in_gold = np.array(judged, float).reshape(-1, 3).T
    is_right = (is_in_gold > 0) | by_cell["right"].to_numpy()[cell.astype(int)]  # or it is within the tolerance
    accuracy, bands = float(by_cell["right"].mean()), calibration_bands(confidence, is_right)
    return CellScores(accuracy, len(rows), unclaimed, known, _by_field(by_cell, fields), by_cell, bands)


def _with_errors(by_cell: pd.DataFrame, pairs: Any, fields: list[Field]) -> pd.DataFrame:
    for column in (column for column in fields if isinstance(column, NumericField)):
        rows = (by_cell["field"] == column.name).to_numpy()
        ours, true = (column.to_numbers(pa.array(side, pa.string())) for side in pairs[rows].T)
        right = column.agree(true, ours)  # a gold year allows any of its days, but a year is no answer to a gold day
        by_cell.loc[rows, "gold"], by_cell.loc[rows, "right"] = pairs[rows, 1], right
        by_cell.loc[rows, "precision"] = by_cell.loc[rows, "recall"] = right * 1.0
        by_cell.loc[rows, "error"] = column.distance(ours, true)
    return by_cell.astype({"right": bool})


def _by_field(by_cell: pd.DataFrame, fields: list[Field]) -> pd.DataFrame:
    means = {name: (name, "mean") for name in ("precision", "recall", "error")}
    rows = by_cell.groupby("field").agg(cells=("right", "size"), accuracy=("right", "mean"), **means)
    rows.insert(4, "f1", harmonic_mean(rows["precision"].to_numpy(), rows["recall"].to_numpy()))
    return rows.loc[[column.name for column in fields if column.name in rows.index]].reset_index()
