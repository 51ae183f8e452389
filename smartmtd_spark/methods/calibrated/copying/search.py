"""The search for copying, step by step. Each step is one or two passes over the blocks."""

from __future__ import annotations

from functools import partial

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, take, unpack
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.copying import shared_errors
from smartmtd_spark.methods.calibrated.copying.candidates import candidates
from smartmtd_spark.methods.calibrated.copying.meetings import Cooccurrences, coverage, meet
from smartmtd_spark.methods.calibrated.copying.mirrors import Likeness, find_mirrors
from smartmtd_spark.methods.calibrated.copying.pairs import PAIRS, Copying, collected
from smartmtd_spark.methods.calibrated.copying.twins import find_twins, for_every_twin, profile


def search(engine: Engine, single_truth: bool, also_alike: Likeness | None = None) -> Copying:
    """Find mirrors without guessing at the truth, and then, with each group of them counted once, shared errors."""
    blocks, objects = engine.blocks, engine.sizes.objects
    profiles = engine.source_shards.scatter_add(blocks, profile)
    twins = find_twins(profiles.rows())
    meetings = meet(blocks, candidates(blocks, profiles, twins))
    pairs = ShardedTable.over(meetings.map(lambda met: met.pairs["key"]))
    pairs = pairs.scatter_add(meetings, lambda met, _: met.agreement(twins)).assign(coverage)
    mirrors = find_mirrors(blocks, pairs, twins, objects, also_alike)

    def mirrored(keys: Array) -> Array:
        first, second = unpack(keys)
        return (mirrors.leader_of(first) == mirrors.leader_of(second)) & np.isin(first, mirrors.members)

    def count_errors(met: Cooccurrences, rows: Columns) -> Columns:
        strength = rows["strength"] * ~mirrored(met.pairs["key"])
        return shared_errors.count_errors(met, shared_errors.vote(met, strength, twins, mirrors, single_truth))

    def flagged(keys: Array, rows: Columns) -> Columns:
        first, second = unpack(keys)
        strength = np.where(mirrored(keys), 1, rows["strength"])
        counts = {name: rows[name].astype(np.int64) for name in ("common_objects", "same_answers", "covered_objects")}
        return take(rows | counts | {"first": first, "second": second, "strength": strength}, np.flatnonzero(strength))

    pairs = pairs.assign(lambda rows: {"strength": shared_errors.suspect(rows, objects)})
    for poorness in shared_errors.MIN_POORNESS:
        counted = pairs.scatter_add(meetings, count_errors, reads=["strength"])
        pairs = counted.assign(partial(shared_errors.judge, least_poorness=poorness))
    return Copying(mirrors, for_every_twin(collected(pairs.table(PAIRS, flagged)), twins))
