"""How each method turns ratings into a decision, so that an explanation can show what each source contributed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.methods.calibrated import correction, votes


class Terms(NamedTuple):
    """A value's score is the prior, plus a term for each of its object's sources."""

    prior: float | None  # None if each value has its own: what the terms leave of its score
    claiming: Array | float
    omitting: Array | float


class DecisionRule:
    """As it stands, that of a method whose confidence is no sum over sources."""

    threshold = 0.5
    """What a confidence must pass, unless the values table says. NaN if values are not judged one by one."""

    def rule(self, run: dict[str, Any]) -> str:
        """How the method decides, in a sentence."""
        choice = "picks one whole answer" if np.isnan(self.threshold) else "accepts a confidence above 0.5"
        return (
            f"{run['method']} {choice}. Sources are shown with the share of their claims, or omissions, that it upheld."
        )

    def terms(self, sources: pd.DataFrame, run: dict[str, Any]) -> Terms:
        """From the ratings and the dependence of one object's sources."""
        return Terms(0.0, np.nan, np.nan)

    def scores(self, values: pd.DataFrame) -> Any:
        """What the terms add up to."""
        return np.nan


class WholeAnswers(DecisionRule):
    """The rule of a method that picks one whole answer, so that no value has a threshold of its own."""

    threshold = np.nan


class MeanVote(DecisionRule):
    """Eq. 10."""

    def rule(self, run: dict[str, Any]) -> str:
        return (
            "A source that claims a value adds its positive precision, and one that leaves it out adds 1 less its "
            "negative precision, each over the number of sources. A sum above 0.5 is accepted."
        )

    def terms(self, sources: pd.DataFrame, run: dict[str, Any]) -> Terms:
        count = len(sources)
        return Terms(0.0, sources["positive_precision"] / count, (1 - sources["negative_precision"]) / count)

    def scores(self, values: pd.DataFrame) -> Any:
        return values["confidence"]


class LogOdds(DecisionRule):
    """The rule of the calibrated model."""

    def rule(self, run: dict[str, Any]) -> str:
        single = run["settings"]["single_truth"]
        choice = "The likeliest value is accepted" if single else "The values that maximise expected F1 are accepted"
        learnt = " Both were corrected by learning from the known objects." if "learnt" in run["model"] else ""
        if "rivals" in run["model"]:
            learnt += (
                " The probabilities are mixed with those of simpler rivals, by their records on the known objects."
            )
        tempered = ", and its confidence is pulled toward the vote share" if "tempering" in run["model"] else ""
        return f"Each source adds log-odds to a prior, and a copier adds less.{learnt} {choice}{tempered}."

    def terms(self, sources: pd.DataFrame, run: dict[str, Any]) -> Terms:
        model, weight = run["model"], 1 - sources["positive_dependence"].to_numpy()
        evidence = np.array(votes.evidence(sources["recall"].to_numpy(), sources["false_positive_rate"].to_numpy()))
        terms = evidence * weight / votes.design_effect(weight.sum(), model["correlation"])
        if "learnt" not in model:
            return Terms(model["prior"], *terms)
        return Terms(
            None,
            *terms
            + correction.vote_scale(weight, weight.sum()) * sources[list(correction.SOURCE_COEFFICIENTS)].to_numpy().T,
        )

    def scores(self, values: pd.DataFrame) -> Any:
        return values["score"]


_RULES: dict[str, DecisionRule] = {
    **dict.fromkeys(("voting", "truthfinder"), WholeAnswers()),
    **dict.fromkeys(("smartmtd", "smartmtd-core", "smartmtd-c", "smartmtd-p"), MeanVote()),
    "smartmtd-calibrated": LogOdds(),
}


def decision_rule_of(run: dict[str, Any]) -> DecisionRule:
    """The rule of the method that made a result."""
    return _RULES.get(run["method"], DecisionRule())
