"""The rival on one machine: a vote in DuckDB. Arguments: claims or customers in Parquet, and an output folder."""

import sys
from pathlib import Path

import duckdb

VOTE = """
WITH claims AS (SELECT DISTINCT source, object, value FROM given),
     heat AS (SELECT object, count(DISTINCT source) AS sources FROM claims GROUP BY object),
     votes AS (SELECT object, value, count(*) AS supporters FROM claims GROUP BY object, value)
SELECT object, value, supporters / sources AS confidence, supporters / sources > 0.5 AS is_true
FROM votes JOIN heat USING (object)
"""

VOTE_ON_CUSTOMERS = """
SELECT object, mode(name) AS name, mode(city) AS city, mode(tier) AS tier, median(balance) AS balance,
       mode(joined) AS joined
FROM given GROUP BY object
"""

path, out = sys.argv[1:3]
Path(out).mkdir()
given = duckdb.read_parquet(path)
given.query("given", VOTE if "value" in given.columns else VOTE_ON_CUSTOMERS).write_parquet(f"{out}/values.parquet")
