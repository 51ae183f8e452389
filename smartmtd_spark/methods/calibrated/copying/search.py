"""The search for copying, step by step. Each step is one or two passes over the blocks."""

from __future__ import annotations

from functools import partial

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, take, unpack
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.copying import shared_errors
from smartmtd_spark.methods.calibrated.copying.candidates import candidates
from smartmtd_spark.methods.calibrated.copying.cooccurrences import Cooccurrences, coverage, find_cooccurrences
from smartmtd_spark.methods.calibrated.copying.duplicates import expand_duplicates, find_duplicates, signature
from smartmtd_spark.methods.calibrated.copying.mirrors import Likeness, find_mirrors
from smartmtd_spark.methods.calibrated.copying.pairs import PAIRS, Copying, collected


def search(engine: Engine, single_truth: bool, also_alike: Likeness | None = None) -> Copying:
    """Find mirrors without guessing at the truth, and then, with each group of them counted once, shared errors."""
    blocks, objects = engine.blocks, engine.sizes.objects
    signatures = engine.source_shards.scatter_add(blocks, signature)
    duplicates = find_duplicates(signatures.rows())
    cooccurrences = find_cooccurrences(blocks, candidates(blocks, signatures, duplicates))
    pairs = ShardedTable.over(cooccurrences.map(lambda met: met.pairs["key"]))
    pairs = pairs.scatter_add(cooccurrences, lambda met, _: met.agreement(duplicates)).assign(coverage)
    mirrors = find_mirrors(blocks, pairs, duplicates, objects, also_alike)

    def mirrored(keys: Array) -> Array:
        first, second = unpack(keys)
        return (mirrors.representative_of(first) == mirrors.representative_of(second)) & np.isin(first, mirrors.members)

    def count_errors(met: Cooccurrences, rows: Columns) -> Columns:
        strength = rows["strength"] * ~mirrored(met.pairs["key"])
        return shared_errors.count_errors(met, shared_errors.vote(met, strength, duplicates, mirrors, single_truth))

    def flagged(keys: Array, rows: Columns) -> Columns:
        first, second = unpack(keys)
        strength = np.where(mirrored(keys), 1, rows["strength"])
        counts = {name: rows[name].astype(np.int64) for name in ("common_objects", "same_answers", "covered_objects")}
        return take(rows | counts | {"first": first, "second": second, "strength": strength}, np.flatnonzero(strength))

    pairs = pairs.assign(lambda rows: {"strength": shared_errors.suspect(rows, objects)})
    for relative_error_rate in shared_errors.MIN_POORNESS:
        counted = pairs.scatter_add(cooccurrences, count_errors, reads=["strength"])
        pairs = counted.assign(partial(shared_errors.judge, min_relative_error_rate=relative_error_rate))
    return Copying(mirrors, expand_duplicates(collected(pairs.table(PAIRS, flagged)), duplicates))
