"""The type `boolean`."""

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Strings, TypeEvidence, matching
from smartmtd_spark.claims.fields.patterned import PatternedField

_TRUE = r"true|t|yes|y|on|1(\.0+)?|ja|wahr|oui|vrai|s[iíì]|sim"
_FALSE = r"false|f|no|n|off|0(\.0+)?|nein|nee|falsch|non|faux|n[aã]o"
_UNMISTAKABLE = "true|false|yes|nein|wahr|falsch|oui|vrai|faux|sí|sì|não"

# Each of these words alone may be a code: NO is Norway, ON is Ontario, and F is female.
_PAIRS = (("y", "n"), ("y", "no"), ("y", "0"), ("t", "f"), ("on", "off"))


class BooleanField(PatternedField):
    """True or false, written as a word, a letter, or 1 and 0."""

    type = "boolean"
    example = "true or false"
    pattern = f"(?i)^({_TRUE}|{_FALSE})$"

    @staticmethod
    def _canonical(texts: pa.Array) -> pa.Array:
        return pc.if_else(matching(texts, f"(?i)^({_TRUE})$"), "true", "false")

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        marks = super().guess_marks(strings)
        if marks[cls.type].any():
            words = {_UNMISTAKABLE, *(word for pair in _PAIRS for word in pair)}
            marks |= {f"says {word}": matching(strings.trimmed, f"(?i)^({word})$") for word in words}
        return marks

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """Some cell must be a word that means nothing else, or the column must hold both words of a pair."""
        signs = [(_UNMISTAKABLE,), *_PAIRS]
        is_plain = any(all(evidence.counts[f"says {word}"] for word in words) for words in signs)
        return super().guess_priority(evidence) if is_plain else 0

    @property
    def arrow_type(self) -> pa.DataType:
        return pa.bool_()
