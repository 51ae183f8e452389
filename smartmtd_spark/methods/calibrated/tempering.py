"""Tempering the probabilities of single truths, so that they mean what they say.

The model multiplies the evidence of sources whose errors go together, and rates them against its own guesses, so it is
too sure. Its probability is therefore pulled toward the vote share: the more so, the less the sources agree, and the
fewer labels there are to agree on by chance. Known objects say how much of that pull to keep, and rescale the result.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax

from smartmtd_spark.base.arrays import Array, Columns, ratio
from smartmtd_spark.methods.calibrated import constants
from smartmtd_spark.methods.calibrated.decision import Decider
from smartmtd_spark.methods.calibrated.votes import Votes

_BLENDS = np.linspace(0, 1, 11)
_SCALES, _SHIFTS = (grid.ravel() for grid in np.meshgrid(np.linspace(0.1, 1.9, 10), np.linspace(-3, 3, 25)))
_NEVER_SURER = 0.99  # so that one known mistake cannot outweigh all other evidence


@dataclass(frozen=True)
class Tempering:
    """The parameters. The first two have an entry for each field."""

    agreement: Array  # how often two sources of one object give the same value
    values: Array  # how many different values the field has
    blend: float = 0.0  # the share of the untempered probability
    scale: float = 1.0  # Platt scaling of the accepted value's log-odds
    shift: float = 0.0

    def terms(self, votes: Votes) -> Columns:
        """For each fact, the `slope` and the `offset` that make a probability into a tempered one."""
        agreement, values, total = self.agreement[votes.field], self.values[votes.field], votes.total
        claimed = votes.block.candidates[votes.decider.object]
        possible = np.where(values <= constants.MAX_LABELS, np.maximum(values, 2), claimed + 1)
        support = votes.share * total
        smoothed = (support + 1 / possible) / (total + 1)
        return {
            "slope": values * agreement / (total + values),
            "offset": (support + values * (1 - agreement) * smoothed) / (total + values),
        }

    def apply(self, decider: Decider, probability: Array, is_true: Array, terms: Columns) -> Array:
        """Each fact's confidence. No value ends above the accepted one, so the decisions stay as they are."""
        tempered = terms["slope"] * probability + terms["offset"]
        accepted = (decider.total(tempered * is_true)[decider.object] + decider.largest(tempered)) / 2
        tempered = np.where(is_true, accepted, np.minimum(tempered, accepted))
        confidence = np.clip(self.blend * probability + (1 - self.blend) * tempered, 0, 1)
        if (self.scale, self.shift) != (1, 0):
            before = np.minimum(decider.total(confidence * is_true)[decider.object], 1)
            after = expit(self.scale * logit(np.minimum(before, 1 - 1e-12)) + self.shift)
            confidence = np.where(is_true, after, np.minimum(confidence * ratio(1 - after, 1 - before), after))
        return confidence

    def calibrated(
        self, decider: Decider, probability: Array, is_true: Array, terms: Columns, is_right: Array
    ) -> Tempering:
        """With the posterior means of the blend, scale and shift. `is_right` is 1 or 0 if known, and else NaN."""
        checked = is_true & ~np.isnan(is_right)
        sign = 2 * is_right[checked] - 1

        def log_odds(blend: float) -> Array:
            confidence = replace(self, blend=blend).apply(decider, probability, is_true, terms)[checked]
            return logit(np.clip(confidence, 1 - _NEVER_SURER, _NEVER_SURER))

        def log_likelihood(odds: Array) -> float:
            return -np.logaddexp(0, -sign * odds).sum()

        blend = float(softmax([log_likelihood(log_odds(blend)) for blend in _BLENDS]) @ _BLENDS)
        odds = log_odds(blend)
        log_prior = (
            -((_SCALES - 1) ** 2 / constants.PLATT_SCALE_VARIANCE + _SHIFTS**2 / constants.PLATT_SHIFT_VARIANCE) / 2
        )
        posterior = softmax(log_prior + [log_likelihood(a * odds + b) for a, b in zip(_SCALES, _SHIFTS, strict=True)])
        return replace(self, blend=blend, scale=float(posterior @ _SCALES), shift=float(posterior @ _SHIFTS))

    def as_dict(self) -> dict[str, Any]:
        """The parameters as run.json holds them."""
        return {
            "agreement": self.agreement.tolist(),
            "values": self.values.tolist(),
            "blend": self.blend,
            "scale": self.scale,
            "shift": self.shift,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Tempering:
        """Undo `as_dict`."""
        learnt = {name: stored[name] for name in ("blend", "scale", "shift")}
        return cls(np.array(stored["agreement"]), np.array(stored["values"]), **learnt)


def agreement_sums(votes: Votes) -> Array:
    """For each field, the summed chance that two sources of a shared object agree, and the number of such objects."""
    block = votes.exact
    total, squares = block.per_object(votes.weight), block.per_object(votes.weight**2)
    agreeing = votes.decider.total(block.over_claimers(votes.weight) * votes.share * votes.total)
    chance, is_shared = np.clip(ratio(agreeing - squares, total**2 - squares), 0, 1), votes.is_shared
    return np.array([votes.per_field(chance * is_shared), votes.per_field(is_shared)])
