"""A random walk as a Pregel program. One run walks both sides of all its graphs at once."""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.base.scratch import Scratch, unpersist_checkpoints
from smartmtd_spark.methods.paper import stopping
from smartmtd_spark.methods.paper.pregel.sides import SIDES, per_side

_CHECKPOINT_FOLDER_IN_USE = threading.Lock()  # a context has only one


def state(field: str) -> Column:
    """A field of a vertex's state. `superstep` counts from 0, as Pregel does not count."""
    return F.col(f"state.{field}")


def sender_state(field: str) -> Column:
    """A field of the state of the vertex that an edge leaves."""
    return F.col(f"src.state.{field}")


def edge(column: str) -> Column:
    """A column of the edge that a message takes."""
    return F.col(f"edge.{column}")


def received(side: str) -> Column:
    """The sum of the messages to a vertex."""
    return F.coalesce(_messages()[side], F.lit(0.0))


def _messages() -> Column:
    from graphframes.lib import Pregel  # optional: no other engine needs it

    return Pregel.msg()


@dataclass(frozen=True)
class Walk:
    """A random walk, described by the vertices, edges and expressions that Pregel needs.

    Attributes:
        vertices: id, and for each side the state to start from.
        edges: src, dst, and what `message` and `is_sending` read.
        message: What an edge carries for a side.
        update: A vertex's next state for a side.
        is_active: Whether a vertex is still moving. The walk ends when none is.
        is_sending: Whether an edge is in use in this superstep.
        keeps_previous: Whether the state has `previous_<side>` too.
    """

    name: str
    vertices: DataFrame
    edges: DataFrame
    message: Callable[[str], Column]
    update: Callable[[str], Column]
    is_active: Column
    is_sending: Column | None = None
    keeps_previous: bool = False

    def run(self, scratch: Scratch) -> tuple[DataFrame, int]:
        """Run the walk. Returns the vertices with their last state, and the number of supersteps."""
        program = self._program().setCheckpointInterval(1).setUseLocalCheckpoints(scratch.folder is None)
        with _checkpoint_folder(scratch):
            outcome = program.run()
            try:
                fixed = [column for column in self.vertices.columns if column not in SIDES]
                walked = scratch.persist(outcome.select(*fixed, state("superstep"), *per_side(state)), self.name)
            finally:
                outcome.unpersist()
                unpersist_checkpoints(outcome)
        supersteps = walked.select("superstep").head(1)[0][0]
        stopping.warn_if_cut_short(supersteps)
        return walked.drop("superstep"), supersteps

    def _program(self) -> Any:
        from graphframes import GraphFrame  # optional

        first = [F.lit(0).alias("superstep"), *per_side(F.col)]
        following = [(state("superstep") + 1).alias("superstep"), *per_side(self.update)]
        if self.keeps_previous:
            first += per_side(F.col, "previous_{}")
            following += per_side(state, "previous_{}")
        message = F.struct(*per_side(self.message))
        program = (
            GraphFrame(self.vertices, self.edges)
            .pregel.withVertexColumn("state", F.struct(*first), F.struct(*following))
            .sendMsgToDst(message if self.is_sending is None else F.when(self.is_sending, message))
            .aggMsgs(F.struct(*per_side(lambda side: F.sum(_messages()[side]))))
            .setUpdateActiveVertexExpression(self.is_active)
            .setStopIfAllNonActiveVertices(True)
            .setMaxIter(stopping.MAX_STEPS)
        )
        if hasattr(program, "required_edge_columns"):  # from GraphFrames 0.12, which drops the other columns
            return program.required_edge_columns(*(name for name in self.edges.columns if name not in ("src", "dst")))
        return program


@contextmanager
def _checkpoint_folder(scratch: Scratch) -> Iterator[None]:
    """Point the context's checkpoints at a folder of this walk's own, which GraphFrames would never delete."""
    if scratch.folder is None:
        yield
        return
    context, name = scratch.spark.sparkContext, f"{scratch.run}/scratch/{uuid.uuid4().hex}"
    inner = context._jsc.sc()
    with _CHECKPOINT_FOLDER_IN_USE:
        before = inner.getCheckpointDir()
        context.setCheckpointDir(scratch.folder.uri(name))
        try:
            yield
        finally:
            getattr(inner, "checkpointDir_$eq")(before)  # setCheckpointDir would make a new folder inside the old one
            scratch.folder.delete(name)
