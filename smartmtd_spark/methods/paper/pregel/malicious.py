"""The malicious walks, which give each source's dependence D on each object.

+malicious, Eq. 12    w(a, b) = beta + (1 - beta) * |A| / |V(b)| * (1 - product of C(v) over A)
-malicious, Eq. 13    the same of the values that both disclaim, with C(not v)

vertices    an object's distinct answers, each standing for the m sources that gave it
edges       a -> b, for every two answers to one object, with the chance of that move
message     the visits of one member of a, times that chance
update      the sum of the messages
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from smartmtd_spark.methods.paper import stopping
from smartmtd_spark.methods.paper.pregel.sides import SIDES, on_either_side, per_side, ratio
from smartmtd_spark.methods.paper.pregel.walk import Walk, edge, received, sender_state, state

MOMENTUM = 0.15
"""Carrying this share of a step into the next about halves the supersteps."""


def edges(agreement: DataFrame, beta: float) -> DataFrame:
    """Build the edges: src, dst, and for each side the share of one src member's visits that a dst member receives."""
    is_loop = (F.col("src") == F.col("dst")).cast("int")  # a source has no edge to itself, but has to its fellows

    def chance(side: str) -> Column:
        weight = beta + (1 - beta) * F.col(f"malicious_{side}")  # Eq. 12 and 13
        leaving = F.sum((F.col("dst_members") - is_loop) * weight).over(Window.partitionBy("src"))
        moving = ratio((F.col("src_members") - is_loop) * weight, leaving)
        staying = 1 / F.col("sources")  # a little laziness stops small graphs from swinging
        return (1 - staying) * moving + staying * is_loop

    return agreement.select("src", "dst", *per_side(chance))


def walk(answers: DataFrame, edges: DataFrame, beta: float) -> Walk:
    """Define the Pregel program. `answers` has id, object_id, and for each side the visits to start from."""

    def message(side: str) -> Column:
        return sender_state(side) * edge(side)

    def update(side: str) -> Column:
        return (1 + MOMENTUM) * received(side) - MOMENTUM * state(f"previous_{side}")

    def is_moving(side: str) -> Column:
        motion = F.abs(update(side) - state(side)) + MOMENTUM * F.abs(state(side) - state(f"previous_{side}"))
        return motion > stopping.tolerance(beta) * state(side)

    return Walk("malicious walk", answers, edges, message, update, on_either_side(is_moving), keeps_previous=True)


def dependence(visits: DataFrame, tops: tuple[float, float]) -> DataFrame:
    """Scale the visits so that each object's largest are pc_max and nc_max. Gives answer and <side>_dependence."""

    def scaled(side: str) -> Column:
        return tops[SIDES.index(side)] * F.col(side) / F.max(side).over(Window.partitionBy("object_id"))

    return visits.select(F.col("id").alias("answer"), *per_side(scaled, "{}_dependence"))
