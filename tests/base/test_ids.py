"""Ids and values of every type fit, save, load, score and explain, under one rule for what is the same."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cases import frame, rows, said
from pyarrow import parquet

from smartmtd_spark import CalibratedSmartMTD, Result, SmartMTDError, evaluate, read_claims, read_gold
from smartmtd_spark.base import ids
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.tables import to_pandas, to_spark
from smartmtd_spark.baselines import Majority

pytestmark = pytest.mark.oldest

MOMENTS = pd.to_datetime(["2020-01-01 00:00:00.000000", "2020-01-01 00:00:00.000001", "2021-06-01 12:30:00.000000"])
TYPES = {
    "text": ["007", "-1", "=é"],
    "int8": np.array([-1, 0, 1], "int8"),
    "nullable": pd.array([1, 2**60, 2**60 + 1]),
    "uint64": np.array([1, 2**64 - 2, 2**64 - 1], "uint64"),
    "huge": [1, 2**70, 2**70 + 1],
    "float": [1.0, 0.1, 1e22],
    "float32": np.array([1, 0.1, 16777216], "float32"),
    "float16": np.array([1, 0.1, 2], "float16"),
    "sparse": pd.arrays.SparseArray([0, 1, 2]),
    "decimal": [Decimal("1.50"), Decimal("-0.01"), Decimal("1200.00")],
    "category": pd.Categorical([3, 1, 2]),
    "date": [dt.date(2020, 1, 1), dt.date(1999, 12, 31), dt.date(2020, 1, 2)],
    "timestamp": MOMENTS,
    "zoned": MOMENTS.tz_localize("Europe/Paris"),
    "nanoseconds": pd.to_datetime([0, 1, 2]),
    "duration": pd.to_timedelta([-1, 60_000_000, 10**11], unit="us"),
    "time": [dt.time(0), dt.time(12, 30), dt.time(1, 2, 3, 4)],
    "period": pd.period_range("2020-01", periods=3, freq="M"),
    "interval": pd.interval_range(0, 3),
    "uuid": [uuid.UUID(int=n) for n in range(3)],
    "binary": [b"a", b"\xff\x00", b"0x61"],
}


def claims_of(cells):
    """The three cells serve as sources, objects and values. The first two sources outvote the third."""
    places = np.array([(source, obj, obj if source < 2 else obj - 1) for obj in range(3) for source in range(3)]) % 3
    cells = pd.Series(cells)
    return pd.DataFrame(
        {role: cells.iloc[own].reset_index(drop=True) for role, own in zip(frame([]), places.T, strict=True)}
    )


def assert_knows_itself(result, *golds):
    for gold in (result.truths, result.values, *golds):
        scores = evaluate(result, gold)
        assert (scores.f1, scores.objects) == (1, 3)


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
@pytest.mark.parametrize("kind", TYPES)
def test_a_result_scores_1_against_its_own_truths(tmp_path, kind, format):
    claims = claims_of(TYPES[kind])
    result = CalibratedSmartMTD().fit(claims)
    result.save(tmp_path, format)
    loaded = Result.load(tmp_path)
    assert rows(loaded.values) == rows(result.values)
    for each in (result, loaded):
        files = (read_gold(tmp_path / name) for name in ("", f"truths.{format}", f"values.{format}"))
        assert_knows_itself(each, claims[::3], *files)
    for cell in claims["object"][::3]:
        assert loaded.explain(cell, cell).values["is_true"].tolist() == [True]
        assert loaded.explain(text(cell)).text() == result.explain(cell).text()
    assert loaded.score(claims).values["confidence"].tolist() == pytest.approx(result.values["confidence"].tolist())
    known = CalibratedSmartMTD().fit(claims, known=read_gold(tmp_path / f"truths.{format}")[:1])
    assert (known.values["known"].sum(), len(known.values)) == (2, 6)


@pytest.mark.parametrize("kind", ["float32", "uint64", "zoned", "duration", "time"])
def test_a_report_takes_any_type(kind):
    assert "3 of 6 claimed values were accepted" in Majority().fit(claims_of(TYPES[kind])).report()


def in_parquet(kind):
    if kind == "uuid":
        cells = pa.array([cell.bytes for cell in TYPES[kind]], pa.binary(16))
        return pa.ExtensionArray.from_storage(pa.uuid(), cells) if hasattr(pa, "uuid") else cells
    return pa.array(pd.Series(TYPES[kind]))


def test_spark_reads_every_type_in_parquet_as_the_driver_does(spark, as_if_large, tmp_path):
    kinds = [kind for kind in TYPES if kind not in ("huge", "sparse", "interval", "float16", "text", "nullable")]
    kinds += ["float16", "text", "nullable"][: 3 * hasattr(pa, "uuid")]
    for roles in zip(kinds[::3], kinds[1::3], kinds[2::3], strict=True):
        parquet.write_table(pa.table(list(map(in_parquet, roles)), list(frame([]))), tmp_path / "f.parquet")
        small, large = (to_pandas(read_claims(tmp_path / "f.parquet", session)) for session in (None, spark))
        assert [list(map(text, ids.cells(small[r]))) for r in small] == [
            list(map(text, ids.cells(large[r]))) for r in large
        ]


@pytest.mark.parametrize(
    ("format", "kinds"),
    [
        ("csv", ("float32", "timestamp", "duration")),
        ("json", ("binary", "zoned", "uint64")),
        ("parquet", ("date", "duration", "timestamp")),
    ],
)
def test_a_result_on_spark_scores_1_against_its_own_truths(spark, as_if_large, tmp_path, format, kinds):
    claims = pd.DataFrame({role: claims_of(TYPES[kind])[role] for role, kind in zip(frame([]), kinds, strict=True)})
    expected = Majority().fit(claims)
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    try:
        with Majority(engine="dataframe").fit(to_spark(claims, spark)) as result:
            result.save(tmp_path / "large", format)
        expected.save(tmp_path / "small", format)
        assert rows(Result.load(tmp_path / "large").values) == rows(expected.values)
        for size in ("large", "small"):
            loaded = Result.load(tmp_path / size, spark)
            assert evaluate(loaded, expected.truths).f1 == 1
        assert loaded.explain(text(claims["object"][0])).text() == expected.explain(claims["object"][0]).text()
    finally:
        spark.conf.unset("spark.sql.session.timeZone")


@pytest.mark.parametrize(
    ("claimed", "asked", "same"),
    [
        *((1.0, asked, True) for asked in (1, "1", "1.0", Decimal("1.00"))),
        *((1, asked, True) for asked in (1.0, "1.0", "1e0")),
        *((1, asked, False) for asked in (1.5, "one", 2**70, "1e999999")),
        (2**60 + 1, 2**60, False),
        ("1", 1.0, True),
        ("1.0", 1, True),
        ("1.0", "1", False),
        ("007", 7, False),
        (True, "TRUE", True),
        ("true", True, True),
        (np.float32(0.1), 0.1, True),
        *(
            (pd.Timestamp("2020-01-02"), asked, True)
            for asked in ("2020-01-02", "2020-01-02T00:00Z", dt.date(2020, 1, 2))
        ),
        (pd.Timestamp("2020-01-02"), "01/02/2020", False),
        (pd.Timestamp("2020-01-02", tz="Europe/Paris"), "2020-01-01 23:00:00+00:00", True),
        (dt.date(2020, 1, 2), pd.Timestamp("2020-01-02"), True),
        (dt.date(2020, 1, 2), pd.Timestamp("2020-01-02 12:00"), False),
        ("2020-01-02", pd.Timestamp("2020-01-02"), True),
        (pd.Timedelta(minutes=1), "00:01:00", True),
    ],
    ids=repr,
)
def test_what_is_the_same_id(claimed, asked, same):
    assert len(ids.matching(pd.DataFrame({"object": [claimed]}), "object", [asked])) == same


def test_saved_ratings_find_their_sources_in_another_type(side):
    claims = frame([(source, obj, "x" if source < 3 else "y") for source in range(4) for obj in "abc"])
    fitted = CalibratedSmartMTD().fit(claims.astype({"source": float}))
    if side:
        fitted = Result({name: to_spark(table, side) for name, table in fitted._data.stored.items()}, fitted.run, side)
    new = claims.astype({"source": str})
    with fitted.score(to_spark(new, side) if side else new, engine="dataframe" if side else "driver") as scored:
        assert rows(scored.sources, "recall") == rows(fitted.sources, "recall")


@pytest.mark.parametrize("cells", [[1j, 2j, 3j], [object()] * 3, [{"k": 1}] * 3], ids=["complex", "object", "dict"])
def test_an_unusable_column_is_named(cells):
    odd = frame(said("o", a="x", b="x", c="y")).assign(object=cells)
    for step in (Majority().fit, lambda gold: evaluate(Majority().fit(frame(said("o", a="x"))), gold)):
        with pytest.raises(SmartMTDError, match=r"The object column .*(such as str|cast it first)"):
            step(odd)
