"""The search for sources that copy. Each step is one or two passes over the blocks.

1. Group exact duplicates by fingerprint, and let one represent each group (`duplicates`).
2. Choose the pairs to compare by sorted-neighbourhood blocking (`candidates`).
3. Measure how far each pair agrees on the objects that both cover (`cooccurrences`).
4. Find the groups with nearly the same claims, without guessing at the truth (`mirrors`).
5. With each such group counted once, flag the pairs that share too many errors (`shared_errors`).
"""

from functools import partial

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, take, unpack
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying import shared_errors
from smartmtd_spark.methods.calibrated.copying.candidates import candidates
from smartmtd_spark.methods.calibrated.copying.cooccurrences import Cooccurrences, coverage, find_cooccurrences
from smartmtd_spark.methods.calibrated.copying.duplicates import expand_duplicates, find_duplicates, signature
from smartmtd_spark.methods.calibrated.copying.mirrors import PairFilter, find_mirrors
from smartmtd_spark.methods.calibrated.copying.pairs import PAIRS, Copying, collect_bounded
from smartmtd_spark.methods.calibrated.votes import Votes, one_field


def search(
    engine: Engine, blocks: Partitions[Block], single_truth: bool, also_alike: PairFilter | None = None
) -> Copying:
    """Find the mirrors and the pairs that share errors, in the engine's blocks or in their patterns of agreement.

    `also_alike` marks further pairs to try as mirrors.
    """
    objects = engine.sizes.objects
    signatures = engine.source_shards.scatter_add(blocks, signature)
    duplicates = find_duplicates(signatures.rows())
    cooccurrences = find_cooccurrences(blocks, candidates(blocks, signatures, duplicates))
    cooccurrences = cooccurrences.persist(receives=signatures.needs_shuffles)
    pairs = ShardedTable.over(cooccurrences.map(lambda found: found.pairs["key"]))
    pairs = pairs.scatter_add(cooccurrences, lambda found, _: found.agreement(duplicates)).assign(coverage)
    mirrors = find_mirrors(blocks, pairs, duplicates, objects, also_alike)

    def mirrored(keys: Array) -> Array:
        first, second = unpack(keys)
        return (mirrors.representative_of(first) == mirrors.representative_of(second)) & mirrors.contains(first)

    def count_errors(found: Cooccurrences, rows: Columns) -> Columns:
        strength = rows["strength"] * ~mirrored(found.pairs["key"])
        weights = shared_errors.trial_weights(found, strength, duplicates, mirrors)
        return shared_errors.count_errors(found, Votes(found.block, weights, one_field(single_truth)))

    def flagged(rows: Columns) -> Columns:
        first, second = unpack(rows["key"])
        strength = np.where(mirrored(rows["key"]), 1, rows["strength"])
        counts = {name: rows[name].astype(np.int64) for name in ("common_objects", "same_answers", "covered_objects")}
        rows = rows | counts | {"first": first, "second": second, "strength": strength}
        return take({name: rows[name] for name in PAIRS}, np.flatnonzero(strength))

    pairs = pairs.assign(lambda rows: {"strength": shared_errors.are_suspects(rows, objects)})
    for minimum in constants.MIN_RELATIVE_ERROR_RATES:
        counted = pairs.scatter_add(cooccurrences, count_errors, reads=["strength"])
        pairs = counted.assign(partial(shared_errors.flag_pairs, min_relative_error_rate=minimum))
    return Copying(mirrors, expand_duplicates(collect_bounded(pairs.rows().map(flagged)), duplicates))
