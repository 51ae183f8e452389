"""Undoing what a spreadsheet does to a CSV file.

Opening and saving one turns 007 into 7, 3-4 into 4-Mar and, in a code page, Łódź into ?ód?. So each row of our sheets
has a copy of its ids and its value that nothing alters. The copy is believed only if the cell could have been made of
it: any other difference is the user's own edit.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from urllib.parse import quote, unquote

MAX_CELL_UNITS = 32_767
"""What a spreadsheet's cell holds, in UTF-16 code units."""

_VERSION = "v1/"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d{1,3})?", re.IGNORECASE)
_READ_AS_MISSING = ("na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none")  # by pandas
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_PART = re.compile(rf"\d{{1,4}}(?!\d)|(?:{'|'.join(_MONTHS)})[a-z]*")
_DATE = re.compile(rf"(?:(?:{_DATE_PART.pattern})(?:[-/.:, t]|[ap]m)*){{2,7}}")
_DURATION = re.compile(r"(?:(-?\d+) days?, )?(-)?(\d+):(\d\d?)(?::(\d\d?(?:\.\d+)?))?")
_MAX_NUMBER_OR_DATE_LENGTH = 60
_LARGEST_DOUBLE = "17976931348623"  # its first digits, which LibreOffice puts in place of any larger number


def encode(cells: Sequence[str]) -> str:
    """Encode a row's ids and value as one text that no spreadsheet alters. It is empty if too long for a cell."""
    copy = _VERSION + "/".join(quote(cell, safe="").replace("_x", "%5Fx") for cell in cells)
    return copy if len(copy) <= MAX_CELL_UNITS else ""


def decode(copy: str) -> list[str]:
    """Undo `encode`. Anything else gives no cells."""
    return [unquote(cell) for cell in copy.split("/")[1:]] if copy.startswith(_VERSION) else []


def could_become(written: str, seen: str) -> bool:
    """Whether a program that guesses at types and encodings could have made `seen` of `written`."""
    if seen in (written, f"'{written}") or _lost_characters(written, seen):
        return True
    if written.splitlines() == seen.splitlines() or (written.startswith("'") and written[1:] == seen):
        return True
    written, seen = written.strip().lower(), seen.strip().lower()
    if not seen:
        return not written or written in _READ_AS_MISSING
    if written in ("true", "false"):
        return written == seen
    if seen.lstrip("-").replace(".", "").startswith(_LARGEST_DOUBLE) and _NUMBER.fullmatch(written):
        return math.isinf(float(written))
    if max(len(written), len(seen)) > _MAX_NUMBER_OR_DATE_LENGTH:
        return False
    if (before := _numbers(written)) and (after := _numbers(seen)):
        return any(_rounds_to(number, shown) for number in before for shown in after)
    if (seconds := _seconds(written)) is not None and seconds == _seconds(seen):
        return True
    written, seen = (re.sub(r"(:\d\d\.\d*?)0+\b", r"\1", text) for text in (written, seen))
    written = re.sub(r"^(\d\d?)(?= *[ap]m$)", r"\1:00", written)
    return bool(_DATE.fullmatch(written) and _DATE.fullmatch(seen)) and _same_timestamp(written, seen)


def _lost_characters(written: str, seen: str) -> bool:
    """Whether `seen` is `written` in a code page, which has ? for a missing character and ?? for an emoji."""
    if "?" not in seen or written.isascii():
        return False
    if len(written) != len(seen):
        written = re.sub("[\U00010000-\U0010ffff]", "??", written)
    return len(written) == len(seen) and all(a == b or not a.isascii() for a, b in zip(written, seen, strict=True))


def _numbers(text: str) -> list[Decimal]:
    """The numbers that a text could be, with a decimal point or a decimal comma. Accountants write -5 as (5) or 5-."""
    if mixed := re.fullmatch(r"(\d+) (\d+)/([1-9]\d*)", text):
        return [int(mixed[1]) + Decimal(mixed[2]) / int(mixed[3])]
    bare = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", re.sub(r"[\s$€£%]", "", text))
    readings = (bare.replace(",", ""), bare.replace(".", "").replace(",", ".") if "," in bare else "")
    return [
        Decimal(reading).scaleb(-2 if text.endswith("%") else 0) for reading in readings if _NUMBER.fullmatch(reading)
    ]


def _rounds_to(number: Decimal, shown: Decimal) -> bool:
    """Whether a spreadsheet could show a number so. It keeps 15 digits, and shows fewer of a long one."""
    _, digits, exponent = shown.as_tuple()
    is_cut = int(exponent) > 0 or int(exponent) < -6 or (int(exponent) < 0 and len(digits) >= 9)
    rounding = Decimal(1).scaleb(int(exponent)) / 2 if is_cut else 0
    return abs(number - shown) <= max(rounding, abs(number).scaleb(-14))


def _seconds(text: str) -> Decimal | None:
    """The length of a duration, written as 100:30 or as "4 days, 4:30:00"."""
    if not (found := _DURATION.fullmatch(text)):
        return None
    days, sign, hours, minutes, seconds = found.groups("0")
    clock = (int(hours) * 60 + int(minutes)) * 60 + Decimal(seconds)
    return int(days) * 86_400 + (-clock if sign == "-" else clock)


def _same_timestamp(written: str, seen: str) -> bool:
    """Whether two dates have the same parts in any order. A year may be added, and seconds dropped."""
    if written.count(":") > seen.count(":"):
        written = re.sub(r"(:\d\d):\d\d", r"\1", written)
    before, after = _date_parts(written), _date_parts(seen)
    may_gain_a_year = len(_DATE_PART.findall(written)) == 2 and ":" not in written
    return not before - after and (after - before).total() <= may_gain_a_year


def _date_parts(text: str) -> Counter[int]:
    if half := re.search(r"(\d+)((?::\d\d)*) *([ap])m", text):
        text = text.replace(half[0], f"{int(half[1]) % 12 + (12 if half[3] == 'p' else 0)}{half[2]}")
    parts = (int(part) % 100 if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in _DATE_PART.findall(text))
    return Counter(part for part in parts if part)
