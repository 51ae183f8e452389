"""A shuffle of rows from any block to any other, with a number of messages that grows in step with the blocks."""

from collections.abc import Callable
from typing import TypeVar

from smartmtd_spark.base.arrays import Array, Columns, concat
from smartmtd_spark.engines.blocks.partitions import Messages, Partitions, partition_by
from smartmtd_spark.engines.blocks.sharded_table import MAX_SHARDS

B = TypeVar("B")


def all_to_all(
    rows: Partitions[Columns], receiver_of: Callable[[Columns], Array], blocks: Partitions[B]
) -> Partitions[tuple[B, Columns]]:
    """Pair each block with the rows for which `receiver_of` gives its partition id.

    Sent directly, n blocks make n * n messages. So past twice MAX_SHARDS blocks, the rows go through MAX_SHARDS relays,
    each of which forwards them to its own share of the blocks.
    """
    count, relays = blocks.count, MAX_SHARDS

    def forward(relay: int, incoming: Messages) -> Messages:
        received, served = concat(incoming.values()), range(relay, count, relays)
        by_place = partition_by(received, receiver_of(received) // relays, len(served))
        return {served[place]: message for place, message in by_place.items()}

    if count <= 2 * relays:
        messages = rows.map(lambda some: partition_by(some, receiver_of(some), count))
    else:
        to_relays = rows.map(lambda some: partition_by(some, receiver_of(some) % relays, relays))
        messages = to_relays.with_count(relays).exchange(None, lambda _, incoming: incoming).map_with_index(forward)
    return messages.exchange(blocks, lambda block, incoming: (block, concat(incoming.values())))
