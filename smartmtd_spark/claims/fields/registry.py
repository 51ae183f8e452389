"""The field types by name, and guessing which of them a column has."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyarrow as pa

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.base.column_types import combine_chunks
from smartmtd_spark.claims.fields.boolean import BooleanField
from smartmtd_spark.claims.fields.clock import ClockField
from smartmtd_spark.claims.fields.column import PLACEHOLDER, Strings, TypeEvidence, matching
from smartmtd_spark.claims.fields.date import DateField
from smartmtd_spark.claims.fields.email import EmailField
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.number import NumberField
from smartmtd_spark.claims.fields.person_names import PersonNamesField
from smartmtd_spark.claims.fields.phone import PhoneField
from smartmtd_spark.claims.fields.sets import SetField
from smartmtd_spark.claims.fields.text import TextField
from smartmtd_spark.claims.fields.timestamp import TimestampField
from smartmtd_spark.claims.fields.url import UrlField

TYPES: dict[str, type[Field]] = {
    kind.type: kind
    for kind in (
        TextField,
        SetField,
        PersonNamesField,
        NumberField,
        DateField,
        TimestampField,
        ClockField,
        BooleanField,
        PhoneField,
        EmailField,
        UrlField,
    )
}


def guess_marks(strings: Strings, kinds: Iterable[type[Field]]) -> dict[str, Array]:
    """Masks of the strings that speak for these types. Their counts add up however the rows are divided."""
    is_filled = ~matching(strings.trimmed, PLACEHOLDER)  # a placeholder has no say
    marks = {what: mark & is_filled for kind in kinds for what, mark in kind.guess_marks(strings).items()}
    return marks | {"filled": is_filled}


def guess(evidence: TypeEvidence) -> type[Field]:
    """The type that a column's counts of `guess_marks` suggest most strongly. Of equals, the first listed."""
    return max(TYPES.values(), key=lambda kind: kind.guess_priority(evidence))


def fields_of(run: Mapping[str, Any]) -> list[Field]:
    """The fields that a fused result's run.json lists."""
    return [TYPES[field["type"]](**{key: field[key] for key in field.keys() - {"type"}}) for field in run["fields"]]


def typed_records(records: pa.Table, fields: Iterable[Field]) -> pa.Table:
    """Golden records with each field's column in its Arrow type, whether or not it has it already."""
    return _with_columns(records, {field.name: field.to_column for field in fields})


def records_for_csv(records: pa.Table, fields: Iterable[Field]) -> pa.Table:
    """Golden records with each field's column in a form that CSV can hold."""
    return _with_columns(records, {field.name: field.to_csv for field in fields})


def _with_columns(table: pa.Table, converters: Mapping[str, Callable[[pa.Array], pa.Array]]) -> pa.Table:
    for name, convert in converters.items():
        table = table.set_column(table.column_names.index(name), name, convert(combine_chunks(table[name])))
    return table
