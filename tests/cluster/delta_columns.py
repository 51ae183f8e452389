"""A program for test_metastore.py. It saves fused records to Delta while their fields change."""

import datetime as dt
import sys

import pandas as pd

from smartmtd_spark import FusedResult, Result, fuse
from smartmtd_spark.base.spark.session import session

MINE = {"delta.enableChangeDataFeed": "true", "delta.deletedFileRetentionDuration": "interval 20 days", "mine": "kept"}
CELLS = {"born": dt.date(1564, 4, 23), "city": "Oslo", "Unit Price (EUR)": 2.5, "a=b; c": "x"}


def save(location, *fields):
    """Only the records, as no other table's columns depend on the fields."""
    records = pd.DataFrame([{"source": "s", "object": "o"} | {field: CELLS[field] for field in fields}])
    data = fuse(records)._data
    Result({"records": data.stored["records"]}, data.run, spark).save(location, "delta", overwrite=True)
    [loaded] = FusedResult.load(location, spark).records.collect()
    assert loaded.asDict() == {"object": "o"} | {field: CELLS[field] for field in fields}


properties = dict(flag.split("=", 2)[1:] for flag in sys.argv[1:])
with session(with_metastore=True, properties=properties) as spark:
    save("folder", "born", "Unit Price (EUR)")
    save("table:shops", "born")
    spark.sql(f"ALTER TABLE shops_records SET TBLPROPERTIES ({', '.join(f'{k!r} = {v!r}' for k, v in MINE.items())})")
    spark.sql("COMMENT ON TABLE shops_records IS 'Golden'")
    for fields in (["born", "city"], ["born", "Unit Price (EUR)"], ["a=b; c", "city"]):
        save("table:shops", *fields)
        detail = spark.sql("DESCRIBE DETAIL shops_records").first()
        assert (detail["description"], MINE.items() <= detail["properties"].items()) == ("Golden", True)
    assert spark.sql("DESCRIBE HISTORY shops_records").count() > 3
