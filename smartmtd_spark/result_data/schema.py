"""Each table of a result, with its columns in order and their Spark types. Nothing else declares them."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

from smartmtd_spark.base import tables
from smartmtd_spark.base.tables import AnyTable

USER_TYPE = "as in the claims"
"""The type of an id or a value. While a method works, such a column is a number named `<column>_id`."""


@dataclass(frozen=True)
class ColumnSpec:
    """A column of a result table. An `optional` one is there only for some methods, or only in later releases."""

    name: str
    kind: str
    optional: bool = False
    counted: bool = False  # the engine knows it before any method runs


@dataclass(frozen=True)
class Schema:
    """The name and the columns of a result table."""

    name: str
    columns: tuple[ColumnSpec, ...]

    @property
    def required(self) -> list[str]:
        """The columns that the table always has."""
        return [column.name for column in self.columns if not column.optional]

    def found(self, *optional: str) -> dict[str, str]:
        """The names and types of the columns that a method computes, with ids encoded, and of these optional ones."""
        wanted = (c for c in self.columns if c.name in optional or not (c.optional or c.counted))
        return dict((f"{c.name}_id", "long") if c.kind == USER_TYPE else (c.name, c.kind) for c in wanted)

    def types(self, names: Iterable[str] | None = None, present: Container[str] = ()) -> dict[str, str]:
        """The types of some columns. By default, of those that the table always has and those that are `present`."""
        if names is None:
            names = [column.name for column in self.columns if not column.optional or column.name in present]
        kinds = {column.name: column.kind for column in self.columns}
        return {name: kinds[name] for name in names}

    def arrange(self, table: AnyTable) -> AnyTable:
        """The declared columns of a table, in their order."""
        present = tables.column_names(table)
        wanted = list(self.types(present=present))
        return table if wanted == present else tables.select(table, wanted)


def _columns(kind: str, *names: str, optional: bool = False, counted: bool = False) -> tuple[ColumnSpec, ...]:
    return tuple(ColumnSpec(name, kind, optional, counted) for name in names)


TRUTHS = Schema("truths", (*_columns(USER_TYPE, "object", "value"), ColumnSpec("confidence", "double")))
VALUES = Schema(
    "values",
    (
        *TRUTHS.columns,
        ColumnSpec("is_true", "boolean"),
        *_columns("double", "score", "threshold", optional=True),
        ColumnSpec("known", "boolean", optional=True),
        ColumnSpec("confidence_before", "double", optional=True),
        ColumnSpec("is_true_before", "boolean", optional=True),
        ColumnSpec("supporters", "long", counted=True),
    ),
)
SOURCES = Schema(
    "sources",
    (
        ColumnSpec("source", USER_TYPE),
        *_columns("double", "positive_precision", "negative_precision"),
        ColumnSpec("coverage", "double", counted=True),
        ColumnSpec("objects", "long", counted=True),
        *_columns("double", "trust", "sensitivity", "precision", "recall", "false_positive_rate", optional=True),
        *_columns(
            "double",
            "precision_evidence",
            "recall_evidence",
            "learnt_claiming",
            "learnt_omitting",
            "rival_weight",
            optional=True,
        ),
    ),
)
OBJECTS = Schema(
    "objects",
    (
        ColumnSpec("object", USER_TYPE),
        ColumnSpec("popularity", "double", counted=True),
        *_columns("long", "sources", "candidates", "answers", counted=True),
    ),
)
DEPENDENCE = Schema(
    "dependence",
    (*_columns(USER_TYPE, "source", "object"), *_columns("double", "positive_dependence", "negative_dependence")),
)
USED_CLAIMS = Schema("used_claims", _columns(USER_TYPE, "source", "object", "value"))
SPELLINGS = Schema(
    "spellings",
    (ColumnSpec("object", USER_TYPE), *_columns("string", "spelling", "value"), ColumnSpec("sources", "long")),
)
REJECTED = Schema("rejected", _columns("string", "reason", "source", "object", "text"))
COPYING = Schema(
    "copying",
    (
        *_columns(USER_TYPE, "source", "other"),
        ColumnSpec("group", "long", counted=True),
        *_columns("double", "strength", "evidence", "shared_errors", "expected_errors"),
        ColumnSpec("common_objects", "long"),
        *_columns("long", "same_answers", "covered_objects", optional=True),
        *_columns("string", "reason", "why", optional=True),
    ),
)
VALUE_WEIGHTS = Schema("value_weights", (ColumnSpec("value", USER_TYPE), ColumnSpec("weight", "double")))
LABELS = Schema("labels", (ColumnSpec("value", USER_TYPE), ColumnSpec("label", "long"), ColumnSpec("prior", "double")))
CONFUSION = Schema("confusion", (*_columns(USER_TYPE, "source", "truth", "value"), ColumnSpec("probability", "double")))

TABLES = {
    table.name: table
    for table in (
        TRUTHS,
        VALUES,
        SOURCES,
        OBJECTS,
        DEPENDENCE,
        USED_CLAIMS,
        SPELLINGS,
        REJECTED,
        COPYING,
        VALUE_WEIGHTS,
        LABELS,
        CONFUSION,
    )
}

# The tables of `fuse`. Its records have the user's own columns: the key's, then one for each field.
_CELL = _columns("string", "object", "field")
RECORDS = Schema("records", ())
CELLS = Schema(
    "cells",
    (
        *_CELL,
        ColumnSpec("value", "string"),
        ColumnSpec("confidence", "double"),
        *_columns("string", "sources", "runner_up"),
        ColumnSpec("runner_up_confidence", "double"),
        ColumnSpec("known", "boolean"),
        ColumnSpec("computed", "boolean", optional=True),
        ColumnSpec("decided_by", "string", optional=True),
    ),
)
CANDIDATES = Schema(
    "candidates",
    (
        *_CELL,
        *_columns("string", "value", "canonical"),
        ColumnSpec("confidence", "double"),
        *_columns("boolean", "is_true", "known"),
        *_columns("long", "supporters", "covering"),
        ColumnSpec("decided_by", "string", optional=True),
    ),
)
FIELD_SOURCES = Schema(
    "sources",
    (
        *_columns("string", "source", "field"),
        ColumnSpec("cells", "long"),
        *_columns("double", "precision", "recall", "overall_precision", "weight", "error"),
        *_columns("long", "blank", "unparsed", "superseded", "contradicting"),
    ),
)
CELL_CLAIMS = Schema(
    "used_claims", (ColumnSpec("source", "string"), *_CELL, *_columns("string", "canonical", "spelling", "unit"))
)
CONTRADICTIONS = Schema("contradictions", CELL_CLAIMS.columns)
UNPARSED = Schema("unparsed", (ColumnSpec("source", "string"), *_CELL, ColumnSpec("spelling", "string")))

FUSED_TABLES = {
    table.name: table
    for table in (RECORDS, CELLS, CANDIDATES, FIELD_SOURCES, CELL_CLAIMS, CONTRADICTIONS, UNPARSED, REJECTED, COPYING)
}
