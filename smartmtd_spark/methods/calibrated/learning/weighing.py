"""Weighing the model and its rivals by how many known objects each gets right, for each field apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from smartmtd_spark.base.arrays import TIE, Array, Columns, concat, index_in, pack, take
from smartmtd_spark.claims.survivorship.rules import RULES, Mean, Source
from smartmtd_spark.methods import confusion, labels
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.known import TRUE
from smartmtd_spark.methods.calibrated.learning.examples import Examples
from smartmtd_spark.methods.calibrated.model import CalibratedModel
from smartmtd_spark.methods.calibrated.rates import STATE
from smartmtd_spark.methods.calibrated.rivals import CONFUSION, UNLEARNT, VOTE, Rivals, claim_shares, labelled_block
from smartmtd_spark.methods.calibrated.votes import Votes


@dataclass(frozen=True)
class Contest:
    """The outcome on one field."""

    field: int
    weights: dict[str, float]  # of the rivals that are no sources
    source_ids: Array
    source_weights: Array
    winner: dict[str, Any] | None  # rival or source_ids, right, of and model_right; if a rival did clearly better


def with_confusion(model: CalibratedModel) -> CalibratedModel:
    """Fit confusion matrices for the fields of one truth whose values are recurring labels, if there are any."""
    if model.tempering is None:
        return model
    counts = model.tempering.values
    objects = model.objects_per_field
    are_labels = (counts > 1) & (counts <= constants.MAX_LABELS) & (objects >= constants.MIN_OBJECTS_PER_LABEL * counts)
    places = [
        n for n, field in enumerate(model.fields) if are_labels[n] and field.single_truth and not field.takes_median
    ]
    size = int(counts[places].max(initial=0))
    if not places or model.engine.sizes.sources * len(model.fields) * size**2 > constants.MAX_CONFUSION_ENTRIES:
        return model
    model = replace(model, labels=labels.collect_labels(model.engine, places, model.fields))
    sources, priors = model.sources, None
    for _ in range(constants.CONFUSION_ROUNDS):

        def expected_counts(pair: tuple[Votes, Array], rated: Columns, priors: Array | None = priors) -> Columns:
            block = labelled_block(*pair, size)
            return block.counts(block.posterior(rated.get(CONFUSION), priors))

        summed = sources.scatter_add(model.labelled_votes, expected_counts, reads=[] if priors is None else [CONFUSION])
        priors = confusion.priors_from(summed.summarize(lambda shard: shard["label_counts"].sum(axis=0)).sum(axis=0))
        sources = summed.assign(lambda shard: {CONFUSION: confusion.matrices_from(shard["confusion_counts"], counts)})
    return replace(model, sources=sources, rivals=Rivals({}, priors))


def hold_contests(
    model: CalibratedModel, examples: Examples, held_out: Array, places: Sequence[int], has_rules: bool
) -> tuple[list[Contest], Array, Columns]:
    """Weigh the rivals on some fields. `held_out` has probabilities from models that did not learn from them.

    Also returns each example's mixed probability, under weights that leave its own object out, and its tempering terms.
    """
    names = {place: _rival_names(model, place, has_rules) for place in places}
    wide = _wide_sources(model)
    facts, claims, statements = _collect(
        model, examples.keys, sorted({name for some in names.values() for name in some}), wide
    )
    decider, mixed, contests = examples.decider, held_out.copy(), []
    for place in places:
        rows = np.flatnonzero((facts["field"] == place) & examples.is_wholly_known[decider.object])
        objects, obj = np.unique(decider.object[rows], return_inverse=True)
        if len(objects) < constants.MIN_KNOWN_FOR_RIVALS:
            continue
        source_ids, learnt = wide["key"][wide["is_wide"][:, place]], held_out[rows]
        claimed, covered = (_by_source(pairs, examples.keys[rows], source_ids) for pairs in (claims, statements))
        shared = np.column_stack(
            [np.where(np.isnan(facts[name][rows]), learnt, facts[name][rows]) for name in names[place]]
        )
        answers = np.column_stack([learnt, shared, np.where(covered > 0, claimed, learnt[:, None])])
        of_field = Decider(obj, decider.single_truth, decider.may_be_empty[objects])
        hits = np.column_stack([_hits(of_field, answer, examples.verdict[rows] == TRUE) for answer in answers.T])

        priors, total = _priors(names[place], len(source_ids)), hits.sum(axis=0)
        weights, without_own = (_weights(priors, some, bool(decider.single_truth)) for some in (total, total - hits))
        mixed[rows] = (answers * without_own[obj]).sum(axis=1)
        first_source, winner = 1 + len(names[place]), None
        if (best := _best_rival(weights, total)) is not None:
            tied = source_ids[np.isclose(weights[first_source:], weights[best])]
            who = {"source_ids": tied} if best >= first_source else {"rival": names[place][best - 1]}
            winner = who | {"right": round(total[best]), "of": len(objects), "model_right": round(total[1])}
        by_name = dict(zip(names[place], weights[1:first_source].tolist(), strict=True))
        contests.append(Contest(place, by_name, source_ids, weights[first_source:], winner))
    return contests, mixed, facts


def _rival_names(model: CalibratedModel, place: int, has_rules: bool) -> list[str]:
    """The rivals on one field that are no sources. The model without its correction is always the first."""
    field, names = model.fields[place], [UNLEARNT, VOTE]
    if model.labels is not None and place in model.labels["field"].to_numpy():
        names.append(CONFUSION)
    for name, rule in RULES.items() if has_rules else ():
        can_be_tried = name != VOTE and not issubclass(rule, Source | Mean) and rule.is_for(field)
        if can_be_tried and (not rule.needs_time or (model.has_times and field.single_truth)):
            names.append(name)
    return names


def _priors(names: Sequence[str], sources: int) -> Array:
    """In the order of all weights: the corrected model, the model without its correction, other rivals, and sources."""
    priors = constants.RIVAL_PRIORS
    named = [priors.get(name, priors["rule"]) for name in ("learnt", *names)]
    return np.array(named + [priors["sources"] / max(sources, 1)] * sources)


def _best_rival(weights: Array, hits: Array) -> int | None:
    """The rival to tell the user of: one that outweighs the model, or one that the correction has come to imitate."""
    best = 2 + int(np.lexsort([-hits[2:].round(9), -weights[2:].round(9)])[0])
    lead = hits[best] - hits[:2]
    outweighs = weights[best] > weights[:2].max() and lead.min() > TIE
    is_imitated = lead[0] > -TIE and lead[1] > constants.MIN_KNOWN_FOR_RIVALS - TIE
    return best if outweighs or is_imitated else None


def _weights(priors: Array, hits: Array, single_truth: bool) -> Array:
    """The posterior of each rival, along the last axis. A set is left to the model unless a rival outweighs it.

    That is because no rival gets a long, noisy set exactly right, and then mixing by the priors alone would blur it.
    """
    weights = softmax(np.log(priors) + constants.LOG_WEIGHT_PER_HIT * hits, axis=-1)
    if single_truth:
        return weights
    is_overturned = weights[..., 2:].max(axis=-1, keepdims=True) > weights[..., :2].sum(axis=-1, keepdims=True)
    return np.where(is_overturned, weights, np.arange(len(priors)) == 0)


def _hits(decider: Decider, probability: Array, is_true: Array) -> Array:
    """For each object, whether these probabilities get it exactly right. A tie counts by its share of right values."""
    if decider.single_truth:
        leads = probability >= decider.largest(probability) - TIE
        return decider.total(leads & is_true) / decider.total(leads)
    return (decider.total(decider.decide(decider.scores_of(probability)).is_true != is_true) == 0).astype(float)


def _wide_sources(model: CalibratedModel) -> Columns:
    """The `key` of each source that is a rival on some field, and `is_wide` for each field."""
    least = constants.MIN_RIVAL_COVERAGE * model.objects_per_field

    def wide(shard: Columns) -> Columns:
        return take({name: shard[name] for name in ("key", "statements")}, (shard["statements"] >= least).max(axis=1))

    rows = concat(
        filter(None, model.sources.rows().map(lambda shard: wide(shard) if len(shard["key"]) else {}).collect())
    )
    rows = take(rows, np.argsort(rows["key"]))
    in_order = np.sort(np.pad(rows["statements"], ((constants.MAX_RIVAL_SOURCES + 1, 0), (0, 0))), axis=0)
    is_among_widest = rows["statements"] > in_order[-constants.MAX_RIVAL_SOURCES - 1]
    return {"key": rows["key"], "is_wide": is_among_widest & (rows["statements"] >= least)}


def _collect(model: CalibratedModel, keys: Array, names: Sequence[str], wide: Columns) -> list[Columns]:
    """Three tables of the facts with these sorted keys: the rivals' answers, and wide sources' claims and coverage."""
    rivals, pooled, tempering, source_ids = model.rivals or Rivals({}), model.pooled, model.tempering, wide["key"]

    def rows(pair: tuple[Votes, Array], sources: Columns) -> tuple[Columns, Columns, Columns] | None:
        (votes, label), block = pair, pair[0].exact
        fact_keys = pack(*block.fact_keys().values())
        if not (is_wanted := index_in(keys, fact_keys) >= 0).any():
            return None
        unlearnt = votes.decider.probability(votes.final_score(sources, pooled))
        answers = {name: rivals.answer(name, votes, unlearnt, sources, label) for name in names}
        facts = {"key": fact_keys, "field": votes.field} | answers | (tempering.terms(votes) if tempering else {})
        is_rival = (index_in(source_ids, block.source_ids) >= 0)[block.source]
        statement = np.flatnonzero(is_rival & (votes.decider.total(is_wanted) > 0)[block.object])
        of_object = sparse.csr_matrix(
            (is_wanted, (block.fact_object, np.arange(len(is_wanted)))), (len(block.object_ids), len(is_wanted))
        )
        share, source_id = claim_shares(votes)[statement], block.source_ids[block.source[statement]]
        pairs = (
            matrix.tocoo() for matrix in (block.incidence[block.answer[statement]], of_object[block.object[statement]])
        )
        claims, covers = (
            {"key": fact_keys[m.col], "source_id": source_id[m.row], "share": np.maximum(share[m.row], TIE)}
            for m in pairs
        )
        return take(facts, is_wanted), claims, covers

    reads = [*STATE] if rivals.label_priors is None else [*STATE, CONFUSION]
    pieces = filter(None, model.sources.gather(model.labelled_votes, rows, reads).collect())
    facts, claims, covers = (concat(alike) for alike in zip(*pieces, strict=True))
    return [take(facts, np.argsort(facts["key"])), claims, covers]


def _by_source(pairs: Columns, keys: Array, source_ids: Array) -> Array:
    """Some claims or covers as a dense matrix of facts x sources."""
    row, column = index_in(keys, pairs["key"]), index_in(source_ids, pairs["source_id"])
    matrix, is_listed = np.zeros((len(keys), len(source_ids))), (row >= 0) & (column >= 0)
    matrix[row[is_listed], column[is_listed]] = pairs["share"][is_listed]
    return matrix
