"""Gold and known truths, as sets of values by object."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import ids, tables
from smartmtd_spark.base.column_types import text
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.local import role_column
from smartmtd_spark.claims.normalize import align
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.request import ReadOptions, Request, Selection
from smartmtd_spark.reading.columns.shaping import says_true
from smartmtd_spark.reading.verdicts import rows as sheet_rows
from smartmtd_spark.reading.verdicts.rows import Verdict, without_blanks

log = logging.getLogger(__name__)

MAX_GOLD_ROWS = 2_000_000
"""Gold and known truths are collected to the driver, with the candidate values of their objects."""


@dataclass(frozen=True)
class Gold:
    """The values that gold or known truths give for each object, as they were written.

    Attributes:
        cells: The true values of every object. An object whose value is blank has none.
        denied: For each object of which nothing is known but single verdicts, the values judged false. Its values
            that are in neither set were not checked. Of any other object, all values but `cells` are false.
        verdicts, listed_in: The rows of review sheets, and the table that lists each complete object. They only serve
            to find contradictions, and to say where they are.
    """

    cells: dict[Any, set[Any]]
    denied: dict[Any, set[Any]] = field(default_factory=dict)
    verdicts: Sequence[Verdict] = field(default=(), compare=False)
    listed_in: dict[Any, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(
        cls,
        given: Any,
        object_column: str = CommonSettings.object_column,
        value_column: str = CommonSettings.value_column,
        names: Sequence[str] = (),
    ) -> Gold:
        """Read a table, or a list of them, whose columns are named object and value, or as the claims' are.

        A table with a verdict column is a review sheet. `names` are what messages call the tables.
        """
        if isinstance(given, Gold):
            return given
        request = Request(ReadOptions(object_column=object_column, value_column=value_column), gold=True)
        frames = given if isinstance(given, list | tuple) else [given]
        names = names or [f"table {n}" if len(frames) > 1 else "The table" for n in range(1, len(frames) + 1)]
        cells: dict[Any, set[Any]] = defaultdict(set)
        listed_in: dict[Any, str] = {}
        verdicts, unnamed = [], 0
        for name, frame in zip(names, frames, strict=True):
            table = tables.from_user(frame, "Gold", "read_gold")
            selection = request.select(list(table.columns), "Gold")
            if selection.is_sheet:
                verdicts += sheet_rows.of_table(table, selection, name)
                continue
            for obj, values in _rows(table, selection):
                if obj:
                    cells[obj[0]].update(values)
                    listed_in.setdefault(obj[0], name)
                else:
                    unnamed += 1
        if unnamed:
            log.warning("Left out %d row(s) of true values that are malformed or name no object.", unnamed)
        if not any(cells.values()) and not verdicts:
            raise InputError("The gold holds no values. Each row needs an object and a true value.")

        denied = {}
        for obj, of_object in _by_object(verdicts).items():
            _refuse_yes_and_no((verdict, {text(verdict.value)}) for verdict in of_object)
            if obj not in listed_in:
                cells[obj] = {verdict.value for verdict in of_object if verdict.is_true}
                denied[obj] = {verdict.value for verdict in of_object if not verdict.is_true}
        return cls(dict(cells), denied, verdicts, listed_in)

    @property
    def example(self) -> str:
        """One of the object ids, quoted for a message."""
        return repr(min(map(text, self.cells)))

    def about(self, facts: pd.DataFrame, normalize: str = "none") -> tuple[Gold, int]:
        """The gold of the objects that have candidates in `facts`, under their ids there, and how many have none.

        Only now is it known which cells mean the same, such as 1 and 1.0, so contradictions are looked for again.
        """
        kind, objects = ids.kind_of(facts, "object"), set(ids.cells(facts["object"]))
        matched = {obj: found for obj in self.cells if (found := ids.find(obj, kind, objects)) is not None}
        complete = {matched[obj] for obj in matched if obj not in self.denied}
        cells: dict[Any, set[Any]] = defaultdict(set)
        denied: dict[Any, set[Any]] = defaultdict(set)
        for obj, found in matched.items():
            if obj not in self.denied:
                cells[found] |= self.cells[obj]
            elif found not in complete:
                cells[found] |= self.cells[obj]
                denied[found] |= self.denied[obj]
        verdicts = [
            verdict._replace(object=matched[verdict.object]) for verdict in self.verdicts if verdict.object in matched
        ]
        listed_in = {matched[obj]: name for obj, name in self.listed_in.items() if obj in matched}
        subset = Gold(dict(cells), dict(denied), verdicts, listed_in)
        if verdicts:
            subset._refuse_contradictions(facts, normalize)
        return subset, len(self.cells) - len(matched)

    def truths(self, facts: pd.DataFrame, normalize: str) -> dict[Any, set[Any]]:
        """After `about`: each object's true values, in the type and spelling of its candidates if they have one."""
        candidates, kind = _candidates(facts), ids.kind_of(facts, "value")
        return {obj: _values_named(cells, candidates[obj], kind, normalize) for obj, cells in self.cells.items()}

    def half_checked(self, facts: pd.DataFrame, normalize: str) -> set[Any]:
        """After `about`: the objects with a candidate that is neither known to be true nor known to be false."""
        if not self.denied:
            return set()
        candidates, kind = _candidates(facts), ids.kind_of(facts, "value")
        return {
            obj
            for obj, false in self.denied.items()
            if candidates[obj] - _values_named(self.cells[obj] | false, candidates[obj], kind, normalize)
        }

    def _refuse_contradictions(self, facts: pd.DataFrame, normalize: str) -> None:
        candidates, kind = _candidates(facts), ids.kind_of(facts, "value")
        for obj, verdicts in _by_object(self.verdicts).items():
            claimed = candidates[obj]
            if obj not in self.denied:
                truths = _values_named(self.cells[obj], claimed, kind, normalize)
                claimed = claimed | truths
            resolved = [(verdict, _values_named({verdict.value}, claimed, kind, normalize)) for verdict in verdicts]
            _refuse_yes_and_no(resolved)
            if obj not in self.denied:
                _refuse_at_odds_with_list(resolved, truths, self.listed_in[obj])


