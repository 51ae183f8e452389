"""A quick count of mirrors, so that a method that does not look for them can warn of them.

It finds exact duplicates by fingerprint, and near mirrors by one pass of sorted-neighbourhood blocking on the driver.
"""

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, concat, pack, sum_by, take, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.candidates import neighbours
from smartmtd_spark.methods.calibrated.copying.cooccurrences import Cooccurrences
from smartmtd_spark.methods.calibrated.copying.duplicates import duplicates_among, signature
from smartmtd_spark.methods.calibrated.copying.mirrors import are_near_mirrors


def count_mirrors(engine: Engine) -> int:
    """Count the larger sources that have nearly the same claims as another. It takes two passes over the blocks.

    Each is compared with a few others only, so an inexact mirror among many similar sources can be missed.
    """
    sizes = engine.sizes
    min_objects = max(constants.COUNT_MIN_OBJECTS, (sizes.claims + sizes.answers) / constants.COUNT_MAX_SOURCES)
    signatures = engine.source_shards.scatter_add(engine.blocks, signature).rows()
    sources = concat(signatures.map(lambda rows: take(rows, rows["objects"] >= min_objects)).collect())
    duplicates = duplicates_among(sources)
    pairs = _similar_pairs(take(sources, duplicates.representative_of(sources["key"]) == sources["key"]))
    if not len(pairs["key"]):
        return len(duplicates.members)

    common, same = np.sum(engine.blocks.map(lambda block: _agreement(block, pairs)).collect(), axis=0)
    measured = {"covered_objects": pairs["objects"].sum(axis=1) - common, "same_answers": same}
    return len(duplicates.joined(*unpack(pairs["key"][are_near_mirrors(measured, sizes.objects)])).members)


def _similar_pairs(sources: Columns) -> Columns:
    """Pair the sources that are neighbours by sort key, and close enough in size to be mirrors."""
    one_group = np.zeros_like(sources["key"])
    ends = np.column_stack(neighbours(one_group, sources["sort_key"], constants.COUNT_NEIGHBOUR_WINDOW))
    objects = sources["objects"][ends]
    close = objects.min(axis=1) >= (1 - constants.MAX_MIRROR_DIFFERENCE) * objects.max(axis=1)
    return {"key": pack(*sources["key"][ends[close]].T), "objects": objects[close], "row": np.arange(close.sum())}


def _agreement(block: Block, pairs: Columns) -> Array:
    """Count each pair's common objects in this block, and those on which the two give the same answer."""
    found = Cooccurrences.of(block, pairs)
    rows, count = found.pairs["row"][found.pair], len(pairs["row"])
    return np.array([np.bincount(rows, minlength=count), sum_by(rows, found.same_answer, count)])
