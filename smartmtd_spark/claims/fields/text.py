"""The type `text`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.claims.fields.column import Cells, SourceFormat, TypeEvidence, matching
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.normalize import fold


class TextField(Field):
    """Any text. Values that differ only in case, spaces or Unicode form are the same."""

    type = "text"
    shows_spelling = True
    can_be_unparsed = False

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        return 0.1  # it suits any column, and loses to any other type that does

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        values = pa.table({"cell": np.arange(len(cells)), "value": fold_all(cells.strings.trimmed).take(cells.codes)})
        return values.filter(pc.not_equal(values["value"], ""))

    def parse_verdict(self, written: str) -> str:
        return fold(written)


def fold_all(strings: pa.Array) -> pa.Array:
    """Apply `fold` to each string. Arrow does the plain ASCII ones, which is much faster."""
    needs_python = pa.array(matching(strings, "[^ -~]|  |^ | $"))
    folded = pa.array([fold(text) for text in strings.filter(needs_python).to_pylist()], pa.string())
    return pc.replace_with_mask(pc.ascii_lower(strings), needs_python, folded)
