"""Finding the separators in Chinese, Japanese and Korean lists, where a name is one short word."""

import re

from smartmtd_spark.claims.names.vocabulary import CHINESE_SURNAMES, KOREAN_SURNAMES
from smartmtd_spark.claims.names.words import semicolons

_HAN = r"[\u3005\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af]"
_HANGUL = r"[\uac00-\ud7a3]"
SCRIPT = re.compile(f"{_HAN}|{_HANGUL}")

_CHARACTER = f"(?:{SCRIPT.pattern})"
_COMMA = r"[,\uff0c]"
_GAP = r"[ \u3000\u00b7\u30fb\u318d]+"
_CHINESE = f"[{CHINESE_SURNAMES}]"
_NAME = f"(?:{_CHINESE}{_HAN}{{1,2}}|[{KOREAN_SURNAMES}]{_HANGUL}{{2}})"
_ROLE = re.compile(
    r"(?:(?<=\w\w)(?:等|主编|主編|编著|編著)+|"
    r"(?<=\s)(?:[等著编編译譯訳]+|지음|옮김|엮음|저|역|및|외(?: ?\d+[인명])?))(?!\w)"
)
_SURNAME_FIRST = re.compile(
    rf"\s*(?:{_CHARACTER}\s*{_COMMA}\s*{_CHARACTER}{{1,2}}|(?!{_CHINESE}){_HAN}{{2,3}}, (?!{_CHINESE}){_HAN}{{1,2}})\s*"
)
_BESIDE_A_COMMA = re.compile(
    rf"(?<={_CHARACTER}{_CHARACTER}) *{_COMMA}|{_COMMA}(?= *{_CHARACTER}{{3}})|(?<=[A-Za-z.]){_COMMA}(?= *{_CHARACTER})"
)
_SPACED_LIST = re.compile(rf"\s*(?:{_NAME}(?:{_GAP}{_NAME})+|{_CHARACTER}{{2,3}}(?:[ \u3000]+{_HAN}{{2,3}}){{2,}})\s*")
_CONJUNCTION = re.compile(rf"(\s*{_NAME})[和与與及]({_NAME}\s*)")


def separate(text: str) -> str:
    """Put semicolons between the names in a text, without changing its length."""
    if not SCRIPT.search(text):
        return text
    return ";".join(map(_at_commas, _ROLE.sub(semicolons, text).split(";")))


def _at_commas(text: str) -> str:
    if _SURNAME_FIRST.fullmatch(text):
        return text
    return ";".join(map(_at_gaps, _BESIDE_A_COMMA.sub(semicolons, text).split(";")))


def _at_gaps(text: str) -> str:
    if _SPACED_LIST.fullmatch(text):
        return re.sub(_GAP, semicolons, text)
    pair = _CONJUNCTION.fullmatch(text)
    return ";".join(pair.groups()) if pair else text
