"""A workbook's cell as text.

A quantity is its plain number however it is shown, so 5.00, $5 and 5 kg are all 5, and 50% is 0.5. An id is as shown,
since its zeros and dashes exist only in its format: 21340001 under 00000-0000 is 02134-0001.
"""

import datetime as dt
import math
import operator
import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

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
        if not math.isfinite(number):
            return ErrorText("#NUM!")
        if self._first.is_date:
            return self._serial_text(number)
        plain = str(int(stored)) if stored.lstrip("-").isdigit() else _plain(number)
        section = next((section for section in self._sections if section.applies_to(number)), None)
        return section.filled(plain) if section and section.is_id_mask and plain.isdigit() else plain

    def date_text(self, timestamp: dt.date | dt.time | dt.timedelta) -> str:
        """Write a date or time year first, without a midnight or zero seconds that the format hides."""
        if isinstance(timestamp, dt.datetime) and timestamp.time() == dt.time():
            return timestamp.date().isoformat()
        if isinstance(timestamp, dt.datetime | dt.time) and "s" not in self._first.symbols.lower():
            return str(timestamp).removesuffix(":00")
        return str(timestamp)

    def _serial_text(self, days: float) -> str:
        from openpyxl.utils.datetime import from_excel

        try:
            return self.date_text(from_excel(days, self._epoch, timedelta=self._first.is_duration))
        except (OverflowError, ValueError):
            return ErrorText("#VALUE!")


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

    def _add_literal(self, text: str) -> None:
        self.literals[-1] += text
        self.is_money |= any(unicodedata.category(character) == "Sc" for character in text)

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
