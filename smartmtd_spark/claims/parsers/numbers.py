"""Numbers as people write them: with either decimal mark, groups of digits, a currency or a unit."""

import math
import re
from functools import lru_cache

_SIGNS = "$€£¥₹₩₽₺₪₫₴₦฿¢"
_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|HKD|SGD|KRW|RUB|Rs|kr|zł|Kč"
_CURRENCY = rf"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[{_SIGNS}]|{_CODES}"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<currency>{_CURRENCY})(?:(?<=[rs])\.)? ?(?P<inner>[-+]?))?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?:\.|[.,]-)?(?P<power>[eE][-+]?\d{1,3})?(?P<trailing>-?) ?"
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
_SAME_UNIT = {
    "°F": "°f|℉|degf|degreesf|fahrenheit|degreesfahrenheit",
    "°C": "°c|℃|degc|degreesc|celsius|degreescelsius",
    "°": "°|deg|degrees",
    "%": "%|percent|pct",
    "$": "$|usd|us$|dollar|dollars",
    "€": "€|eur|euro|euros",
    "£": "£|gbp",
    "₹": "₹|inr|rs",
    "mph": "mph|mi/h",
    "km/h": "km/h|kmh|kph|kmph",
    "kn": "kt|kts|knt|knot|knots",
    "km": "km|kilometer|kilometers|kilometre|kilometres",
    "m": "meter|meters|metre|metres",
    "mi": "mi|mile|miles",
    "ft": "ft|foot|feet|'",
    "in": 'in|inch|inches|"',
    "kg": "kg|kgs|kilo|kilos|kilogram|kilograms",
    "g": "gram|grams",
    "lb": "lb|lbs|pound|pounds",
    "l": "liter|liters|litre|litres",
    "hPa": "hpa|mbar|millibar|millibars",
    "h": "hr|hrs|hour|hours",
    "min": "min|mins|minute|minutes",
    "s": "sec|secs|second|seconds",
    "d": "day|days",
    "m²": "m2|m²|sqm",
} | {unit: unit.lower() for unit in ("cm", "oz", "ml", "m/s", "inHg", "mmHg", "psi", "kWh", "kcal", "mb", "gb", "‰")}
_UNIT_OF = {written: unit for unit, spellings in _SAME_UNIT.items() for written in spellings.split("|")}
_UNIT_OF_LETTER = {"F": "°F", "C": "°C", "L": "l"}
_NO_UNIT = re.compile(r"[ap]m|st|nd|rd|th|e|or\w+", re.IGNORECASE)
_CODE = re.compile(r"[-+]?0\d.*|\+\d[\d ]{6,}|-?\d{16,}|\d{3}(?: \d{3}){2,}|\d+[eE]\d+")

Read = tuple[float, float, str, bool]
"""The number with a decimal point and with a decimal comma, its unit, and whether it can be nothing but a quantity."""

NOTHING: Read = math.nan, math.nan, "", False


def read(written: str) -> Read:
    """Both readings of some text. One that is impossible is NaN."""
    text = " ".join(written.translate(_PLAIN).split())
    owed = text.startswith("(") and text.endswith(")")
    found = _NUMBER.fullmatch(text[1:-1].strip() if owed else text)
    if not found or _NO_UNIT.fullmatch((found["unit"] or "").replace(".", "").replace(" ", "")):
        return NOTHING
    signs = found["sign"] + (found["inner"] or "") + found["trailing"] + ("-" if owed else "")
    if len(signs) > 1:
        return NOTHING
    power, unit, is_plain = _scale_and_unit(found["currency"] or "", found["unit"] or "")
    power += int((found["power"] or "e0")[1:])
    point, comma = (_value(signs, found["digits"], mark, power) for mark in ".,")
    return point, comma, unit, is_plain


def is_code(written: str) -> bool:
    """Whether digits are padded with zeros, look like a telephone number, or are too many for a float."""
    return bool(_CODE.fullmatch(written))


def _value(sign: str, digits: str, mark: str, power: int) -> float:
    if not (found := _GROUPED[mark].fullmatch(digits)):
        return math.nan
    whole = "".join(filter(str.isdigit, found[1]))
    value = float(f"{sign}0{whole}.{found['part'] or 0}e{power}")
    return value if math.isfinite(value) else math.nan


@lru_cache(1024)
def _scale_and_unit(currency: str, after: str) -> tuple[int, str, bool]:
    first, _, rest = after.partition(" ")
    is_money = currency or re.fullmatch(_CURRENCY, rest)
    power = (_POWERS_OF_MONEY if is_money else _POWERS).get(first.lower().rstrip("."), 0)
    if first == "K" and not is_money:  # kelvins, or thousands
        power = 0
    parts = [part for part in (currency, rest if power else after) if part]
    keys = [re.sub("[ .]", "", part).lower() for part in parts]
    known = [
        _UNIT_OF.get(key) or (part if re.fullmatch(f"{_CURRENCY}|m|g", part) else None)
        for key, part in zip(keys, parts, strict=True)
    ]
    units = [unit or _UNIT_OF_LETTER.get(part, key) for unit, part, key in zip(known, parts, keys, strict=True)]
    return power, " ".join(dict.fromkeys(units)), all(known)
