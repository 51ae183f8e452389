"""A quick count of plain mirrors, for methods that do not look for them."""

from __future__ import annotations

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, concat, pack, sum_by, take, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.copying.candidates import neighbours
from smartmtd_spark.methods.calibrated.copying.cooccurrences import Cooccurrences
from smartmtd_spark.methods.calibrated.copying.duplicates import duplicates_among, signature
from smartmtd_spark.methods.calibrated.copying.mirrors import MAX_DIFFERENCE, alike

MIN_OBJECTS = 30
MAX_SOURCES = 20_000
"""Only sources with so many objects that there cannot be more than this come to the driver."""

NEIGHBOURS = 4


def count_mirrors(engine: Engine) -> int:
    """How many of the larger sources have nearly the same claims as another. It takes two passes over the blocks.

    Each is compared with a few sources of similar signature, so a mirror that is not exact can be missed in a crowd.
    """
    least = max(MIN_OBJECTS, (engine.sizes.claims + engine.sizes.answers) / MAX_SOURCES)
    signatures = engine.source_shards.scatter_add(engine.blocks, signature).rows()
    sources = concat(signatures.map(lambda rows: take(rows, np.flatnonzero(rows["objects"] >= least))).collect())
    duplicates = duplicates_among(sources)
    pairs = _similar(take(sources, np.flatnonzero(duplicates.representative_of(sources["key"]) == sources["key"])))
    if not len(pairs["key"]):
        return len(duplicates.members)

    common, same = np.sum(engine.blocks.map(lambda block: _agreement(block, pairs)).collect(), axis=0)
    measured = {"covered_objects": pairs["objects"].sum(axis=1) - common, "same_answers": same}
    return len(duplicates.joined(*unpack(pairs["key"][alike(measured, engine.sizes.objects)])).members)


def _similar(sources: Columns) -> Columns:
    """Pairs that are close in sort_key, and close enough in size to be alike."""
    ends = np.column_stack(neighbours(np.zeros_like(sources["key"]), sources["sort_key"], NEIGHBOURS))
    objects = sources["objects"][ends]
    close = objects.min(axis=1) >= (1 - MAX_DIFFERENCE) * objects.max(axis=1)
    return {"key": pack(*sources["key"][ends[close]].T), "objects": objects[close], "row": np.arange(close.sum())}


def _agreement(block: Block, pairs: Columns) -> Array:
    """Each pair's common objects here, and its same answers."""
    met = Cooccurrences.of(block, pairs)
    rows, count = met.pairs["row"][met.pair], len(pairs["row"])
    return np.array([np.bincount(rows, minlength=count), sum_by(rows, met.same, count)])
