"""Algorithm 1's steps as DataFrame joins and Pregel walks: the pregel engine."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.base.arrays import TIE
from smartmtd_spark.base.tables import Table
from smartmtd_spark.engines.blocks.sharded_table import cosine_distance
from smartmtd_spark.engines.spark.engine import DistributedEngine
from smartmtd_spark.methods.paper.algorithm import Algorithm1, Constants
from smartmtd_spark.methods.paper.pregel import agreement as joins
from smartmtd_spark.methods.paper.pregel import cooccurrences, malicious, supportive
from smartmtd_spark.methods.paper.pregel.sides import SIDES, both_sides
from smartmtd_spark.methods.paper.pregel.walk import Walk
from smartmtd_spark.result_data import schema


class GraphAgreement(NamedTuple):
    """How far each two answers agree in one round, and each answer's dependence."""

    pairs: DataFrame  # as agreement.weigh gives them
    dependence: DataFrame  # answer, <side>_dependence


class PregelSolver(Algorithm1[DataFrame, GraphAgreement, DataFrame]):
    """Algorithm 1 on DataFrames, with its walks in GraphFrames.

    Confidence has object_id, value_id and confidence. Precision has source_id, <side>_precision and start_<side>.
    """

    def __init__(self, engine: DistributedEngine, constants: Constants) -> None:
        super().__init__(constants)
        self._engine, self._persist = engine, engine.scratch.persist
        self._statements = self._persist(joins.statements(engine.encoded_claims))
        self._answers = self._persist(joins.answers(self._statements, engine.objects))
        self._cooccurrences = self._persist(cooccurrences.find(self._statements, engine.heavy_hitters))
        self._heavy_hitters = cooccurrences.with_heavy_hitters(engine) if len(engine.heavy_hitters) else None
        self._sources = self._persist(engine.sources.select("source_id"))
        self._visits = self._answers.select(F.col("answer").alias("id"), "object_id", *both_sides(1.0))

    def vote(self) -> DataFrame:
        return joins.confidence(self._statements, claiming=F.lit(1.0), disclaiming=F.lit(0.0))

    def confidence(self, precision: DataFrame) -> DataFrame:
        rated = self._statements.join(precision, "source_id", how="inner")
        return joins.confidence(rated, F.col("positive_precision"), disclaiming=1 - F.col("negative_precision"))

    def agreement(self, confidence: DataFrame) -> GraphAgreement:
        independent = self._answers.select("answer", *both_sides(0.0, "{}_dependence"))
        weighed = self._persist(joins.with_logs(self._answers, self._persist(confidence, "confidence")), "logs")
        return GraphAgreement(self._persist(joins.weigh(weighed), "agreement"), independent)

    def dependence(self, agreement: GraphAgreement) -> GraphAgreement:
        beta = self._constants.beta
        edges = self._persist(malicious.edges(agreement.pairs, beta), "edges")
        self._visits = self._run(malicious.walk(self._visits, edges, beta))
        return GraphAgreement(agreement.pairs, malicious.dependence(self._visits, self._constants.top_dependence))

    def precision(self, agreement: GraphAgreement, before: DataFrame | None) -> DataFrame:
        beta, count, sources = self._constants.beta, self._engine.sizes.sources, self._sources
        start = sources.select("source_id", *both_sides(1.0, "{}_precision")) if before is None else before
        members = self._statements.select("source_id", "answer").union(
            sources.select("source_id", F.lit(supportive.HUB))
        )
        self._dependence = agreement.dependence
        endorsements = supportive.endorsements(agreement.pairs, agreement.dependence, self._constants)
        excess = cooccurrences.excess(self._cooccurrences, endorsements)
        if self._heavy_hitters:
            excess = excess.union(cooccurrences.heavy_excess(self._engine, self._heavy_hitters, endorsements))
        edges = self._persist(supportive.edges(endorsements, members, excess, beta), "edges")
        vertices = self._persist(supportive.vertices(start, self._answers, edges, count, beta), "vertices")
        walked = self._run(supportive.walk(vertices, edges, count, beta))
        return supportive.precision(walked, self._constants.top_precision)

    def _run(self, walk: Walk) -> DataFrame:
        vertices, supersteps = walk.run(self._engine.scratch)
        self._supersteps += supersteps
        return vertices

    def change(self) -> float:
        def inner(one: str, other: str) -> Column:
            positive, negative = (F.col(one.format(side)) * F.col(other.format(side)) for side in SIDES)
            return F.sum(positive + negative)

        now, start = "{}_precision", "start_{}"
        products = self._precision.agg(inner(now, start), inner(now, now), inner(start, start))
        return cosine_distance(*products.collect()[0])

    def values(self) -> Table:
        return self.confidence(self._precision).withColumn("is_true", F.col("confidence") > 0.5 + TIE)

    def ratings(self) -> Table:
        return self._precision.select(*schema.SOURCES.found())

    def dependence_table(self) -> Table:
        scored = self._statements.join(self._dependence, "answer", how="inner")
        return scored.select(*schema.DEPENDENCE.found())

    def restore(self, ratings: DataFrame) -> None:
        self._precision = self._persist(ratings)
