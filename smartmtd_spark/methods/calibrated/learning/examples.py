"""The known objects' rows, brought to the driver."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, Columns, concat, factorize, index_in, pack, take, unpack
from smartmtd_spark.base.column_types import text
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, UNCHECKED, Known
from smartmtd_spark.methods.calibrated.learning import features
from smartmtd_spark.methods.calibrated.votes import STATE, Pooled, Votes

MAX_ROWS = 1_000_000
"""The most claims and statements that are learnt from. Past it, whole objects are sampled."""

MIN_SPREAD = 0.1


@dataclass(frozen=True)
class Examples:
    """Objects are numbered in an order that looks random and follows from their names alone."""

    choice: Decider
    verdict: Array  # per fact
    score: Array  # per fact, before learning
    traits: Array  # per fact, standardised over all facts
    mean: Array  # per trait
    spread: Array
    value: Array  # per fact: a place in `values`
    values: pd.Series
    source_ids: Array
    claims: sparse.csr_matrix  # facts x sources: the voice of each claim
    covers: sparse.csr_matrix  # objects x sources
    unclaimed: Array  # per object: its true values that nobody claimed


def usable(known: Known, engine: Engine, single_truth: bool) -> Array:
    """The ids of the objects to learn from, in the order of the examples.

    A half-checked object with one outcome is left out: whoever marks only the right values would teach that all are.
    """
    facts = known.candidates
    has = pd.DataFrame({name: facts["verdict"] == name for name in (TRUE, FALSE, UNCHECKED)})
    has = has.groupby(facts["object_id"]).any()
    telling = ~has[UNCHECKED] | (has[FALSE] & (has[TRUE] | single_truth))
    objects = tables.to_pandas(ids.matching(engine.objects, "object_id", has.index[telling]))
    rows = objects["sources"] + objects["object_id"].map(facts.groupby("object_id")["supporters"].sum())
    lots = [hashlib.sha256(text(name).encode()).hexdigest() for name in ids.cells(objects["object"])]
    objects = objects.assign(rows=rows, lot=lots)[rows <= MAX_ROWS].sort_values("lot")
    return objects["object_id"].to_numpy(np.int64)[objects["rows"].cumsum() <= MAX_ROWS]


def gather(
    known: Known,
    object_ids: Array,
    votes: Partitions[Votes],
    ratings: ShardedTable,
    pooled: Pooled,
    single_truth: bool,
    reads: Sequence[str] = STATE,
) -> Examples:
    """One pass over the blocks, which also measures the traits of all facts."""
    order = np.argsort(object_ids)
    wanted = object_ids[order]
    pieces = ratings.gather(votes, lambda own, c: _rows(own, own.score(c, pooled), wanted), reads).collect()
    sums, facts, claims, statements = (concat(alike) for alike in zip(*pieces, strict=True))
    mean, square = (sums[name].sum(axis=0) / sums["facts"].sum() for name in ("sum", "squares"))
    spread = np.sqrt(np.maximum(square - mean**2, MIN_SPREAD**2))

    facts = take(facts, np.argsort(facts["key"]))
    candidates = known.candidates.iloc[index_in(known.verdicts.facts, facts["key"])]
    value, values = pd.factorize(candidates["value"], sort=True)
    obj, covered = (order[index_in(wanted, own)] for own in (unpack(facts["key"])[0], statements["object_id"]))
    source_ids, covering = factorize(statements["source_id"])
    claimed = index_in(facts["key"], claims["key"]), index_in(source_ids, claims["source_id"])
    may_be_empty = np.bincount(covered, statements["is_empty"], len(wanted)) > 0
    return Examples(
        choice=Decider(obj, single_truth, may_be_empty),
        verdict=candidates["verdict"].to_numpy(),
        score=facts["score"],
        traits=(facts["traits"] - mean) / spread,
        mean=mean,
        spread=spread,
        value=value,
        values=pd.Series(values).astype(candidates["value"].dtype),
        source_ids=source_ids,
        claims=sparse.csr_matrix((claims["voice"], claimed), (len(obj), len(source_ids))),
        covers=sparse.csr_matrix((statements["voice"], (covered, covering)), (len(wanted), len(source_ids))),
        unclaimed=known.unclaimed["object_id"].value_counts().reindex(object_ids, fill_value=0).to_numpy(),
    )


def _rows(votes: Votes, score: Array, wanted: Array) -> tuple[Columns, Columns, Columns, Columns]:
    """A row of sums over all facts; and the wanted objects' facts, claims and statements."""
    block, traits = votes.block, features.traits(votes, features.bounded(score, votes.choice))
    sums = {"facts": len(score), "sum": traits.sum(axis=0), "squares": (traits**2).sum(axis=0)}
    is_wanted, keys = index_in(wanted, block.object_ids) >= 0, pack(*block.fact_keys().values())
    facts = take({"key": keys, "score": score, "traits": traits}, np.flatnonzero(is_wanted[block.fact_object]))

    own = np.flatnonzero(is_wanted[block.object])
    voice = features.voice(votes.weight[own], block.per_object(votes.weight)[block.object[own]])
    statements = take(block.statement_keys(), own) | {"voice": voice}
    held = block.incidence[block.answer[own]].tocoo()
    claims = take(statements, held.row) | {"key": keys[held.col]}
    statements["is_empty"] = block.answer_sizes[block.answer[own]] == 0
    return {name: np.array([total]) for name, total in sums.items()}, facts, claims, statements
