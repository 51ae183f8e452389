"""Confidence, and the agreement between two answers to one object, as joins. No negative claim is ever listed."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from smartmtd_spark.claims.codes import NO_VALUE
from smartmtd_spark.engines.spark.engine import pack
from smartmtd_spark.methods.paper.algorithm import MIN_FACTOR
from smartmtd_spark.methods.paper.pregel.sides import ratio

_KINDS = ("true", "false")


def statements(claims: DataFrame) -> DataFrame:
    """Group the claims into each source's value set on each object, with an answer id that no source id equals."""
    values = F.array_sort(F.collect_list(F.when(F.col("value_id") != NO_VALUE, F.col("value_id"))))
    first_member = F.min("source_id").over(Window.partitionBy("object_id", "values"))
    return (
        claims.repartition("object_id")  # which also serves the later groups and joins within an object
        .groupBy("object_id", "source_id", "hottest")
        .agg(values.alias("values"))
        .withColumn("answer", pack(F.col("object_id") + 1, first_member))
    )


def answers(statements: DataFrame, objects: DataFrame) -> DataFrame:
    """Each object's distinct answers, with their members and what is known of the object."""
    counted = statements.groupBy("object_id", "answer", "values").agg(F.count("*").alias("members"))
    return counted.join(objects.select("object_id", "popularity", "sources", "candidates"), "object_id", how="inner")


def confidence(statements: DataFrame, claiming: Column, disclaiming: Column) -> DataFrame:
    """Score each value by the mean vote of its object's sources (Eq. 10): all disclaim, then claimers are corrected."""
    everyone = statements.groupBy("object_id").agg(F.sum(disclaiming).alias("base"), F.count("*").alias("sources"))
    return (
        statements.withColumn("value_id", F.explode("values"))
        .groupBy("object_id", "value_id")
        .agg(F.sum(claiming - disclaiming).alias("lead"))
        .join(everyone, "object_id", how="inner")
        .select("object_id", "value_id", F.expr("greatest(0, least(1, (base + lead) / sources)) AS confidence"))
    )


def with_logs(answers: DataFrame, confidence: DataFrame) -> DataFrame:
    """Add to each answer the log chances that values are true and false: by value, and summed by answer and object."""
    chances = dict(zip(_KINDS, (F.col("confidence"), 1 - F.col("confidence")), strict=True))
    logs = confidence.withColumns({kind: F.log(F.greatest(c, F.lit(MIN_FACTOR))) for kind, c in chances.items()})
    of_objects = logs.groupBy("object_id").agg(*(F.sum(kind).alias(f"all_{kind}") for kind in _KINDS))
    of_answers = (
        answers.select("object_id", "answer", F.explode("values").alias("value_id"))
        .join(logs, ["object_id", "value_id"], how="inner")
        .groupBy("object_id", "answer")
        .agg(
            *(F.map_from_entries(F.collect_list(F.struct("value_id", kind))).alias(f"logs_{kind}") for kind in _KINDS),
            *(F.sum(kind).alias(f"answer_{kind}") for kind in _KINDS),
        )
    )
    joined = answers.join(of_answers, ["object_id", "answer"], how="left").join(of_objects, "object_id", how="left")
    return joined.fillna(0.0, [f"{total}_{kind}" for total in ("answer", "all") for kind in _KINDS])  # an empty answer


def weigh(weighed: DataFrame) -> DataFrame:
    """The self-join of `with_logs` by object, with each graph's term |A| / |V(dst)| * (1 - product over A).

    Agreement is malicious if some common claim is wrong, and supportive if some common claim is right.
    """
    src, dst = (
        weighed.toDF(*(c if c == "object_id" else f"{end}_{c}" for c in weighed.columns)) for end in ("src", "dst")
    )
    pairs = src.join(dst, "object_id", how="inner").withColumn("common", F.array_intersect("src_values", "dst_values"))
    pairs = pairs.withColumns({f"both_{kind}": _sum_over("common", f"src_logs_{kind}") for kind in _KINDS})

    common, claimed = F.size("common"), F.size("dst_values")
    disclaimed = F.col("dst_candidates") - claimed
    positive = ratio(common, claimed)  # Eq. 1
    negative = ratio(disclaimed - F.size("src_values") + common, disclaimed)  # Eq. 5
    return pairs.select(
        *(F.col(f"{end}_answer").alias(end) for end in ("src", "dst")),
        *(F.col(f"{end}_members") for end in ("src", "dst")),
        *(F.col(f"src_{name}").alias(name) for name in ("sources", "popularity")),
        (positive * _not_all(_both_claim("false"))).alias("supportive_positive"),  # Eq. 6
        (negative * _not_all(_both_disclaim("true"))).alias("supportive_negative"),  # Eq. 8
        (positive * _not_all(_both_claim("true"))).alias("malicious_positive"),  # Eq. 12
        (negative * _not_all(_both_disclaim("false"))).alias("malicious_negative"),  # Eq. 13
    )


def _sum_over(values: str, by_value: str) -> Column:
    return F.expr(f"aggregate({values}, 0d, (total, value) -> total + {by_value}[value])")


def _not_all(log_product: Column) -> Column:
    return -F.expm1(log_product)


def _both_claim(kind: str) -> Column:
    """The log of the chance that every value which both answers claim is of this kind."""
    return F.col(f"both_{kind}")


def _both_disclaim(kind: str) -> Column:
    """The log chance for the values that both leave out: the object's total, less each answer's, plus the overlap."""
    return F.col(f"src_all_{kind}") - F.col(f"src_answer_{kind}") - F.col(f"dst_answer_{kind}") + _both_claim(kind)
