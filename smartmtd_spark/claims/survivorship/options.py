"""Ranking what the records say of each disputed object, by a group's rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array, distinct, is_first, max_by, pack, unpack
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
    A row has the `object`, the `value`, the `option`, how many of the rules it `survived`, and its records as `cells`.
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

    survived = np.zeros(len(record), np.int64)
    for place, (field, rule) in enumerate(group.rules):
        if isinstance(rule, Preference):
            n, key = group.fields.index(field), np.full(len(record), -np.inf)
            asked = (survived == place) & (codes[n][record] != _BLANK)
            key[asked] = np.fmax(rule.key(_entries(records, record[asked], codes[n], values[n], field)), -np.inf)
            survived += (survived == place) & (key == max_by(obj, key, obj.max() + 1)[obj])

    by_option = {"survived": max_by(option, survived, option[-1] + 1).astype(np.int64), "cells": np.bincount(option)}
    option_of_record = np.full(len(records.object), -1)
    option_of_record[record[begins]] = option[begins]  # one record stands for each option
    for field, rows in zip(group.fields, values, strict=True):
        of_row = option_of_record[np.asarray(rows["record"])]
        value, of_row = rows["value"].filter(pa.array(of_row >= 0)), of_row[of_row >= 0]
        columns = {"object": obj[begins][of_row], "value": value, "option": of_row}
        yield field, pa.table(columns | {name: column[of_row] for name, column in by_option.items()})

    if group.rules and isinstance(rule := group.rules[-1][1], Aggregate):
        rules, is_left = len(group.rules), survived == len(group.rules) - 1
        still_disputed = np.bincount(obj[begins][by_option["survived"] == rules - 1])[obj] > 1
        rows = values[0].filter(pa.array(np.isin(values[0]["record"], record[is_left & still_disputed])))
        answers = rule.combine(
            rows.append_column("object", pa.array(records.object[np.asarray(rows["record"])])), group.fields[0]
        )
        constants = {"option": option[-1] + 1, "survived": rules, "cells": 0}
        columns = {name: answers[name] for name in ("object", "value")}
        yield group.fields[0], pa.table(columns | {name: np.full(len(answers), n) for name, n in constants.items()})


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


def _entries(records: Records, wanted: Array, codes: Array, values: pa.Table, field: Field) -> Entries:
    record, number = np.asarray(values["record"]), np.full(len(codes), np.nan)
    if "number" in values.column_names:
        number[record] = np.asarray(values["number"])
    characters = np.asarray(pc.utf8_length(combine_chunks(values["value"])))
    length = np.bincount(record, characters if field.single_truth else None, len(codes))
    source, time = records.source.take(wanted), records.time[wanted]
    return Entries(records.object[wanted], source, time, codes[wanted], number[wanted], length[wanted])
