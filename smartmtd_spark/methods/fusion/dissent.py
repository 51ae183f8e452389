"""Finding the fields on which one source nearly always differs from the rest.

Such a source often means something else by the field, such as the year of release where the others give the year of an
award. The model then sides with the majority and is sure of it, so the user must be told.
"""

from typing import Any

import numpy as np

from smartmtd_spark.base.arrays import Array, Columns, max_by
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.methods.calibrated.votes import Votes

NEARLY_ALWAYS = 0.8
MIN_CELLS = 5
MIN_COVERAGE = 0.2
"""A source is named only if it shares this many cells of the field, and this share of the widest source's."""

POOR = 0.4
"""A source that is outvoted this often on all its other fields too is merely poor, and is not named."""

FAR = 3
"""A number is outvoted if its distance from the others is this many times their range."""

SETTLED = 3
"""A field is not named once this many of the cells in question are known."""


def find(counts: Columns, names: Array, claims: CellClaims) -> list[dict[str, Any]]:
    """List each such `field`, its one or two `sources`, and the first one's shared `cells` and `differing` ones.

    `counts` has the sums of `count` over all blocks, for the sources with these names. A field with a rule is left out.
    """
    if claims.rows_are_sources:
        return []
    shared, differing, outvoted = counts["shared"], counts["differing"], counts["outvoted"]
    is_paired = 2 * counts["paired"] > shared

    # Two measurements may never be equal. They differ in meaning only if one of them is nearly always the higher.
    is_measured = np.array([isinstance(field, NumberField) and not field.within for field in claims.fields])
    one_sided = np.maximum(counts["higher"], differing - counts["higher"])
    is_named = np.where(is_paired & is_measured, one_sided, differing) >= NEARLY_ALWAYS * (shared + 1)
    is_named &= (2 * outvoted >= shared) & (shared >= np.maximum(MIN_CELLS, MIN_COVERAGE * shared.max(axis=0)))
    is_rated = shared >= MIN_CELLS
    is_poor = (is_rated.sum(axis=1) > 1) & (~is_rated | (outvoted > POOR * shared) & ~is_paired).all(axis=1)
    is_named &= ~is_poor[:, None]

    ruled = [field for group in claims.groups if group.rules for field in group.fields]
    found = []
    for place, field in enumerate(claims.fields):
        rows = sorted(np.flatnonzero(is_named[:, place]), key=names.__getitem__)
        if len(rows) in (1, 2) and field not in ruled and counts["known"][rows, place].max() < SETTLED:
            sizes = {"cells": int(shared[rows[0], place]), "differing": int(differing[rows[0], place])}
            found.append({"field": field.name, "sources": names[rows].tolist()} | sizes)
    return found


def count(votes: Votes, of_known_cell: Array) -> Columns:
    """For each source and field, count the cells that it shares with another source, and those of each kind among them.

    A source is *outvoted* if it differs from others who agree with each other. A single other source always does.
    """
    block, supported = votes.exact, votes.block.incidence  # an answer also supports the values that it is near
    cell, cells, coverage, members = block.answer_object, len(block.object_ids), block.coverage, block.members
    sources, backers = coverage[cell], supported.T @ members
    is_alone = (supported @ (backers > 1) == 0) & (sources > 1)
    has_majority = 2 * max_by(block.fact_object, backers, cells)[cell] > sources
    is_in_minority = supported @ (2 * backers > coverage[block.fact_object]) == 0
    outvoted = has_majority & is_in_minority | is_alone & (sources == 2)

    # A set also differs if it only overlaps the one that most sources give.
    is_set = np.array([not field.single_truth for field in votes.fields])[votes.object_field[cell]]
    outvoted |= is_set & (2 * members < sources) & (2 * max_by(cell, members, cells)[cell] > sources)

    number = block.incidence @ votes.number / np.maximum(block.answer_sizes, 1)
    is_number = ~np.isnan(number)
    (is_highest, far_above), (is_lowest, far_below) = (
        _at_the_top(cell, np.where(is_number, sign * number, 0), cells) for sign in (1, -1)
    )
    outvoted |= is_alone & (far_above | far_below)
    differing = outvoted | is_alone & (is_highest | is_lowest)  # a value that is no number is both
    by_answer = {
        "shared": sources > 1,
        "paired": sources == 2,
        "differing": differing,
        "outvoted": outvoted,
        "higher": differing & is_highest,
        "known": differing & (block.incidence @ of_known_cell.astype(float) > 0),
    }
    return votes.count_answers(by_answer)


def _at_the_top(cell: Array, number: Array, cells: int) -> tuple[Array, Array]:
    """Whether each number is the highest of its cell, and whether it is also far above all the lower ones."""
    highest, lowest = max_by(cell, number, cells)[cell], -max_by(cell, -number, cells)[cell]
    second = max_by(cell, np.where(number < highest, number, lowest), cells)[cell]
    return number == highest, (number == highest) & (highest - second > FAR * (second - lowest))
