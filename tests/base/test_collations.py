"""Spark 4's collations change nothing: text is compared as it is written, on every engine."""

import pandas as pd
import pytest
from cases import assert_same, frame

from smartmtd_spark import CalibratedSmartMTD, Result, evaluate, read_claims
from smartmtd_spark.base.tables import to_pandas, to_spark
from smartmtd_spark.baselines import Majority

CLAIMS = frame(
    [
        *(("a", "up", "Asner"), ("A", "up", "Asner"), ("b", "up", "asner")),
        *(("a", "UP", "Nagai"), ("b", "UP", "Nagai"), ("b", "UP", "Nagai "), (" ", "UP", "Depp")),
    ]
)
GOLD = pd.DataFrame({"object": ["up"], "value": ["Asner"]})
MIXED = {"object": "UTF8_LCASE", "value": "UNICODE_CI_RTRIM"}
ALIKE = dict.fromkeys(CLAIMS.columns, "UTF8_LCASE")


def collated(rows, spark, collations):
    columns = [f"{name} COLLATE {collations[name]} AS {name}" if name in collations else name for name in rows.columns]
    return to_spark(rows, spark).selectExpr(*columns).localCheckpoint()


@pytest.mark.parametrize(("engine", "collations"), [("driver", MIXED), ("driver", ALIKE), ("dataframe", MIXED)])
def test_fit_explain_and_evaluate_ignore_collations(spark, engine, collations):
    expected = Majority().fit(CLAIMS)
    with Majority(engine=engine).fit(collated(CLAIMS, spark, collations)) as result:
        assert_same(result, expected)
        assert dict(result.truths.dtypes)["object"] == "string"
        assert str(result.explain("up")) == str(expected.explain("up"))
        assert evaluate(result, collated(GOLD, spark, ALIKE)).f1 == 1


@pytest.mark.parametrize("engine", ["driver", "dataframe"])
def test_known_truths_ignore_collations(spark, engine):
    method = CalibratedSmartMTD(engine=engine, max_rounds=1, detect_copying=False)
    with method.fit(collated(CLAIMS, spark, ALIKE), known=collated(GOLD, spark, MIXED)) as result:
        known = to_pandas(result.values.where("known")).sort_values("value")
    assert known[["object", "value", "is_true"]].to_numpy().tolist() == [["up", "Asner", True], ["up", "asner", False]]


def test_an_array_of_collated_text_is_read_from_a_table_and_fitted(spark):
    claims = collated(CLAIMS, spark, MIXED).selectExpr("source", "object", "array(value) AS value")
    claims.createOrReplaceTempView("collated_claims")
    for given in (claims, read_claims("table:collated_claims", spark)):
        assert_same(Majority().fit(given), Majority().fit(CLAIMS))


def test_a_result_whose_tables_have_a_collation_is_explained(spark):
    """Earlier releases saved the claims' collation, and a catalog may give its tables one."""
    expected = Majority().fit(CLAIMS)
    names = ("values", "sources", "objects", "dependence", "used_claims")
    result = Result({name: collated(getattr(expected, name), spark, ALIKE) for name in names}, expected.run, spark)
    assert str(result.explain("up")) == str(expected.explain("up"))
    assert evaluate(result, GOLD).f1 == 1
