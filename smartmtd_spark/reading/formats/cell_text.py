"""A workbook's cell as text.

A quantity is its plain number however it is shown, so 5.00, $5 and 5 kg are all 5. A percentage is scaled as it is
shown, but never rounded: 0.12345 is 12.345%. An id is as shown, since its zeros and dashes exist only in its format:
21340001 under 00000-0000 is 02134-0001.
"""

import datetime as dt
import math
import operator
import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

from smartmtd_spark.base.column_types import text
from smartmtd_spark.reading.columns.numbers import NumberText

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[([<>=]+) *(-?\d*\.?\d+(?:E[+-]?\d+)?) *\]", re.IGNORECASE)
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_IMPLIED_CONDITIONS = {2: [(">=", 0.0)], 3: [(">", 0.0), ("<", 0.0)]}  # by the count of sections; the last takes all

_ARITHMETIC = re.compile(r"[.,%]|[0#?]E[+-]|^(?!00).*[0#?] */", re.IGNORECASE)  # decimals, scale, exponent, fraction
_THOUSANDS = re.compile(r"#+(?:[\s,.'\u2019]#{2,3})*[\s,.'\u2019]##[#0]")  # spelled out, as in # ##0
_CURRENCY = re.compile(r"\b(USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|INR|Rs|kr)\b")  # the commonest that are written in letters
_ID_PREFIX = re.compile(r".*\w[-/_]|.*#")
_ID_SUFFIX = re.compile(r"[A-Z]*|[-/_][A-Z\d]+|[)\]]")  # any other is a unit

_MAX_NUMBER = Decimal("1.79769313486232E+308")  # the largest double, as LibreOffice rounds it up
_NO_REAL_DATE = dt.timedelta(days=60)  # so near the epoch, a cell that shows only a time holds no date


class ErrorText(str):
    """The text of a cell that holds an error such as #REF!, or a formula that was never computed."""


def unescaped(stored: str) -> str:
    """Undo xlsx's escapes, in which _x0009_ stands for a tab, and so on for any UTF-16 code unit."""
    if "_x" not in stored:
        return stored
    units = re.sub("_x([0-9A-Fa-f]{4})_", lambda escape: chr(int(escape[1], 16)), stored)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


class NumberFormat:
    """A format code, which tells whether a stored number is a quantity, an id or a date."""

    def __init__(self, code: str, epoch: dt.datetime) -> None:
        sections = [_Section()]
        for token in _TOKEN.findall(code):
            if token == ";":
                sections.append(_Section())
            else:
                sections[-1].add(token)
        self._first, self._epoch = sections[0], epoch
        self._sections = [section for section in sections[:3] if "@" not in section.symbols]
        for section, implied in zip(self._sections, _IMPLIED_CONDITIONS.get(len(self._sections), ()), strict=False):
            section.condition = section.condition or implied

    def number_text(self, stored: str) -> str:
        """The text of a number, given as the file writes it."""
        number = float(stored)
        if not Decimal(stored).is_finite() or abs(Decimal(stored)) > _MAX_NUMBER:
            return ErrorText("#NUM!")
        if self._first.is_date:
            return self._serial_text(number)
        is_exact = stored.lstrip("-").isdigit() or math.isinf(number)
        plain = str(int(Decimal(stored))) if is_exact else _plain(number)
        section = next((section for section in self._sections if section.applies_to(number)), None)
        if section and section.is_id_mask and plain.isdigit():
            return section.filled(plain)
        if "%" in (section if section and section.digits else self._first).symbols:  # a zero may be shown as a dash
            return NumberText(text(Decimal(f"{plain}E2")) + "%")
        return NumberText(plain)

    def iso_text(self, stored: str) -> str:
        """The text of a date or a time that is stored as ISO 8601, where 10:00 may be 09:59:59.99999999999."""
        from openpyxl.utils.datetime import from_ISO8601

        fraction = re.search(r"(?<=:\d\d)\.\d+", stored)
        timestamp = from_ISO8601(stored.replace(fraction[0], "") if fraction else stored)
        if isinstance(timestamp, dt.timedelta):
            return self._date_text(timestamp)
        rest = dt.timedelta(seconds=round(float(fraction[0]), 3) if fraction else 0)
        if isinstance(timestamp, dt.time):
            return self._date_text((dt.datetime.combine(self._epoch, timestamp) + rest).time())
        return self._date_text(dt.datetime.fromisoformat(timestamp.isoformat()) + rest)

    def _serial_text(self, days: float) -> str:
        from openpyxl.utils.datetime import from_excel

        try:
            return self._date_text(from_excel(days, self._epoch, timedelta=self._first.is_duration))
        except (OverflowError, ValueError):
            return ErrorText("#VALUE!")

    def _date_text(self, timestamp: dt.datetime | dt.time | dt.timedelta) -> str:
        """Write a date or a time year first. Midnight and zero seconds are left out unless the format shows them."""
        symbols = self._first.symbols.lower()
        if isinstance(timestamp, dt.datetime):
            shows_time, shows_day = re.search("[hs]", symbols), re.search("[yd]", symbols)
            if not shows_time and timestamp.time() == dt.time():
                return timestamp.date().isoformat()
            if shows_time and not shows_day and timestamp < self._epoch + _NO_REAL_DATE:  # such as 24:00
                timestamp = timestamp.time()
        whole, _, fraction = str(timestamp).partition(".")
        if fraction:
            return f"{whole}.{fraction.rstrip('0').ljust(symbols.count('0'), '0')}"
        return whole if "s" in symbols or isinstance(timestamp, dt.timedelta) else whole.removesuffix(":00")


