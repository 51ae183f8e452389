"""The type `email`."""

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.claims.fields.patterned import PatternedField

_ADDRESS = r'[^\s\pZ\pC@<>()\[\],;:"/\\]+@([\pL\pM\pN_-]+\.)+[\pL\pM][\pL\pM\pN-]+'


class EmailField(PatternedField):
    """An email address, in lower case. Its dots, accents and +tag stay, as they may tell two mailboxes apart."""

    type = "email"
    example = "ann@example.org"
    pattern = f"(?i)^((mailto:)?{_ADDRESS}|<{_ADDRESS}>)$"
    _may_match = "@"

    @staticmethod
    def _canonical(texts: pa.Array) -> pa.Array:
        return pc.replace_substring_regex(pc.utf8_trim(pc.utf8_lower(texts), "<>"), "^mailto:", "")
