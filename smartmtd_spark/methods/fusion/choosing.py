"""Choosing among the options that the rules have ranked.

Known cells come first, then the rules, and then the model. An option that a source repeats in more rows wins a tie.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, factorize, is_first, max_by, pack, ratio, sum_by, unpack
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.survivorship.groups import FieldGroup

KNOWN, NO_DISPUTE, MODEL, TOGETHER, MOST_ROWS = "known", "no dispute", "model", "together", "most rows"
"""What may decide a cell, beside a rule."""

_TIED_QUALITY = 1e-4
"""An option this near the best of its rank ties with it. The model's preference for a longer text is smaller."""


@dataclass(frozen=True)
class Candidates:
    """The model's decisions. Each array has an entry for each candidate value."""

    object: Array
    cell: Array
    field: Array
    number: Array  # NaN but in a field that takes the median
    confidence: Array
    is_true: Array
    known: Array

    def per_cell(self, by_candidate: Array) -> Array:
        """For each candidate, the sum over those of its cell."""
        return sum_by(self.cell, by_candidate, 0)[self.cell]


def choose(
    candidates: Candidates, options: Columns, groups: Sequence[FieldGroup], fields: Sequence[Field]
) -> tuple[Array, Array]:
    """Which candidates are accepted, and which of the `labels` decided each, or -1 where the model did.

    `options` has the `candidate`, `option`, `rank`, `rule` and `cells` of each value of each option.
    """
    group_of_field = np.array([next(n for n, group in enumerate(groups) if field in group.fields) for field in fields])
    dispute_of = candidates.object.astype(np.int64) * len(groups) + group_of_field[candidates.field]
    member = options["candidate"]
    keys, option = factorize(pack(dispute_of[member], options["option"]))
    dispute = unpack(keys)[0]
    rank, rule, rows = (max_by(option, options[name], len(keys)) for name in ("rank", "rule", "cells"))

    single_truth = np.array([field.single_truth for field in fields])[candidates.field]
    by_known = np.where(candidates.known & single_truth, np.where(candidates.is_true, 1, -1), 0)
    agreement = sum_by(option, by_known[member], len(keys))
    quality = sum_by(option, _quality(candidates, member, option, single_truth), len(keys)).round(9)
    peers = factorize(pack(factorize(pack(dispute, rank.astype(int)))[1], factorize(agreement)[1]))[1]
    quality = np.minimum(quality, max_by(peers, quality, len(keys))[peers] - _TIED_QUALITY)
    is_models = sum_by(option, candidates.is_true[member], len(keys))
    order = np.lexsort((-is_models, -rows, -quality, rank, -agreement, dispute))
    best = order[is_first(dispute[order])]
    best_of = best[np.searchsorted(dispute[best], dispute)]

    is_rival = (agreement == agreement[best_of]) & (np.arange(len(keys)) != best_of)
    is_eliminated, size = is_rival & (rank > rank[best_of]), int(dispute_of.max()) + 1
    next_best = order[is_eliminated[order]]
    next_best = next_best[is_first(dispute[next_best])]
    last_rule = np.full(size, -1)
    last_rule[dispute[next_best]] = rule[next_best]
    last_rule = last_rule[dispute_of]
    has_choice = np.bincount(dispute[is_rival & ~is_eliminated], minlength=size)[dispute_of] > 0

    # Where no rule speaks, the model may do more for a lone field than pick an option: mix sets, or take a midpoint.
    is_grouped = np.array([len(group.fields) > 1 for group in groups])[group_of_field][candidates.field]
    picks_one = single_truth & np.isnan(candidates.number)
    applies = (np.bincount(dispute, minlength=size)[dispute_of] > 0) & (is_grouped | picks_one | (last_rule >= 0))
    is_chosen = np.bincount(member[(best_of == np.arange(len(keys)))[option]], minlength=len(dispute_of)) > 0
    is_settled = candidates.known | (candidates.per_cell(by_known > 0) > 0)
    is_true = np.where(applies & ~is_settled, is_chosen, candidates.is_true)

    has_changed = candidates.per_cell(is_true != candidates.is_true) > 0
    names = labels(groups)
    decided_by = np.where(has_changed, np.where(is_grouped, names.index(TOGETHER), names.index(MOST_ROWS)), -1)
    by_rule = (last_rule >= 0) & (has_changed | ~has_choice)
    for place, field in enumerate(fields):
        of_rule = by_rule & (candidates.field == place)
        codes = np.array(list(map(names.index, _rule_labels(groups[group_of_field[place]], field))), int)
        decided_by[of_rule] = codes[last_rule[of_rule]]
    return is_true, decided_by


def labels(groups: Sequence[FieldGroup]) -> list[str]:
    """All that the column `decided_by` may hold."""
    rules = [label for group in groups for field in group.fields for label in _rule_labels(group, field)]
    return [KNOWN, NO_DISPUTE, MODEL, TOGETHER, MOST_ROWS, *rules]


def _rule_labels(group: FieldGroup, field: Field) -> list[str]:
    """How a field's cells name each of its group's rules: latest, or latest (street) if it is another field's."""
    return [str(rule) if of_field == field else f"{rule} ({of_field.name})" for of_field, rule in group.rules]


def _quality(candidates: Candidates, member: Array, option: Array, single_truth: Array) -> Array:
    """What each value adds to its option's expected number of right cells.

    That is its confidence; in a set, its part of the expected F1; and for a median, how near it is.
    """
    cell, confidence, cells = candidates.cell, np.nan_to_num(candidates.confidence), candidates.cell.max() + 1
    quality = np.where(candidates.is_true, max_by(cell, confidence, cells)[cell], confidence)
    number = np.nan_to_num(candidates.number)
    distance = np.abs(number - candidates.per_cell(number * candidates.is_true))
    quality = np.where(np.isnan(candidates.number), quality, 1 - ratio(distance, max_by(cell, distance, cells)[cell]))
    of_set = factorize(pack(option, cell[member]))[1]
    in_f1 = 2 * confidence[member] / (np.bincount(of_set)[of_set] + candidates.per_cell(confidence)[member])
    return np.where(single_truth[member], quality[member], in_f1)
