"""From the model's prediction on a block of cells to their golden values, which for some fields are medians."""

from dataclasses import dataclass

import numpy as np

from smartmtd_spark.base.arrays import TIE, Array, Columns, concat, take
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.copying.groups import Groups
from smartmtd_spark.methods.calibrated.known import FALSE, TRUE, Verdicts
from smartmtd_spark.methods.calibrated.votes import Votes
from smartmtd_spark.methods.fusion import dissent, medians


@dataclass(frozen=True)
class CellDecider:
    """The kernel that decides a block's cells."""

    verdicts: Verdicts
    mirrors: Groups
    may_average: Array  # per field: its numbers are all of one unit

    def __call__(self, votes: Votes, prediction: Columns, sources: Columns) -> tuple[Columns, Columns]:
        """The decisions, and the counts of each source on each field under them.

        The decisions have a row for each fact: object_id, value_id, confidence, is_true, known, and `agrees`, which
        says that it is the answer or near it. A further row, with a `midpoint`, is a value that no source gave.
        """
        block, known, mirror_share = votes.exact, prediction["known"], self.mirrors.shares(votes.exact)
        confidence = prediction["confidence"]
        answer = np.full(len(block.object_ids), np.nan)
        answer[block.fact_object] = self.verdicts.on(block, "true_number")
        by_median = medians.is_median_cell(votes) & (votes.decider.total(~known) > 0)
        in_median = by_median[block.fact_object]
        is_true = prediction["is_true"] & ~in_median
        chosen, keys, midpoints = is_true.copy(), block.fact_keys(), []
        if by_median.any():
            share = medians.shares(votes, mirror_share, sources["trust"], self.verdicts.on(block, "verdict") != FALSE)
            confidence = np.where(in_median, np.minimum(votes.nearby(share), 1), confidence)
            low, high = self._to_average(votes, prediction["score"], *medians.middles(votes, share, by_median))
            answer[by_median], is_even = votes.number[low] / 2 + votes.number[high] / 2, low != high
            is_true[low[~is_even]] = chosen[low] = chosen[high] = True
            rows = take(keys, low) | {
                "midpoint": answer[by_median],
                "confidence": (confidence[low] + confidence[high]) / 2,
            }
            midpoints = [take(rows | {"is_true": is_even, "known": ~is_even, "agrees": ~is_even}, is_even)]
        answer[block.fact_object[is_true]] = votes.number[is_true]
        agrees = (self.verdicts.on(block, "near_verdict") == TRUE) | ((votes.nearby(chosen.astype(float)) > 0) & ~known)
        rows = keys | {"confidence": np.where(known, is_true, confidence), "midpoint": np.full(len(known), np.nan)}
        rows |= {"is_true": is_true, "known": known, "agrees": agrees}
        counts = _counts(votes, np.where(in_median | known, agrees, prediction["probability"]), answer)
        counts |= dissent.count(votes, self.verdicts.on(block, "of_known_object"))
        return concat([rows, *midpoints]), counts | {"mirror_share": votes.per_source_and_field(mirror_share)}

    def _to_average(self, votes: Votes, score: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Replace a cell's two middle facts by the likelier of them, where their midpoint could mislead."""
        field, numbers = votes.field[low], votes.number[np.array([low, high])]
        smaller, larger = np.sort(np.abs(numbers), axis=0)
        number = np.nan_to_num(votes.number)
        extent = (votes.decider.largest(number) + votes.decider.largest(-number))[low]
        limit = np.where(
            2 * (numbers[1] - numbers[0]) > extent, constants.MAX_AVERAGED_RATIO, constants.MAX_AVERAGED_RATIO**2
        )
        may_differ_in_scale = (smaller > 0) & (larger / limit > smaller)
        may_be_ruled_out = self.verdicts.on(votes.exact, "of_known_object")[low]
        averaged = self.may_average[field] & ~may_differ_in_scale & ~may_be_ruled_out
        likelier = np.where(score[high] > score[low] + TIE, high, low)
        return np.where(averaged, low, likelier), np.where(averaged, high, likelier)


def _counts(votes: Votes, is_right: Array, answer: Array) -> Columns:
    """Expected counts, and distances from the answers. A source omits a single truth just when its value is wrong."""
    block, error = votes.exact, medians.errors(votes, answer[votes.exact.fact_object])
    by_truth = np.column_stack([is_right, 1 - is_right])
    claimed, omitted = block.over_claims(by_truth), block.over_disclaims(by_truth)
    is_single = np.broadcast_to(votes.decider.single_truth, len(answer))[block.object]
    omitted[is_single, 0] = 1 - claimed[is_single, 0]
    by_statement = {
        "error": np.where(np.isnan(error), 0, error),
        "measured": (~np.isnan(error)).astype(float),
    }
    errors = {name: votes.per_source_and_field(column) for name, column in by_statement.items()}
    return votes.checked_counts(claimed, omitted) | errors
