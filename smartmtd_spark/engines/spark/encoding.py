"""What tasks do to number the claims. Rows are shuffled once, by object; after that only distinct sources move.

A *page* has all the claims about some objects. Each of its sources writes to the roster that its name hashes to,
which adds up what the pages know of it and answers with its id.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, Columns, concat, pack, rows_by_partition, stable_argsort, sum_by, take
from smartmtd_spark.base.column_types import as_text, to_plain_type
from smartmtd_spark.base.common_settings import CommonSettings
from smartmtd_spark.claims import local, lookalikes
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.local import Cleaned
from smartmtd_spark.engines.blocks.block import Block
from smartmtd_spark.engines.blocks.heavy_hitters import MAX_SOURCES
from smartmtd_spark.engines.blocks.partitions import Messages
from smartmtd_spark.engines.dictionaries import ObjectDictionary, SourceDictionary
from smartmtd_spark.engines.spark.partitions import NoSuchPartition
from smartmtd_spark.engines.splits import EncodedSplit, cover


@dataclass(frozen=True)
class CleanedSplit:
    """A page before it is numbered."""

    number: int
    cleaned: Cleaned

    @classmethod
    def of(cls, number: int, rows: pa.Table, options: CommonSettings) -> CleanedSplit:
        """Clean a partition's rows."""
        return cls(number, local.clean(pa.table(list(map(to_plain_type, rows.columns)), rows.column_names), options))

    def summary(self) -> dict[str, int]:
        """What the driver needs to give it a run of ids, and to account for its rows."""
        claims = self.cleaned.claims
        sizes = {"objects": len(claims.object.names), "values": len(claims.value.names)}
        return sizes | {"number": self.number, "blank": self.cleaned.blank, "used": self.cleaned.used}

    def letters(self, firsts: Array) -> Messages:
        """Each source's name, place and coverage here. The first roster is also told how hot the objects are."""
        names = self.cleaned.claims.source.names
        sources, heat = cover(self.cleaned.claims, firsts[self.number])
        sources["place"] = np.arange(len(names), dtype=np.int32)
        return {
            roster: (roster, names.take(own), take(sources, own), heat * (roster == 0))
            for roster, own in rows_by_partition(_homes(names, len(firsts)), len(firsts)).items()
        }


@dataclass(frozen=True)
class SourceEncoder:
    """A roster, with its answers to the pages."""

    roster: SourceDictionary
    answers: Messages
    heat: Array

    @classmethod
    def of(cls, inbox: Messages, count: int, objects: int) -> SourceEncoder:
        """Number the sources that the letters name."""
        numbers, names, letters, heats = zip(*inbox.values(), strict=True)
        source, rows = Categorical.of(pa.chunked_array(names)), concat(letters)
        size = len(source.names)
        known: Columns = {
            "id": (np.arange(size) * count + numbers[0]).astype(np.int32),
            "objects": sum_by(source.codes, rows["objects"], size).astype(np.int64),
            "hottest": np.zeros(size, dtype=np.int64),
        }
        np.maximum.at(known["hottest"], source.codes, rows["hottest"])
        by_page = np.split(source.codes, np.cumsum(list(map(len, names)))[:-1])
        answers = {
            page: take(known, own) | {"place": sent["place"]}
            for page, own, sent in zip(inbox, by_page, letters, strict=True)
        }
        columns = {"source_id": known["id"], "objects": known["objects"], "coverage": known["objects"] / objects}
        return cls(SourceDictionary(source.names, columns), answers, np.sum(heats, axis=0))

    def summary(self) -> tuple[int, Columns, Array]:
        """How many sources it has, the widest of them, and the heat."""
        columns = self.roster.columns
        return len(self.roster.names), take(columns, np.argsort(-columns["objects"])[:MAX_SOURCES]), self.heat


def numbered(
    sheet: CleanedSplit, inbox: Messages, first: int, source_count: int, busy: Array
) -> tuple[ObjectDictionary, EncodedSplit]:
    """A page with its ids."""
    claims, sources = sheet.cleaned.claims, concat(inbox.values())
    if not len(claims):
        raise NoSuchPartition
    sources = take(sources, stable_argsort(sources["id"]))
    row_of = stable_argsort(sources["place"])
    order = stable_argsort(pack(claims.object.codes, row_of[claims.source.codes]))
    columns = {"source": row_of[claims.source.codes], "object_id": claims.object.codes + np.int32(first)}
    page = EncodedSplit.of(
        Block.build(take(columns | {"value_id": claims.value.codes}, order), sources, source_count), busy
    )
    return ObjectDictionary(claims, sources["id"][row_of], page.objects, page.facts), page


def suspects(glossary: ObjectDictionary, count: int) -> Messages:
    """Lookalike values are found on their page. Sources and objects go where others with their key do."""
    letters: Messages = defaultdict(dict)
    for place, sign in enumerate(lookalikes.SIGNS):
        if sign.role == "value":
            letters[0][place] = lookalikes.among_values(sign, glossary.claims)
            continue
        rows = lookalikes.keyed(sign, getattr(glossary.claims, sign.role).names)
        for home, own in rows_by_partition(_homes(rows["key"], count), count).items():
            if len(own):
                letters[home][place] = rows.take(own)
    return dict(letters)


def examples(_: None, inbox: Messages) -> list[list[str]]:
    """From the letters of `suspects`, an example of each sign."""

    def example(sign: lookalikes.Sign, pieces: list[Any]) -> list[str]:
        if sign.role == "value" or not pieces:
            return min(filter(None, pieces), default=[])
        return lookalikes.example(sign, pa.concat_tables(pieces))

    signs = enumerate(lookalikes.SIGNS)
    return [example(sign, [letter[place] for letter in inbox.values() if place in letter]) for place, sign in signs]


def _homes(names: pa.Array, count: int) -> Array:
    if count == 1:
        return np.zeros(len(names), dtype=np.int64)
    hashes = pd.util.hash_array(np.asarray(as_text(names), dtype=object), categorize=False)
    return (hashes % np.uint64(count)).astype(np.int64)
