"""Dates before 1582 and times before 1677, which Spark 3.5 and pandas 1.5 refuse by default."""

import datetime as dt

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from smartmtd_spark import FusedResult, fuse
from smartmtd_spark.base import tables

pytestmark = pytest.mark.oldest
BORN, SEEN = dt.date(1564, 4, 23), dt.datetime(1500, 1, 2, 3, 4, 5)
SENT = dt.datetime(1899, 12, 30, 1, tzinfo=dt.timezone.utc)


def fused(spark=None):
    records = pd.DataFrame([{"source": "s", "object": "o", "born": str(BORN), "seen": str(SEEN), "sent": str(SENT)}])
    result = fuse(records, {"born": "date", "seen": "datetime", "sent": "datetime"})
    result._data.spark = spark
    return result


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_old_dates_are_handed_out_and_saved(tmp_path, format):
    fused().save(tmp_path, format)
    for result in (fused(), FusedResult.load(tmp_path)):
        assert result.records.iloc[0].tolist() == ["o", BORN, SEEN, SENT]


def test_spark_saves_and_loads_them(spark, as_if_large, tmp_path):
    result = fused(spark)
    result._data.stored = {"records": result._data.stored["records"]}
    result.save(tmp_path / "by the driver")
    result._data.stored = {"records": result.records}
    result.save(tmp_path / "by spark")
    result.save("table:old_dates")
    for location in (tmp_path / "by the driver", tmp_path / "by spark", "table:old_dates"):
        records = tables.collect(FusedResult.load(location, spark).records)
        assert list(records.to_pylist()[0].values()) == ["o", BORN, SEEN, SENT]


def test_they_are_read_from_parquet(read, tmp_path):
    parquet.write_table(pa.table({"source": [SENT], "object": [SEEN], "value": [BORN]}), tmp_path / "old.parquet")
    assert read(tmp_path / "old.parquet").iloc[0].tolist() == [SENT, SEEN, BORN]
