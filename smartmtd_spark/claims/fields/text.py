"""The type `text`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, TypeEvidence, matching
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.normalize import fold
from smartmtd_spark.claims.parsers.spellings import fold_loosely

_LOG_ODDS_PER_CHARACTER, _MAX_COUNTED_CHARACTERS = 1e-7, 1000


class TextField(Field):
    """Any text. Values that differ only in case, spaces, accents or the punctuation of prose are the same."""

    type = "text"
    shows_spelling = True
    can_be_unparsed = False

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        return 0.1  # it suits any column, and loses to any other type that does

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        return replace(self, loose=True)

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        canonical = self._canonical(cells.strings.trimmed)
        values = pa.table({"cell": np.arange(len(cells)), "value": canonical.take(cells.codes)})
        return values.filter(pc.not_equal(values["value"], ""))

    def parse_verdict(self, written: str) -> str:
        return str(self._canonical(pa.array([written], pa.string()))[0].as_py())

    def log_prior(self, canonical: pa.Array) -> Array:
        """Of texts that tie, the longest wins, as John Smith does over J. Smith. A lost character counts against it."""
        if not self.single_truth:
            return super().log_prior(canonical)
        length, lost = np.asarray(pc.utf8_length(canonical)), np.asarray(pc.count_substring(canonical, "\ufffd"))
        return _LOG_ODDS_PER_CHARACTER * np.minimum(length - 2 * lost, _MAX_COUNTED_CHARACTERS)

    def _canonical(self, strings: pa.Array) -> pa.Array:
        """A placeholder keeps its punctuation, and no other text becomes a placeholder by losing its own."""
        folded = fold_all(strings)
        if not self.loose:
            return folded
        may_change = pa.array(matching(strings, "[^0-9A-Za-z ]"))
        strict = folded.filter(may_change)
        loose = pa.array([fold_loosely(text) for text in strings.filter(may_change).to_pylist()], pa.string())
        is_placeholder = matching(strict, self.placeholder) | matching(loose, self.placeholder)
        return pc.replace_with_mask(folded, may_change, pc.if_else(is_placeholder, strict, loose))


def fold_all(strings: pa.Array) -> pa.Array:
    """Apply `fold` to each string. Arrow does the plain ASCII ones, which is much faster."""
    needs_python = pa.array(matching(strings, "[^ -~]|  |^ | $"))
    folded = pa.array([fold(text) for text in strings.filter(needs_python).to_pylist()], pa.string())
    return pc.replace_with_mask(pc.ascii_lower(strings), needs_python, folded)
