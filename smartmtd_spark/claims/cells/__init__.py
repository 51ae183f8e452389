"""From records, a row for each source and object, to claims on cells. Read the files in this order.

layout.py        which columns are the source, the key and the fields
batch.py         a batch of rows, and the counts that are taken from it
plan.py          from the counts of all batches, each field's type and each source's way of writing it
outcomes.py      parsing a batch under that plan, and what becomes of each cell
parsed_batch.py  the claims that a batch makes
cell_claims.py   the account of every row and cell

engines/records.py cuts the records into batches, and runs these steps on the driver or on Spark.
"""
