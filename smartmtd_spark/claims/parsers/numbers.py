"""Numbers as people write them: with either decimal mark, groups of digits, a sign, a multiplier or a unit."""

import math
import re
from decimal import Decimal
from functools import lru_cache

from smartmtd_spark.claims.parsers.units import UNIT_OF, UNIT_OF_LETTER

_SIGNS = "$€£¥₹₩₽₺₪₫₴₦฿¢"
_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|HKD|SGD|KRW|RUB|Rs|kr|zł|Kč"
_CURRENCY = rf"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[{_SIGNS}]|{_CODES}"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<currency>{_CURRENCY})(?:(?<=[rs])\.)? ?(?P<inner>[-+]?))?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?:\.|[.,]-)?(?P<power>[eE][-+]?\d{1,3})?(?P<trailing>-?)(?P<gap> ?)"
    rf"(?P<unit>(?![²³¹⁰-⁹¼-¾⅐-⅞])(?:[^\W\d_]|[%‰°℃℉'\"{_SIGNS}])(?:[^\W\d_]|[°/$. ]){{0,24}}|(?:[ck]?m|ft)[23])?"
)
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "º": "°", "˚": "°", "\uff05": "%"})
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])(?:\d{{3}}(?P=gap))*\d{{3}}{lakhs})(?:[{mark}](?P<part>\d+))?"
    )
    for mark, other, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_POWERS = {"k": 3, "thousand": 3, "million": 6, "mio": 6, "billion": 9, "bn": 9, "trillion": 12}
_POWERS_OF_MONEY = _POWERS | {"m": 6, "mm": 6, "mn": 6, "b": 9}
_NO_UNIT = re.compile(r"[ap]m|st|nd|rd|th|e|or\w+", re.IGNORECASE)
_HEMISPHERE = re.compile(r"(°|deg|degrees)? ?([nsew]|north|south|east|west)\.?", re.IGNORECASE)
_DEBIT_OR_CREDIT = re.compile(r"(?:(.*) )?(DR|CR|Dr|Cr)\.?")
_CODE = re.compile(r"[-+]?0\d.*|\+\d[\d ]{6,}|-?\d{16,}|\d{3}(?: \d{3}){2,}|\d+[eE]\d+")

Read = tuple[float, float, str, bool]
"""The number with a decimal point and with a decimal comma, its unit, and whether it can be nothing but a quantity."""

NOTHING: Read = math.nan, math.nan, "", False


def read(written: str) -> Read:
    """Both readings of some text. One that is impossible is NaN, and both are if a letter could mean several things."""
    text = " ".join(written.translate(_PLAIN).split())
    in_brackets = text.startswith("(") and text.endswith(")")
    found = _NUMBER.fullmatch(text[1:-1].strip() if in_brackets else text)
    if not found:
        return NOTHING
    digits, currency = found["digits"], found["currency"] or ""
    worded_sign, suffix = _sign_in_suffix(found["unit"] or "", digits)
    signs = found["sign"] + (found["inner"] or "") + found["trailing"] + worded_sign + ("-" if in_brackets else "")
    if len(signs) > 1 or _NO_UNIT.fullmatch(suffix.replace(".", "").replace(" ", "")):
        return NOTHING
    if not currency and _is_ambiguous_letter(suffix, digits, bool(found["gap"])):
        return NOTHING
    power, unit, is_plain = _scale_and_unit(currency, suffix)
    power += int((found["power"] or "e0")[1:])
    point, comma = (_value(signs, digits, mark, power) for mark in ".,")
    return point, comma, unit, is_plain


def _sign_in_suffix(suffix: str, digits: str) -> tuple[str, str]:
    """The sign that a hemisphere, a debit or a credit stands for, and the rest of the suffix.

    A lone capital is a hemisphere only after a number like a coordinate, as 60 W is a power. 5 Cr may be crores.
    """
    has_cents = bool(re.search(r"[.,]\d\d", digits))
    if found := _HEMISPHERE.fullmatch(suffix):
        is_coordinate = found[2].isupper() and re.fullmatch(r"(0?\d?\d|1[0-7]\d)[.,]\d{2,}", digits)
        if found[1] or len(found[2]) > 1 or is_coordinate:
            return "-" if found[2][0] in "sSwW" else "+", "°"
    if (found := _DEBIT_OR_CREDIT.fullmatch(suffix)) and (found[2] != "Cr" or has_cents):
        return "-" if found[2].startswith("D") else "+", found[1] or ""
    return "", suffix


def _is_ambiguous_letter(suffix: str, digits: str, is_spaced: bool) -> bool:
    """Whether a capital may or may not change the number: 33.8 S, 4.5W, 221B, or 45 K, which may be kelvins."""
    if suffix in ("N", "S"):
        return True
    is_whole = digits.isdigit()
    return (suffix == "W" and not is_whole) or (suffix == "B" and is_whole) or (suffix == "K" and is_spaced)


def is_code(written: str) -> bool:
    """Whether digits are padded with zeros, look like a telephone number, or are too many for a float."""
    return bool(_CODE.fullmatch(written))


def _value(sign: str, digits: str, mark: str, power: int) -> float:
    """The number with one decimal mark. It is NaN if the groups do not fit that mark, or if a double would round it."""
    if not (found := _GROUPED[mark].fullmatch(digits)):
        return math.nan
    whole = "".join(filter(str.isdigit, found[1]))
    exact = f"{sign}0{whole}.{found['part'] or 0}e{power}"
    value = float(exact)
    is_rounded = abs(value) >= 2**53 and Decimal(repr(value)) != Decimal(exact)
    return value if math.isfinite(value) and not is_rounded else math.nan


@lru_cache(1024)
def _scale_and_unit(currency: str, after: str) -> tuple[int, str, bool]:
    """The power of ten and the unit that stand around a number, and whether they could be nothing else."""
    first, _, rest = after.partition(" ")
    is_money = currency or re.fullmatch(_CURRENCY, rest)
    power = (_POWERS_OF_MONEY if is_money else _POWERS).get(first.lower().rstrip("."), 0)
    is_capital = not is_money and first in ("K", "M", "B")  # a multiplier in a number, but also the end of a house's
    if is_capital:
        power = _POWERS_OF_MONEY[first.lower()]
    parts = [part for part in (currency, rest if power else after) if part]
    keys = [re.sub("[ .]", "", part).lower() for part in parts]
    known = [
        UNIT_OF.get(key) or (part if re.fullmatch(f"{_CURRENCY}|m|g", part) else None)
        for key, part in zip(keys, parts, strict=True)
    ]
    units = [unit or UNIT_OF_LETTER.get(part, key) for unit, part, key in zip(known, parts, keys, strict=True)]
    return power, " ".join(dict.fromkeys(units)), all(known) and not is_capital
