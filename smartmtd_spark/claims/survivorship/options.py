"""Ranking what the records say of each disputed object, by a group's rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, factorize, is_first, pack, take, unpack
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.codes import Categorical
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.survivorship.groups import FieldGroup
from smartmtd_spark.claims.survivorship.rules import Aggregate, Entries, Preference

_BLANK = np.iinfo(np.int32).max  # the code of no value; it sorts last, so a tie goes to the fuller record


@dataclass(frozen=True)
class Records:
    """The object, source and time of each record of a batch."""

    object: Array
    source: Categorical
    time: Array


def rank_options(group: FieldGroup, records: Records, values: Sequence[pa.Table]) -> Iterator[tuple[Field, pa.Table]]:
    """For each field, a row for each value of each option of the objects that have several options.

    `values` has a table for each of the group's fields, with each value's `record`, `value` and any `number`.
    A row has the `object`, the `value`, the `option`, its `rank`, and its records as `cells`. A lower rank is better,
    and `rule` is the place of the rule that puts the option behind those of the rank before.
    The options of one object are numbered in an order that follows from their values alone.
    """
    codes = [_value_codes(field, rows, len(records.object)) for field, rows in zip(group.fields, values, strict=True)]
    filled = np.flatnonzero(np.min(codes, axis=0) != _BLANK)
    filled = filled[np.lexsort([column[filled] for column in (*codes[::-1], records.object)])]
    begins = np.any([is_first(column[filled]) for column in (*codes, records.object)], axis=0)
    is_disputed = np.bincount(records.object[filled[begins]])[records.object[filled]] > 1
    record, begins = filled[is_disputed], begins[is_disputed]
    if not len(record):
        return
    option, obj = np.cumsum(begins) - 1, records.object[record]

    keys, tie = np.full((len(group.rules) + 1, len(record)), -np.inf), obj
    for place, (field, rule) in enumerate(group.rules):
        if isinstance(rule, Preference):
            n = group.fields.index(field)
            asked = codes[n][record] != _BLANK
            entries = _entries(records, record[asked], tie[asked], codes[n], values[n], field)
            keys[place, asked] = np.fmax(rule.key(entries), -np.inf)
            tie = factorize(pack(tie, np.unique(-keys[place], return_inverse=True)[1]))[1]

    # `tie` now sorts the records by object and then from best to worst. An option is as good as its best record.
    in_order = np.argsort(tie, kind="stable")
    best = in_order[np.sort(np.unique(option[in_order], return_index=True)[1])]
    is_top = is_first(obj[best])
    differs = keys[:, best] != np.roll(keys[:, best], 1, axis=1)
    rule_of_rank = np.where(is_top, len(group.rules) - 1, differs.argmax(axis=0))[is_first(tie[best])]
    rank = np.cumsum(is_first(tie[best]))
    by_option = {
        "object": obj[best],
        "option": option[best],
        "rank": rank,
        "rule": rule_of_rank[rank - 1],
        "cells": np.bincount(option)[option[best]],
    }
    place_of_record = np.full(len(records.object), -1)
    place_of_record[record[best]] = np.arange(len(best))
    for field, rows in zip(group.fields, values, strict=True):
        places = place_of_record[np.asarray(rows["record"])]
        yield (
            field,
            pa.table(take(by_option, places[places >= 0]) | {"value": rows["value"].filter(pa.array(places >= 0))}),
        )

    if group.rules and isinstance(aggregate := group.rules[-1][1], Aggregate):
        top_ties = tie[best][is_top & (np.bincount(rank)[rank] > 1)]
        rows = values[0].filter(pa.array(np.isin(values[0]["record"], record[np.isin(tie, top_ties)])))
        rows = rows.append_column("object", pa.array(records.object[np.asarray(rows["record"])]))
        answers = aggregate.combine(rows, group.fields[0])
        constants = {"option": option[-1] + 1, "rank": 0, "rule": 0, "cells": 0}
        columns = {name: np.full(len(answers), constant) for name, constant in constants.items()}
        yield group.fields[0], pa.table({"object": answers["object"], "value": answers["value"]} | columns)


def _value_codes(field: Field, values: pa.Table, records: int) -> Array:
    """For each record, a code of its value or its whole set. The codes' order does not depend on that of the rows."""
    value, record, codes = Categorical.of(values["value"]), np.asarray(values["record"]), np.full(records, _BLANK)
    if field.single_truth:
        codes[record] = value.codes
    elif len(record):
        record, item = unpack(distinct(pack(record, value.codes)))
        hashes = pd.util.hash_array(value.names.to_numpy(zero_copy_only=False), categorize=False)[item]
        firsts = np.flatnonzero(is_first(record))
        codes[record[firsts]] = np.unique(np.add.reduceat(hashes, firsts), return_inverse=True)[1]
    return codes


def _entries(records: Records, wanted: Array, tie: Array, codes: Array, values: pa.Table, field: Field) -> Entries:
    record, number = np.asarray(values["record"]), np.full(len(codes), np.nan)
    if "number" in values.column_names:
        number[record] = np.asarray(values["number"])
    characters = np.asarray(pc.utf8_length(combine_chunks(values["value"])))
    length = np.bincount(record, characters if field.single_truth else None, len(codes))
    source, time = records.source.take(wanted), records.time[wanted]
    return Entries(tie, source, time, codes[wanted], number[wanted], length[wanted])
