"""The training examples: the facts of the known objects, collected to the driver."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.arrays import Array, Columns, concat, factorize, index_in, pack, take, unpack
from smartmtd_spark.base.column_types import text
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.correction import clipped, features, vote_scale
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, UNCHECKED, Known
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rates import STATE
from smartmtd_spark.methods.calibrated.votes import Votes


@dataclass(frozen=True)
class Examples:
    """Objects are numbered in an order that looks random and follows from their names alone."""

    decider: Decider
    keys: Array  # per fact, sorted: pack(object id, value id)
    verdict: Array  # per fact
    score: Array  # per fact, before learning
    features: Array  # per fact, standardised over all facts
    mean: Array  # per feature
    deviation: Array
    value: Array  # per fact: a row of `values`
    values: pd.DataFrame  # field, value
    source_ids: Array
    claims: sparse.csr_matrix  # facts x (source, field): the `vote_scale` of each claim
    covers: sparse.csr_matrix  # objects x (source, field): that of each statement
    unclaimed: Array  # per object: its true values that nobody claimed

    @property
    def is_wholly_known(self) -> Array:
        """Which objects have a verdict on every claimed value."""
        return self.decider.total(self.verdict == UNCHECKED) == 0


def usable_objects(facts: pd.DataFrame, engine: Engine, single_truth: bool) -> Array:
    """The ids of the objects to learn from, among some of `Known.candidates`, in the order of the examples.

    A half-checked object with one outcome is left out: whoever marks only the right values would teach that all are.
    """
    has = pd.DataFrame({verdict: facts["near_verdict"] == verdict for verdict in (TRUE, FALSE, UNCHECKED)})
    has = has.groupby(facts["object_id"]).any()
    is_usable = ~has[UNCHECKED] | (has[FALSE] & (has[TRUE] | single_truth))
    objects = tables.to_pandas(ids.matching(engine.objects, "object_id", has.index[is_usable]))
    rows = objects["sources"] + objects["object_id"].map(facts.groupby("object_id")["supporters"].sum())
    hashes = [hashlib.sha256(text(name).encode()).hexdigest() for name in ids.cells(objects["object"])]
    objects = objects.assign(rows=rows, hash=hashes)[rows <= constants.MAX_TRAINING_ROWS].sort_values("hash")
    return objects["object_id"].to_numpy(np.int64)[objects["rows"].cumsum() <= constants.MAX_TRAINING_ROWS]


def collect(model: CalibratedModel, known: Known, object_ids: Array, single_truth: bool) -> Examples:
    """Collect the examples of some objects in one pass over the blocks, which also measures all facts' features."""
    order, pooled, fields = np.argsort(object_ids), model.pooled, len(model.fields)
    wanted = object_ids[order]
    by_block = model.sources.gather(
        model.votes, lambda votes, c: _rows(votes, votes.final_score(c, pooled), wanted), STATE
    )
    sums, facts, claims, statements = (concat(pieces) for pieces in zip(*by_block.collect(), strict=True))
    mean, mean_square = (sums[name].sum(axis=0) / sums["facts"].sum() for name in ("sum", "squares"))
    deviation = np.sqrt(np.maximum(mean_square - mean**2, constants.MIN_FEATURE_DEVIATION**2))

    facts = take(facts, np.argsort(facts["key"]))
    candidates = known.candidates.iloc[index_in(known.verdicts.columns["key"], facts["key"])]
    _, first, value = np.unique(
        pack(candidates["field"].to_numpy(), pd.factorize(candidates["value"], sort=True)[0]), True, True
    )
    obj, covered = (order[index_in(wanted, some)] for some in (unpack(facts["key"])[0], statements["object_id"]))
    source_ids = factorize(statements["source_id"])[0]

    def by_source_and_field(rows: Columns, places: Array, size: int) -> sparse.csr_matrix:
        column = index_in(source_ids, rows["source_id"]) * fields + rows["field"]
        return sparse.csr_matrix((rows["scale"], (places, column)), (size, len(source_ids) * fields))

    return Examples(
        decider=Decider(obj, single_truth, may_be_empty=np.bincount(covered, statements["is_empty"], len(wanted)) > 0),
        keys=facts["key"],
        verdict=candidates["near_verdict"].to_numpy(),
        score=facts["score"],
        features=(facts["features"] - mean) / deviation,
        mean=mean,
        deviation=deviation,
        value=value,
        values=candidates[["field", "value"]].iloc[first].reset_index(drop=True),
        source_ids=source_ids,
        claims=by_source_and_field(claims, index_in(facts["key"], claims["key"]), len(obj)),
        covers=by_source_and_field(statements, covered, len(wanted)),
        unclaimed=known.unclaimed["object_id"].value_counts().reindex(object_ids, fill_value=0).to_numpy(),
    )


def _rows(votes: Votes, score: Array, wanted: Array) -> tuple[Columns, Columns, Columns, Columns]:
    """A row of sums over all of a block's facts; and the wanted objects' facts, claims and statements."""
    block, by_fact = votes.block, features(votes, clipped(score, votes.decider))
    sums = {"facts": len(score), "sum": by_fact.sum(axis=0), "squares": (by_fact**2).sum(axis=0)}
    is_wanted, keys = index_in(wanted, block.object_ids) >= 0, pack(*block.fact_keys().values())
    facts = take({"key": keys, "score": score, "features": by_fact}, np.flatnonzero(is_wanted[block.fact_object]))

    rows = np.flatnonzero(is_wanted[block.object])
    obj, answer = block.object[rows], block.answer[rows]
    statements = take(block.statement_keys(), rows) | {
        "field": votes.object_field[obj],
        "scale": vote_scale(votes.weight[rows], block.per_object(votes.weight)[obj]),
        "is_empty": block.answer_sizes[answer] == 0,
    }
    claimed = block.incidence[answer].tocoo()
    claims = take(statements, claimed.row) | {"key": keys[claimed.col]}
    return {name: np.array([total]) for name, total in sums.items()}, facts, claims, statements