def _plain(number: float) -> str:
    """Write a number with no exponent, and cut a fraction to the 15 digits that Excel keeps."""
    if number.is_integer():
        return str(int(Decimal(repr(number))))
    return f"{Decimal(f'{number:.15g}'):f}"


@dataclass
class _Section:
    """The part of a format code that is for some numbers, such as the negative ones."""

    condition: tuple[str, float] | None = None
    symbols: str = ""  # whatever is neither quoted nor escaped
    digits: str = ""  # the digit placeholders: 0 is always filled, # only if the number reaches it
    literals: list[str] = field(default_factory=lambda: [""])  # before, between and after those placeholders
    is_money: bool = False
    is_duration: bool = False

    def add(self, token: str) -> None:
        if token.startswith("["):
            self._add_bracketed(token)
        elif token.startswith(('"', "\\")):
            self._add_literal(token[1:].removesuffix('"') if token[0] == '"' else token[1:])
        elif token in "0#?" or token.lower() == "general":
            placeholder = "#" if token in "#?" else "0"
            self.symbols += placeholder
            self.digits += placeholder
            self.literals.append("")
        elif len(token) == 1:  # the rest, _x and *x, only align the cell
            self.symbols += token
            self._add_literal(token)

    def _add_literal(self, literal: str) -> None:
        self.literals[-1] += literal
        self.is_money |= any(unicodedata.category(character) == "Sc" for character in literal)

    def _add_bracketed(self, token: str) -> None:
        """Take in a condition, a currency or an elapsed time. Colours and locales are ignored."""
        if (condition := _CONDITION.fullmatch(token)) and condition[1] in _COMPARISONS:
            self.condition = condition[1], float(condition[2])
        elif re.match(r"\[\$[^-\]]", token):
            self.is_money = True
        elif re.fullmatch(r"\[(h+|m+|s+)\]", token, re.IGNORECASE):
            self.is_duration = True

    def applies_to(self, number: float) -> bool:
        return self.condition is None or _COMPARISONS[self.condition[0]](number, self.condition[1])

    @cached_property
    def is_date(self) -> bool:
        """Whether the section shows a date or time, which has digit placeholders only for parts of a second."""
        symbols = re.sub(r"s[.,]0+", "s", self.symbols.lower())
        return self.is_duration or (bool(re.search("[ymdhs]", symbols)) and not re.search("[0#]", symbols))

    @cached_property
    def is_id_mask(self) -> bool:
        """Whether the section pads, breaks up or labels the digits, and has no sign of a quantity."""
        if not self.digits or self.is_money or _ARITHMETIC.search(self.symbols):
            return False
        prefix, *between, suffix = self.literals
        if "-" in between or _ID_PREFIX.fullmatch(prefix):
            return True
        body = "".join(map(operator.add, self.digits, [*between, ""]))
        has_unit = not _ID_SUFFIX.fullmatch(suffix.rstrip()) or _CURRENCY.search(f"{prefix} {suffix}")
        return ("0" in self.digits[:-1] or any(between)) and not has_unit and not _THOUSANDS.fullmatch(body)

    def filled(self, number: str) -> str:
        """Fill the placeholders with a whole number's digits, from the right. The first takes any left over."""
        number = number.lstrip("0").zfill(len(self.digits.lstrip("#")))
        cut = max(len(number) - len(self.digits) + 1, 0)
        pieces = [number[:cut], *[""] * (len(self.digits) - len(number) - 1), *number[cut:], ""]
        return "".join(map(operator.add, self.literals, pieces)).strip()