def _refuse_yes_and_no(verdicts: Iterable[tuple[Verdict, set[Any]]]) -> None:
    """Refuse yes and no to one of an object's values. Each verdict comes with the values that its cell names."""
    first: dict[Any, Verdict] = {}
    for verdict, values in verdicts:
        for value in values:
            if (earlier := first.setdefault(value, verdict)).is_true != verdict.is_true:
                raise InputError(f"{verdict}, but {earlier}. Change or clear one of them.")


def _refuse_at_odds_with_list(verdicts: Iterable[tuple[Verdict, set[Any]]], truths: set[Any], where: str) -> None:
    """Refuse no to a value in the list of all an object's truths, and yes to any other."""
    for verdict, values in verdicts:
        if any((value in truths) != verdict.is_true for value in values):
            clash = "lists all that object's true values without it" if verdict.is_true else "lists it as true"
            raise InputError(f"{verdict}, but {where} {clash}. Change one of them.")


def warn_that_no_value_matches(what: str) -> None:
    """Warn of a likely mismatch in spelling: sources are hardly ever all wrong about everything."""
    log.warning(
        "No %s value is among the claimed ones. Check that both spell values alike (1 or 1.0, case), or see %s.",
        *(what, named("normalize")),
    )


def _by_object(verdicts: Iterable[Verdict]) -> dict[Any, list[Verdict]]:
    by_object = defaultdict(list)
    for verdict in verdicts:
        by_object[verdict.object].append(verdict)
    return dict(by_object)


def _rows(table: Table, selection: Selection) -> Iterator[tuple[list[Any], list[Any]]]:
    """Each row's object and values, without blanks. A row that the table itself marks as false is left out."""
    rows = tables.collect_bounded(
        tables.select_by_position(table, selection.indices), MAX_GOLD_ROWS, "The gold", "Use a sample of its objects."
    )
    if selection.has_is_true:
        rows = rows[np.asarray(says_true(role_column(rows.iloc[:, -1], "is_true"), "Gold"))]
    return zip(without_blanks(rows["c0"], "object"), without_blanks(rows["c1"], "value"), strict=True)


def _values_named(cells: set[Any], claimed: set[Any], kind: pa.DataType, normalize: str) -> set[Any]:
    """The values that some cells name, in the type and spelling of the claimed ones if they are among them."""
    found = {cell: ids.find(cell, kind, claimed) for cell in cells}
    others = [[*ids.forms(cell, kind), cell][0] for cell, value in found.items() if value is None]
    exact = set(found.values()) - {None}
    return exact | (set(others) if normalize == "none" or not others else align(others, claimed, normalize))


def _candidates(facts: pd.DataFrame) -> dict[Any, set[Any]]:
    candidates = defaultdict(set)
    for obj, value in zip(ids.cells(facts["object"]), ids.cells(facts["value"]), strict=True):
        candidates[obj].add(value)
    return candidates
