"""The data behind each chart, aggregated where the tables are. Each has a few thousand rows at most."""

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import Table

_STEPS_PER_DECADE = 200


def histogram(table: Table, steps: dict[str, float], log: bool = False) -> pd.DataFrame:
    """How many rows fall in each cell of a grid, with the cells' lower edges. `log` grids the columns' log10."""
    if isinstance(table, pd.DataFrame):
        cells = pd.DataFrame(
            {c: np.floor((np.log10(table[c]) if log else table[c]) / step) for c, step in steps.items()}
        )
        counts = cells.groupby(list(steps)).size().reset_index(name="count")
    else:
        keys = [F.floor((F.log10(c) if log else F.col(c)) / step).alias(c) for c, step in steps.items()]
        counts = tables.to_pandas(table.groupBy(*keys).count()).sort_values(list(steps), ignore_index=True)
    return counts.assign(**{column: counts[column] * step for column, step in steps.items()})


def sources_per_object(objects: Table) -> pd.DataFrame:
    """The paper's Figure 1: sources, objects. N statements allow fewer than sqrt(2N) different counts."""
    return histogram(objects, {"sources": 1}).rename(columns={"count": "objects"}).astype("int64")


def popularity(objects: Table) -> pd.DataFrame:
    """The paper's Figure 3b: rank, popularity. Objects within 1.2% of each other share the row of the last."""
    cells = histogram(objects, {"popularity": 1 / _STEPS_PER_DECADE}, log=True).iloc[::-1]
    middle = 10 ** (cells["popularity"] + 0.5 / _STEPS_PER_DECADE)
    return pd.DataFrame({"rank": cells["count"].cumsum(), "popularity": middle}).reset_index(drop=True)


def of_objects(objects: Table) -> dict[str, pd.DataFrame]:
    """The figures that no method changes."""
    return {"sources-per-object": sources_per_object(objects), "popularity": popularity(objects)}


def margins(values: Table) -> pd.DataFrame:
    """confidence, accepted, rejected: how many values fall in each band of 0.025."""
    edges = np.arange(40) / 40

    def by_band(table: Table) -> np.ndarray:
        cells = histogram(table, {"confidence": 1 / 40})
        bands = np.minimum(np.round(cells["confidence"] * 40), 39).astype(int)
        return np.bincount(bands, cells["count"], 40).astype(int)

    accepted = by_band(tables.where(values, "is_true"))
    return pd.DataFrame({"confidence": edges, "accepted": accepted, "rejected": by_band(values) - accepted})


def source_quality(sources: Table) -> pd.DataFrame:
    """positive_precision, negative_precision, count: the sources on a grid of 0.01."""
    cells = histogram(sources, {"positive_precision": 0.01, "negative_precision": 0.01})
    centres = {column: np.minimum(cells[column] + 0.005, 1) for column in ("positive_precision", "negative_precision")}
    return cells.assign(**centres)
