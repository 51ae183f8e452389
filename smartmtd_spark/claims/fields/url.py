"""The type `url`."""

import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.fields.column import Strings, TypeEvidence, matching, words_of
from smartmtd_spark.claims.fields.patterned import PatternedField

_HOST = r"([\pL\pM\pN_-]+\.)+[\pL\pM][\pL\pM\pN-]+"
_PARTS = r"(?i)^(?:https?://)?(?:www\.)?(?P<host>(?:\w+://)?[^/?#]*)(?P<path>[^?#]*)(?P<rest>.*)$"
_NAMES_OF_URLS = {"url", "website", "site", "web", "homepage", "domain", "link"}


class UrlField(PatternedField):
    """A web address. Neither http or https, www, a closing slash nor the case of its host makes it another."""

    type = "url"
    example = "https://example.org/page"
    shows_spelling = True
    pattern = rf"(?i)^((https?|s?ftp)://[^\s\pC/?#@]+|{_HOST}(:\d+)?)([/?#][^\s\pC]*)?$"
    _may_match = r"://|\.[^0-9 ]"

    @staticmethod
    def _canonical(texts: pa.Array) -> pa.Array:
        host, path, rest = pc.extract_regex(texts, _PARTS).flatten()
        host = pc.replace_substring_regex(pc.utf8_lower(host), ":(80|443)$", "")
        return pc.binary_join_element_wise(host, pc.replace_substring_regex(path, "/$", ""), rest, "")

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        return super().guess_marks(strings) | {"plainly a url": matching(strings.trimmed, r"(?i)^(\w+://|www\.)")}

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """Bare hosts could be the names of files or users, so they need a full URL beside them or a telling name."""
        is_plain = evidence.counts["plainly a url"] or _NAMES_OF_URLS.intersection(words_of(evidence.name))
        return super().guess_priority(evidence) if is_plain else 0
