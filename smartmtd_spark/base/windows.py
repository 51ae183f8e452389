"""Window functions that take a pandas or a Spark DataFrame."""

from collections.abc import Sequence

import pandas as pd
from pyspark.sql import Window
from pyspark.sql import functions as F

from smartmtd_spark.base.tables import Table


def with_row_number(table: Table, name: str, within: Sequence[str], by: dict[str, bool]) -> Table:
    """Add a column that numbers the rows of each group from 1, in an order as for `tables.top`."""
    if isinstance(table, pd.DataFrame):
        table = table.sort_values(list(by), ascending=list(by.values()))
        return table.assign(**{name: table.groupby(list(within), sort=False).cumcount() + 1})
    order = (F.asc(c) if up else F.desc(c) for c, up in by.items())
    return table.withColumn(name, F.row_number().over(Window.partitionBy(*within).orderBy(*order)))


def with_group_size(table: Table, name: str, within: Sequence[str]) -> Table:
    """Add a column that counts the rows of each row's group."""
    if isinstance(table, pd.DataFrame):
        return table.assign(**{name: table.groupby(list(within), sort=False)[within[0]].transform("size")})
    return table.withColumn(name, F.count("*").over(Window.partitionBy(*within)))
