"""Why a pair of sources is in the `copying` table, in plain words."""

import pandas as pd

SAME_CLAIMS, SHARED_ERRORS = "same claims", "shared errors"
"""The values of the column `reason`."""


def reasons(pairs: pd.DataFrame) -> pd.Series:
    """Each pair's reason. A table that gives none holds only pairs that share errors."""
    return pairs["reason"] if "reason" in pairs else pd.Series(SHARED_ERRORS, pairs.index, dtype=object)


def why(pairs: pd.DataFrame) -> pd.Series:
    """The evidence against each pair, as a phrase that follows "A and B have"."""
    measures = pairs.reindex(columns=["same_answers", "covered_objects", "shared_errors", "expected_errors"])
    sentences = [
        f"the same answer on {same:,.0f} of the {covered:,.0f} objects that either covers"
        if reason == SAME_CLAIMS
        else f"{shared:,.0f} errors in common, where chance would give {expected:,.0f}"
        for reason, same, covered, shared, expected in zip(
            reasons(pairs), *(measures[c] for c in measures), strict=True
        )
    ]
    return pd.Series(sentences, pairs.index, dtype=object)
