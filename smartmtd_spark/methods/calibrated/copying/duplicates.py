"""Finding exact duplicates, sources with identical claims, without comparing any pairs.

Each answer gets a random number, and a source's fingerprint is the sum over its answers (tabulation hashing). A shuffle
by fingerprint brings duplicates together. One of them then represents the rest in the search.
"""

import numpy as np

from smartmtd_spark.base.arrays import Columns, concat, take
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.copying.pairs import check_size, collect_bounded


def signature(block: Block, _: Columns) -> Columns:
    """Compute this block's part of the sums by which sources are compared without pairing them.

    `fingerprint` adds two random numbers for each answer, so only exact duplicates share it. `sort_key` adds how many
    sources gave each answer, and its square: whole numbers that owe nothing to ids, and are close for similar sources.
    """
    hashes = np.random.default_rng(int(block.object_ids[0])).random((len(block.answer_object), 2))
    members = block.members
    return {
        "objects": block.per_source(np.ones(len(block.source))),
        "fingerprint": block.per_source(hashes[block.answer]),
        "sort_key": block.per_source(np.column_stack([members, members**2])[block.answer]),
    }


def find_duplicates(signatures: Partitions[Columns]) -> Groups:
    """Shuffle the sources by fingerprint, and collect the groups that share one."""
    count = signatures.count

    def send(sources: Columns) -> Messages:
        eligible = sources["objects"] >= constants.MIN_DUPLICATE_OBJECTS
        rows = {name: sources[name][eligible] for name in ("key", "fingerprint")}
        return partition_by(rows, (rows["fingerprint"][:, 0] % 1 * count).astype(np.int64), count)

    def match(_: None, inbox: Messages) -> Columns:
        duplicates = duplicates_among(concat(inbox.values()))
        return {"member": duplicates.members, "group": duplicates.representatives}

    rows = collect_bounded(signatures.map(send).exchange(None, match))
    return Groups.labelled(rows["member"], rows["group"])


def duplicates_among(sources: Columns) -> Groups:
    """Group the sources that share their fingerprint with another."""
    _, label, sizes = np.unique(sources["fingerprint"] @ [1, 1j], return_inverse=True, return_counts=True)
    several = sizes[label] > 1
    return Groups.labelled(sources["key"][several], label[several])


def expand_duplicates(pairs: Columns, duplicates: Groups) -> Columns:
    """Repeat each pair for all duplicates of its sources. A source paired with itself gives its group's pairs."""
    sizes = [duplicates.size_of(pairs[end]) for end in ("first", "second")]
    within = pairs["first"] == pairs["second"]
    check_size(np.where(within, sizes[0] * (sizes[0] - 1) // 2, sizes[0] * sizes[1]).sum())
    for end in ("first", "second"):
        rows, ids = duplicates.explode(pairs[end])
        pairs, within = take(pairs, rows) | {end: ids}, within[rows]
    return take(pairs, ~within | (pairs["first"] < pairs["second"]))
