"""The corrections that the supportive graphs need between sources that share more than one object."""

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from scipy import sparse

from smartmtd_spark.base.arrays import Array, Columns, pack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.heavy_hitters import HeavyHitters, count_common_objects
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.spark.engine import low_half
from smartmtd_spark.methods.paper.pregel.sides import SIDES, per_side


def find(statements: DataFrame, heavy_ids: Array) -> DataFrame:
    """Find where the flow through answers overstates an edge between sources, and by what share.

    One row for each common object of each ordered pair with n > 1 common objects, with excess 1 - 1/n, and one for
    each source with itself, with excess 1. The pairs are found as in engines/blocks/source_pairs.py, and pairs of
    heavy hitters are left to `heavy_excess`.
    """

    def end(rows: DataFrame, name: str) -> DataFrame:
        return rows.select(
            "object_id",
            F.col("source_id").alias(name),
            F.col("answer").alias(f"{name}_answer"),
            F.col("hottest").alias(f"{name}_hottest"),
        )

    columns = ["src", "dst", "src_answer", "dst_answer"]
    not_hottest = statements.where(F.col("object_id") != low_half(F.col("hottest")))
    heavy_list = ",".join(map(str, [-1, *heavy_ids]))
    cold = (
        end(not_hottest.where(f"source_id NOT IN ({heavy_list})"), "src")
        .join(end(not_hottest, "dst"), "object_id", how="inner")
        .where(f"src < dst OR dst IN ({heavy_list})")
    )
    hot = (
        cold.select("src", "dst", low_half(F.least("src_hottest", "dst_hottest")).cast("int").alias("object_id"))
        .distinct()
        .join(end(statements, "src"), ["object_id", "src"], how="inner")
        .join(end(statements, "dst"), ["object_id", "dst"], how="inner")
    )
    repeated = (
        cold.select(columns)
        .unionByName(hot.select(columns))
        .withColumn("excess", 1 - 1 / F.count("*").over(Window.partitionBy("src", "dst")))
        .where(F.col("excess") > 0)
    )
    both_ways = F.array(
        *(
            F.struct(*(F.col(c).alias(name) for c, name in zip(way, columns, strict=True)), "excess")
            for way in (columns, ["dst", "src", "dst_answer", "src_answer"])
        )
    )
    loops = statements.select("source_id", "source_id", "answer", "answer", F.lit(1.0)).toDF(*columns, "excess")
    return repeated.select(F.inline(both_ways)).unionByName(loops)


def excess(cooccurrences: DataFrame, endorsements: DataFrame) -> DataFrame:
    """For each co-occurrence, compute what the flow through answers overstates: src, dst and a column for each side."""
    by_answers = endorsements.toDF("src_answer", "dst_answer", *SIDES)
    joined = cooccurrences.join(by_answers, ["src_answer", "dst_answer"], how="inner")
    return joined.select("src", "dst", *per_side(lambda side: F.col("excess") * F.col(side)))


def with_heavy_hitters(engine: Engine) -> Partitions[tuple[Block, HeavyHitters]]:
    """Persist each of the engine's blocks with its heavy hitters, for `heavy_excess`."""
    ids = engine.heavy_hitters
    common = count_common_objects(engine.blocks, ids)
    return common.gather(engine.blocks, lambda block, c: (block, HeavyHitters.of(block, ids, c["common"]))).persist()


def heavy_excess(engine: Engine, blocks: Partitions[tuple[Block, HeavyHitters]], endorsements: DataFrame) -> DataFrame:
    """Compute the same columns as `excess` for every two heavy hitters, by matrix products on the blocks."""

    def by_products(item: tuple[tuple[Block, HeavyHitters], Columns | None]) -> Columns:
        (block, heavy), rows = item
        assert rows is not None
        statements = pack(block.object_ids[block.object] + 1, block.source_ids[block.source])  # an answer's id is one
        ends = [block.answer[np.searchsorted(statements, rows[end])] for end in ("src", "dst")]
        shape = (len(block.answer_object),) * 2
        sums = heavy.excess(block, [sparse.csr_matrix((rows[side], ends), shape) for side in SIDES])
        src, dst = np.nonzero(heavy.common > 1)
        ids = block.source_ids[heavy.sources]
        return {"src": ids[src], "dst": ids[dst]} | {
            side: matrix[src, dst] for side, matrix in zip(SIDES, sums, strict=True)
        }

    by_object = endorsements.withColumn("object_id", F.shiftright("src", 32) - 1)
    types = {"src": "int", "dst": "int"} | dict.fromkeys(SIDES, "double")
    return engine.colocate(blocks, by_object).map(by_products).table(types)
