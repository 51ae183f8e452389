"""A yardstick: SmartMTD by a self-join of all source pairs, then Pregel. Arguments: claims, output, properties.

It keeps implicit smoothing between sources, without which it could not start on 50,000 of them, and it shares the
product's session and shuffle sizing. It lacks answers, the split by common objects, and warm starts.
"""

from __future__ import annotations

import sys
from collections.abc import Callable

from graphframes import GraphFrame
from graphframes.lib import Pregel
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from smartmtd_spark import read_claims
from smartmtd_spark.base.spark.session import session
from smartmtd_spark.base.spark.tuning import sized_for
from smartmtd_spark.engines.blocks.sharded_table import cosine_distance

MAX_ROUNDS = 20
BETA, SIDES = 0.1, ("pos", "neg")
TOP_PRECISION, TOP_DEPENDENCE = {"pos": 1.0, "neg": 0.9}, {"pos": 1.0, "neg": 0.8}


def sides(expression: Callable[[str], Column], name: str = "{}") -> list[Column]:
    """One column for each side."""
    return [expression(side).alias(name.format(side)) for side in SIDES]


def walk(vertices: DataFrame, edges: DataFrame, step: Callable[[str, Column], Column]) -> DataFrame:
    """Iterate x = step(what arrives) to a relative 1e-8."""

    def moved(side: str) -> Column:
        return step(side, Pregel.msg()[side])

    program = (
        GraphFrame(vertices, edges)
        .pregel.withVertexColumn("x", F.struct(*sides(lambda _: F.lit(1.0))), F.struct(*sides(moved)))
        .sendMsgToDst(F.struct(*sides(lambda side: Pregel.src("x")[side] * Pregel.edge(side))))
        .aggMsgs(F.struct(*sides(lambda side: F.sum(Pregel.msg()[side]))))
        .setUpdateActiveVertexExpression(F.greatest(*(F.abs(moved(s) / F.col("x")[s] - 1) for s in SIDES)) > 1e-8)
        .setStopIfAllNonActiveVertices(True)
        .required_edge_columns(*SIDES)
    )
    return program.setMaxIter(1000).setCheckpointInterval(1).setUseLocalCheckpoints(True).run()


def agreement(statements: DataFrame, confidence: DataFrame) -> DataFrame:
    """Every ordered pair of sources on every object, with its terms of Eq. 6, 8, 12 and 13."""
    by_object = confidence.groupBy("object").agg(F.map_from_entries(F.collect_list(F.struct("value", "c"))).alias("c"))
    rows = statements.join(by_object, "object").withColumn("neg", F.array_except(F.map_keys("c"), "pos"))
    pairs = rows.alias("a").join(rows.drop("c").alias("b"), "object").where(F.col("a.source") != F.col("b.source"))

    def term(side: str, of_true: bool) -> Column:
        common, size = F.array_intersect(f"a.{side}", f"b.{side}"), F.size(f"b.{side}")
        product = F.aggregate(common, F.lit(1.0), lambda p, v: p * (F.col("c")[v] if of_true else 1 - F.col("c")[v]))
        return F.when(size > 0, F.size(common) / size * (1 - product)).otherwise(0.0)

    return pairs.select(
        *(F.col(f"{end}.{key}").alias(f"{end}_{key}") for end in "ab" for key in ("id", "source")),
        F.col("a.popularity"),
        *sides(lambda side: term(side, side == "pos"), "malicious_{}"),
        *sides(lambda side: term(side, side == "neg"), "supportive_{}"),
    ).localCheckpoint()


def one_round(statements: DataFrame, confidence: DataFrame, sources: int) -> DataFrame:
    """Each source's precision."""
    pairs = agreement(statements, confidence)

    def transition(side: str) -> Column:
        weight = BETA + (1 - BETA) * F.col(f"malicious_{side}")
        return weight / F.sum(weight).over(Window.partitionBy("a_id"))

    edges = pairs.select(F.col("a_id").alias("src"), F.col("b_id").alias("dst"), *sides(transition))
    visits = walk(statements.select("id", "object"), edges, lambda _, received: F.coalesce(received, F.lit(1.0)))
    dependence = visits.select(
        F.col("id").alias("a_id"),
        *sides(lambda s: TOP_DEPENDENCE[s] * F.col("x")[s] / F.max(F.col("x")[s]).over(Window.partitionBy("object"))),
    )
    edges = (
        pairs.join(dependence, "a_id")
        .groupBy(F.col("a_source").alias("src"), F.col("b_source").alias("dst"))
        .agg(*sides(lambda s: (1 - BETA) * F.avg(F.col(f"supportive_{s}") * F.col("popularity") * (1 - F.col(s)))))
        .localCheckpoint()
    )
    leaving = edges.groupBy(F.col("src").alias("id")).agg(*sides(F.sum))
    vertices = statements.select(F.col("source").alias("id")).distinct().join(leaving, "id", "left").fillna(0.0)
    vertices = vertices.select("id", *sides(lambda side: BETA * (sources - 1) + F.col(side)))
    walked = walk(vertices, edges, lambda side, received: (1 + F.coalesce(received, F.lit(0.0))) / (F.col(side) + BETA))
    visits = walked.select(F.col("id").alias("source"), *sides(lambda side: F.col("x")[side] * F.col(side)))
    most = visits.agg(*sides(F.max)).collect()[0]
    return visits.select("source", *sides(lambda side: TOP_PRECISION[side] * F.col(side) / most[side], "tau_{}"))


def scored(statements: DataFrame, facts: DataFrame, claiming: Column, disclaiming: Column) -> DataFrame:
    """Eq. 10."""
    vote = F.when(F.array_contains("pos", F.col("value")), claiming).otherwise(disclaiming)
    return statements.join(facts, "object").groupBy("object", "value").agg(F.avg(vote).alias("c")).localCheckpoint()


def main(location: str, out: str, *properties: str) -> None:
    """Fit with the paper's defaults, and write each value's confidence."""
    with session(with_graphframes=True, properties=dict(item.split("=", 1) for item in properties)) as spark:
        claims = read_claims(location, spark)
        sources = claims.select("source").distinct().count()
        statements = (
            claims.groupBy("source", "object")
            .agg(F.collect_set("value").alias("pos"))
            .withColumn("vote", 1 / F.count("*").over(Window.partitionBy("source")))
            .withColumn("popularity", F.sum("vote").over(Window.partitionBy("object")) / sources)
            .withColumn("id", F.monotonically_increasing_id())
            .localCheckpoint()
        )
        pairs = statements.groupBy("object").count().selectExpr("sum(count * count)").collect()[0][0]
        with sized_for(spark, pairs):
            facts, before = claims.select("object", "value").distinct(), None
            confidence = scored(statements, facts, F.lit(1.0), F.lit(0.0))
            for number in range(1, MAX_ROUNDS + 1):
                precision = one_round(statements, confidence, sources)
                confidence = scored(statements.join(precision, "source"), facts, F.col("tau_pos"), 1 - F.col("tau_neg"))
                now = precision.toPandas().sort_values("source")[["tau_pos", "tau_neg"]].to_numpy().ravel()
                print(f"Round {number}", file=sys.stderr)
                if before is not None and cosine_distance(now @ before, now @ now, before @ before) < 1e-6:
                    break
                before = now
            confidence.write.parquet(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
