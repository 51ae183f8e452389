"""One calibrated fit over all fields. Copying is sought among sources, across fields, and all else is by voter."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base import batches, tables
from smartmtd_spark.base.arrays import Array, Columns, pack, ratio, stable_argsort, take
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells import cell_ids
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.cells.settings import Field
from smartmtd_spark.claims.parsers.values import SEVERAL
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.partitions import Partitions
from smartmtd_spark.engines.blocks.sharded_table import ShardedTable, cosine_distance
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.methods.calibrated import votes
from smartmtd_spark.methods.calibrated.copying import names
from smartmtd_spark.methods.calibrated.copying.pairs import Copying
from smartmtd_spark.methods.calibrated.copying.search import search
from smartmtd_spark.methods.calibrated.learning.learn import MIN_OBJECTS
from smartmtd_spark.methods.fusion import medians, teaching
from smartmtd_spark.methods.fusion.deciding import JUDGED, Judge
from smartmtd_spark.methods.fusion.known_cells import KnownCells
from smartmtd_spark.methods.fusion.partial_mirrors import Filled, cells_by_field
from smartmtd_spark.methods.fusion.ratings import Voters, collected
from smartmtd_spark.methods.fusion.votes import FieldVotes
from smartmtd_spark.methods.solver import Solution, Solver

log = logging.getLogger(__name__)


class Fusing(Solver):
    """Its findings have JUDGED as values, and a pandas table by source and field as sources."""

    def __init__(self, engine: Engine, found: CellClaims, detect_copying: bool, known: KnownCells | None) -> None:
        fields = found.fields
        self._engine, self._found, self._fields, self._known = engine, found, fields, known
        facts = batches.map_batches(
            engine.facts_table(), partial(_described, fields=fields, labelled=known is not None)
        )
        blocks = engine.colocate(engine.blocks, tables.as_dataframe(facts)).map(_in_order).persist()
        self._copying = copying = _search(engine, blocks, fields) if detect_copying else Copying.none()
        self._votes = blocks.map(lambda own: FieldVotes(*own, fields, copying)).persist()
        self._ledger = ShardedTable.over(self._votes.map(lambda votes: votes.block.source_ids))
        opening = collected(self._ledger.scatter_add(self._votes, lambda votes, _: votes.opening_counts()))
        self._voters = voters = Voters.of(opening, len(fields))
        self._state = {name: voters.rate(opening, name) for name in votes.STATE}
        moments = np.sum(self._rated().gather(self._votes, FieldVotes.field_moments).collect(), axis=0)
        pooled = np.array([(own.prior, own.correlation) for own in map(votes.pool, moments)])[voters.field]
        self._state |= {"prior": pooled[:, 0], "correlation": pooled[:, 1]}

    def inputs(self) -> dict[str, str]:
        return {"known truths": self._known.taught.digest if self._known else "", "fields": repr(self._fields)}

    def step(self) -> tuple[float | None, int]:
        before = self._vector()
        counts = collected(self._rated().scatter_add(self._votes, lambda votes, c: votes.counts(c, teaching.BY_FIELD)))
        self._state |= {name: self._voters.rate(counts, name) for name in votes.STATE}
        now = self._vector()
        return cosine_distance(float(now @ before), float(now @ now), float(before @ before)), 0

    def ratings(self) -> Table:
        count, types = (
            len(self._fields),
            {"source_id": "long", "field": "long"} | dict.fromkeys(votes.STATE, "double"),
        )
        return self._rated().table(types, lambda keys, c: c | {"source_id": keys // count, "field": keys % count})

    def restore(self, ratings: Table) -> None:
        rows = tables.to_pandas(ratings).sort_values(["source_id", "field"])
        self._state |= {name: rows[name].to_numpy() for name in votes.STATE}

    def values(self) -> Table:
        return self.solution().values

    def solution(self) -> Solution:
        lessons, weights, model = self._learn()
        named, doubtful = self._named(), self._found.mixed_units | self._found.off_scale
        for field, sources in self._found.off_scale.items():
            weights["trust"][((named["field"] == field) & named["source"].isin(sources)).to_numpy()] = 0
        averaged = np.array([field.name not in doubtful for field in self._fields])
        guessed = np.array([field.guessed for field in self._fields])
        judge = Judge(self._known.held if self._known else None, lessons, averaged, guessed)
        judged = self._rated(**weights).gather(self._votes, judge.judged).persist()
        counts = collected(self._ledger.scatter_add(judged, lambda own, _: own[1]))
        copying = names.table(self._copying, self._engine)
        model |= {"copying_pairs": len(copying), "copying_groups": copying["group"].nunique()}
        return Solution(
            judged.map(lambda own: own[0]).table(JUDGED.found()),
            named.assign(**self._figures(counts, weights["trust"])),
            pd.DataFrame(),
            more={"copying": copying},
            model=model | {"mirror_pairs": int(self._copying.mirrored.sum())},
        )

    def _learn(self) -> tuple[list[teaching.Lesson], Columns, dict[str, Any]]:
        known, voters = self._known, self._voters
        if known is None:
            return [], {"trust": np.ones(len(voters.ids))}, {}
        lessons, weights = teaching.learn(known.taught, self._engine, self._votes, self._rated(), voters, self._fields)
        held, facts, trust = known.held, known.taught.candidates, np.ones(len(voters.ids))
        is_number = np.array([field.type == "number" for field in self._fields])
        numbers = int((~np.isnan(held.truths(facts["object_id"][is_number[facts["field"].to_numpy()]].unique()))).sum())
        numbers *= numbers >= MIN_OBJECTS
        if numbers:
            errors = self._ledger.scatter_add(
                self._votes, lambda v, _: medians.relative_errors(v, held.truths(v.block.object_ids))
            )
            trust = medians.trust(voters, collected(errors))
        learnt = numbers + sum(lesson.cells for lesson in lessons)
        if not learnt:
            log.info("The known cells are held, but too few to learn from: that takes %d disputed ones.", MIN_OBJECTS)
        return lessons, weights | {"trust": trust}, {"known": {"cells": known.cells, "learnt_from": learnt}}

    def _named(self) -> pd.DataFrame:
        """Each voter's source and field."""
        sources = tables.to_pandas(self._engine.sources).set_index("source_id")["source"]
        fields = np.array([field.name for field in self._fields], object)
        return pd.DataFrame(
            {"source": sources.loc[self._voters.ids // len(fields)].to_numpy(), "field": fields[self._voters.field]}
        )

    def _figures(self, counts: Columns, trust: Array) -> Columns:
        voters = self._voters
        is_number = np.array([field.type == "number" for field in self._fields])[voters.field]
        return {
            "cells": voters.cells.astype(np.int64),
            "precision": voters.rate(counts, "precision"),
            "recall": voters.rate(counts, "recall"),
            "overall_precision": voters.overall_precision(counts),
            "weight": np.where(is_number, trust * counts["mirror_share"] / voters.cells, voters.weight),
            "error": ratio(counts["error"], counts["measured"], np.nan),
        }

    def _rated(self, **more: Array) -> ShardedTable:
        return self._ledger.with_rows(self._voters.ids, self._state | more)

    def _vector(self) -> Array:
        """The rates, scaled so that a group of mirrors counts once in the change between rounds."""
        return np.concatenate([self._state[name] * np.sqrt(self._voters.weight) for name in votes.STATE])


def _described(facts: pa.Table, fields: Sequence[Field], labelled: bool) -> pa.Table:
    """What FieldVotes wants to know of each fact."""
    place = cell_ids.decode(facts["object"], fields)[1]
    columns = {name: facts[name] for name in ("object_id", "value_id")}
    columns |= {"field": place, "number": cell_ids.numbers(facts["value"], place, fields)}
    return pa.table(columns | ({"label": teaching.labels(combine_chunks(facts["value"]), place)} if labelled else {}))


def _in_order(beside: tuple[Block, Any]) -> tuple[Block, Columns]:
    block, facts = beside
    return block, take(facts, stable_argsort(pack(facts["object_id"], facts["value_id"])))


def _search(engine: Engine, blocks: Partitions[tuple[Block, Columns]], fields: Sequence[Field]) -> Copying:
    filled = collected(engine.source_shards.scatter_add(blocks, lambda own, _: cells_by_field(*own, len(fields))))
    single = all(field.type not in SEVERAL for field in fields)
    return search(engine, single, Filled(filled["key"], filled["cells"]).alike)
