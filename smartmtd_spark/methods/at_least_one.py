"""The at_least_one setting: an object with no accepted value gets its best one."""

import numpy as np
import pandas as pd
from pyspark.sql import Window
from pyspark.sql import functions as F

from smartmtd_spark.base.arrays import TIE, factorize, is_argmax_by, sum_by
from smartmtd_spark.base.tables import Table


def at_least_one(values: Table) -> Table:
    """Accept the best value of each object that has no true value and no known truths.

    The best has the highest confidence, and then the lowest id, which follows the values' sorted order.
    """
    has_known = "known" in values.columns
    if isinstance(values, pd.DataFrame):
        values = values.sort_values(["object_id", "value_id"], ignore_index=True)
        objects, obj = factorize(values["object_id"].to_numpy())
        settled = values["is_true"] | values["known"] if has_known else values["is_true"]
        is_open = sum_by(obj, settled.to_numpy(np.float64), len(objects))[obj] == 0
        best = is_argmax_by(obj, values["confidence"].to_numpy(), len(objects))
        return values.assign(is_true=values["is_true"] | (best & is_open))
    by_object = Window.partitionBy("object_id")
    is_settled = F.max(F.col("is_true") | F.col("known") if has_known else F.col("is_true")).over(by_object)
    leads = values.withColumn("leads", ~is_settled & (F.col("confidence") >= F.max("confidence").over(by_object) - TIE))
    first = F.min(F.when(F.col("leads"), F.col("value_id"))).over(by_object)
    return leads.withColumn("is_true", F.col("is_true") | F.col("value_id").eqNullSafe(first)).drop("leads")
