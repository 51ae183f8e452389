# Databricks notebook source
# MAGIC %md
# MAGIC # From a table of claims to a table of truths
# MAGIC
# MAGIC The claims need a source, an object and a value column.
# MAGIC Install the wheel first, as `docs/clusters.md` describes.
# MAGIC With no claims table named, this runs on generated data.

# COMMAND ----------

dbutils.widgets.text("claims_table", "", "Claims table")
dbutils.widgets.text("output_prefix", "smartmtd_demo", "Prefix of the result tables")
dbutils.widgets.dropdown("normalize", "none", ["none", "text", "person-names"], "Merge spellings")
dbutils.widgets.text("checkpoint_dir", "", "Scratch folder in a volume")

# COMMAND ----------

from smartmtd_spark import SmartMTD, generate

name = dbutils.widgets.get("claims_table")
claims = spark.table(name) if name else spark.createDataFrame(generate("small")[0])
display(claims)

# COMMAND ----------

method = SmartMTD(
    normalize=dbutils.widgets.get("normalize"), checkpoint_dir=dbutils.widgets.get("checkpoint_dir") or None
)
result = method.fit(claims)
result  # noqa: B018 - a cell shows its last value

# COMMAND ----------

# MAGIC %md
# MAGIC ## Why was a value accepted?

# COMMAND ----------

most_popular = result.objects.orderBy("popularity", ascending=False).first()["object"]
print(result.explain(most_popular).text(most_sources=3))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Save
# MAGIC Each table of the result becomes a catalog table. Only an earlier result under the same prefix is replaced.

# COMMAND ----------

prefix = dbutils.widgets.get("output_prefix")
result.save(f"table:{prefix}", overwrite=True)
result.release()
display(spark.table(f"{prefix}_truths"))
