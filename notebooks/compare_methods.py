# Databricks notebook source
# MAGIC %md
# MAGIC # Which method is best on my data?
# MAGIC
# MAGIC Gold is a table of object and value. Without one, the methods are compared with each other.
# MAGIC Install the wheel first, as `docs/clusters.md` describes.
# MAGIC With no claims table named, this runs on generated data.

# COMMAND ----------

dbutils.widgets.text("claims_table", "", "Claims table")
dbutils.widgets.text("gold_table", "", "Gold table")
dbutils.widgets.text("methods", "", "Methods, separated by commas (all if empty)")

# COMMAND ----------

from smartmtd_spark import compare, generate

if name := dbutils.widgets.get("claims_table"):
    claims = spark.table(name)
    gold = spark.table(name) if (name := dbutils.widgets.get("gold_table")) else None
else:
    claims, gold = (spark.createDataFrame(table) for table in generate("noisy")[:2])

# COMMAND ----------

methods = dbutils.widgets.get("methods").replace(",", " ").split()
comparison = compare(claims, gold, methods or None, by_round=True)
print(comparison)
display(comparison.table)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The paper's figures

# COMMAND ----------

for figure in comparison.figures:
    display(comparison.chart(figure))
