"""The supportive walks, which give each source's positive and negative precision.

    +supportive, Eq. 6, 7    w(s, t) = beta + (1 - beta) / n * the sum over their n common objects of
                                       |A| / |V(t)| * (1 - product of C(not v) over A) * P * (1 - D(s))
    -supportive, Eq. 8, 9    the same of the values that both disclaim, with C(v)

The paper's graph is complete. Here one step of it takes three supersteps, source -> answer -> answer -> source.

    vertices    the sources, with y = visits / Z, where Z is the weight leaving one; the answers; and one hub
    edges       source -> each answer it gave, and the hub        1
                answer -> answer of the same object               the term of Eq. 6 or 8, times 1 - beta
                hub -> hub                                        beta
                answer -> each source that gave it, hub -> all    1
                source -> source, where n > 1 or s = t            less what the path above gave too much
    message     the sender's state, times the weight
    update      an answer passes on what it received, and a source divides that by Z
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.methods.paper import stopping
from smartmtd_spark.methods.paper.algorithm import Constants
from smartmtd_spark.methods.paper.pregel.sides import SIDES, both_sides, on_either_side, per_side, ratio
from smartmtd_spark.methods.paper.pregel.walk import Walk, edge, received, sender_state, state

TO_ANSWERS, BETWEEN_ANSWERS, TO_SOURCES = PHASES = range(3)
"""The supersteps of one step. An edge carries messages in one of them."""

HUB = -1
"""An answer that every source gives. It stands for all the smoothing links."""


def endorsements(agreement: DataFrame, dependence: DataFrame, constants: Constants) -> DataFrame:
    """The edges between answers: one object's term of Eq. 6 and 8, as it enters Eq. 7 and 9."""
    scale = constants.popularity_scale
    popularity = F.lit(1.0) if scale is None else F.col("popularity") / scale

    def weight(side: str) -> Column:
        return (1 - constants.beta) * F.col(f"supportive_{side}") * popularity * (1 - F.col(f"{side}_dependence"))

    with_dependence = agreement.join(dependence.withColumnRenamed("answer", "src"), "src", how="inner")
    return with_dependence.select("src", "dst", *per_side(weight))


def edges(endorsements: DataFrame, members: DataFrame, excess: DataFrame, beta: float) -> DataFrame:
    """Build the edges: src, dst, a weight for each side, and phase. `members` has source_id and answer, with HUB."""
    smoothing = members.sparkSession.range(1, numPartitions=1).select(F.lit(HUB), F.lit(HUB), *both_sides(beta))
    corrections = excess.groupBy("src", "dst").agg(*per_side(lambda side: -F.sum(side)))
    return (
        endorsements.union(smoothing)
        .withColumn("phase", F.lit(BETWEEN_ANSWERS))
        .union(members.select("source_id", "answer", *both_sides(1.0), F.lit(TO_ANSWERS)))
        .union(members.select("answer", "source_id", *both_sides(1.0), F.lit(TO_SOURCES)))
        .union(corrections.withColumn("phase", F.lit(TO_SOURCES)))
        .repartition("src")
    )


def vertices(start: DataFrame, answers: DataFrame, edges: DataFrame, sources: int, beta: float) -> DataFrame:
    """Build the vertices from the precision in `start`: id, and for a source start_<side>, leaving_<side> (Z) and y."""
    rated = (
        start.select(F.col("source_id").alias("id"), *per_side(lambda side: F.col(f"{side}_precision"), "start_{}"))
        .join(_weight_leaving(edges, sources, beta), "id", how="inner")
        .select("*", *per_side(lambda side: ratio(F.col(f"start_{side}"), _leaving(side), otherwise=1)))
    )
    relays = answers.select(F.col("answer").alias("id")).unionByName(
        answers.sparkSession.range(HUB, HUB + 1, numPartitions=1)
    )
    return rated.unionByName(relays, allowMissingColumns=True).repartition("id")


def walk(vertices: DataFrame, edges: DataFrame, sources: int, beta: float) -> Walk:
    """Define the Pregel program. Three supersteps make one step of `on_blocks.walks.walk_supportive`."""
    is_arrival = state("superstep") % len(PHASES) == TO_SOURCES

    def message(side: str) -> Column:
        return sender_state(side) * edge(side)

    def update(side: str) -> Column:
        staying = _leaving(side) / sources  # a little laziness stops small graphs from swinging
        stepped = (received(side) + staying * state(side)) / (_leaving(side) + staying + beta)
        return F.when(~_is_source(), received(side)).when(is_arrival, stepped).otherwise(state(side))

    def is_moving(side: str) -> Column:
        return F.abs(update(side) - state(side)) > stopping.tolerance(beta) * state(side)

    is_active = _is_source() & (~is_arrival | on_either_side(is_moving))
    is_sending = edge("phase") == sender_state("superstep") % len(PHASES)
    return Walk("supportive walk", vertices, edges, message, update, is_active, is_sending)


def precision(walked: DataFrame, tops: tuple[float, float]) -> DataFrame:
    """Scale the visits so that the largest are pp_max and np_max. Gives source_id, <side>_precision, start_<side>."""
    visits = walked.where(_is_source()).withColumns({side: F.col(side) * _leaving(side) for side in SIDES})
    most = visits.agg(*per_side(F.max)).collect()[0]

    def scaled(side: str) -> Column:
        return tops[SIDES.index(side)] * ratio(F.col(side), F.lit(most[side]), otherwise=1)

    starts = [f"start_{side}" for side in SIDES]
    return visits.select(F.col("id").cast("int").alias("source_id"), *per_side(scaled, "{}_precision"), *starts)


def _leaving(side: str) -> Column:
    return F.col(f"leaving_{side}")


def _is_source() -> Column:
    return _leaving("positive").isNotNull()


def _weight_leaving(edges: DataFrame, sources: int, beta: float) -> DataFrame:
    """Compute Z, the weight leaving each source, by following its edges through the answers."""
    to_answers, between, to_sources = (edges.where(F.col("phase") == phase).drop("phase") for phase in PHASES)
    leaving_answers = (
        between.join(to_answers.groupBy("dst").count(), "dst", how="inner")
        .groupBy(F.col("src").alias("dst"))
        .agg(*per_side(lambda side: F.sum(F.col(side) * F.col("count"))))
    )
    through_answers = to_answers.select("src", "dst").join(leaving_answers, "dst", how="inner")
    excess = to_sources.where(F.col("src").between(0, 2**31))  # only sources have such ids
    return (
        through_answers.unionByName(excess)
        .groupBy(F.col("src").alias("id"))
        .agg(*per_side(lambda side: F.sum(side) - beta if sources > 1 else F.lit(0.0), "leaving_{}"))
    )
