"""What booleans, email addresses and URLs share: a string alone decides its canonical value, or that it has none."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Cells, SourceFormat, Strings, TypeEvidence, matching
from smartmtd_spark.claims.fields.field import Field


class PatternedField(Field):
    """A type whose cells match a pattern. It is guessed only if every cell does, so a guess loses no value."""

    example: ClassVar[str]
    """A value of the type, for messages."""

    pattern: ClassVar[str]
    """What every string that parses matches."""

    _may_match: ClassVar[str] = ""
    """A simpler pattern that those strings match too. It spares most columns the other, which is slow to compile."""

    @staticmethod
    @abstractmethod
    def _canonical(texts: pa.Array) -> pa.Array:
        """The canonical value of each of some strings that match the pattern."""

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        return {cls.type: matching(strings.trimmed, cls.pattern, matching(strings.trimmed, cls._may_match))}

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        return 0.9 if evidence.counts[cls.type] == evidence.counts["filled"] > 0 else 0

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        parses = matching(cells.strings.trimmed, self.pattern)
        canonical = self._canonical(cells.strings.trimmed.filter(pa.array(parses)))
        cell = np.flatnonzero(parses[cells.codes])
        return pa.table({"cell": cell, "value": canonical.take((np.cumsum(parses) - 1)[cells.codes[cell]])})

    def parse_verdict(self, written: str) -> str:
        texts = pa.array([written], pa.string())
        if not matching(texts, self.pattern)[0]:
            raise ValueError(f"{written[:80]!r} is no {self.type}. Write it as {self.example}.")
        return str(self._canonical(texts)[0].as_py())
