"""Twins: sources with exactly the same claims. One of them stands for all in the search."""

from __future__ import annotations

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, concat, take
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.copying.pairs import check_size, collected

MIN_OBJECTS = 2
"""Sources that say one thing each are alike by chance."""


def signature(block: Block, _: Columns) -> Columns:
    """Sums by which to compare sources without pairing them.

    `fingerprint` adds two random numbers for each answer, so it is equal for duplicates and for no others. `sort_key` adds each
    answer's members and their square: whole numbers that owe nothing to ids, and are close for sources that are alike.
    """
    fingerprints, members = (
        np.random.default_rng(int(block.object_ids[0])).random((len(block.answer_object), 2)),
        block.members,
    )
    return {
        "objects": np.bincount(block.source),
        "fingerprint": block.per_source(fingerprints[block.answer]),
        "sort_key": block.per_source(np.column_stack([members, members**2])[block.answer]),
    }


def find_duplicates(signatures: Partitions[Columns]) -> Groups:
    """Send each source to the part that its fingerprint names, where duplicates meet."""
    count = signatures.count

    def post(sources: Columns) -> Messages:
        rows = take(
            {name: sources[name] for name in ("key", "fingerprint")}, np.flatnonzero(sources["objects"] >= MIN_OBJECTS)
        )
        partition_ids = (rows["fingerprint"][:, 0] % 1 * count).astype(np.int64)
        return partition_by(rows, partition_ids, count)

    def match(_: None, inbox: Messages) -> Columns:
        duplicates = duplicates_among(concat(inbox.values()))
        return {"member": duplicates.members, "representative": duplicates.representatives}

    rows = collected(signatures.map(post).exchange(None, match).table({"member": "long", "representative": "long"}))
    return Groups.labelled(rows["member"], rows["representative"])


def duplicates_among(sources: Columns) -> Groups:
    """The sources whose fingerprint is not theirs alone."""
    _, label, sizes = np.unique(sources["fingerprint"] @ [1, 1j], return_inverse=True, return_counts=True)
    several = sizes[label] > 1
    return Groups.labelled(sources["key"][several], label[several])


def expand_duplicates(pairs: Columns, duplicates: Groups) -> Columns:
    """Repeat each pair of representatives for all they stand for. A representative paired with itself gives the pairs of its duplicates."""
    sizes: list[Array] = [duplicates.size_of(pairs[end]) for end in ("first", "second")]
    within = pairs["first"] == pairs["second"]
    check_size(np.where(within, sizes[0] * (sizes[0] - 1) // 2, sizes[0] * sizes[1]).sum())
    for end in ("first", "second"):
        rows, ids = duplicates.spread(pairs[end])
        pairs, within = take(pairs, rows) | {end: ids}, within[rows]
    return take(pairs, np.flatnonzero(~within | (pairs["first"] < pairs["second"])))
