"""The rival on Spark: claims grouped and written, or a vote on customers. Arguments: input, output, properties."""

import sys

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

claims, out, *properties = sys.argv[1:]
settings = {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false"}
settings |= dict(item.split("=", 1) for item in properties)
spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
frame = spark.read.parquet(claims) if claims.endswith(".parquet") else spark.read.csv(claims, header=True)
if "value" in frame.columns:
    voted = frame.distinct().groupBy("object", "value").count()
else:
    modes = (F.mode(name).alias(name) for name in ("name", "city", "tier", "joined"))
    voted = frame.groupBy("object").agg(*modes, F.median("balance").alias("balance"))
voted.write.parquet(out)
spark.stop()
