"""Calendar dates, and the years and months that stand for a date whose day is not known."""

import datetime as dt
import re
from functools import cache, lru_cache
from typing import Any

_OTHER_MONTHS = (
    "janvier janv januar jänner enero ene gennaio gen janeiro januari",
    "février févr fevrier februar febrero febbraio fevereiro fev februari",
    "mars märz mär mrz marzo março maart mrt",
    "avril avr abril abr aprile",
    "mai mayo maggio mag maio mei",
    "juin juni junio giugno giu junho",
    "juillet juil juli julio luglio lug julho",
    "août aout agosto ago augustus",
    "septembre septiembre settembre set setembro",
    "octobre oktober okt octubre ottobre ott outubro out",
    "novembre noviembre novembro",
    "décembre déc dezember dez diciembre dic dicembre dezembro",
)
_WEEKDAY = re.compile(r"(?<![a-z])(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?(?![a-z])\.?")
_FILLER = re.compile(r"\b(?:at|on|the|of|de|del|le|am|um|à)\b|(?<=\d)(?:st|nd|rd|th|er)\b|[,@]")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年년 ] ?(\d\d?) ?[-/.月월 ] ?(\d\d?)[日일]?")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)")
_PARTIAL = [
    re.compile(r"(?P<year>[12]\d{3})(?:-00-00|[年년])?"),
    re.compile(r"(?P<year>[12]\d{3})(?:[-/]|[年년] ?)(?P<month>\d\d?)(?:-00|[月월])?"),
    re.compile(r"(?P<month>\d\d?(?=[-/])|\d\d|[^\W\d_]+)[-/. ]+(?P<year>[12]\d{3})"),
    re.compile(r"(?P<year>[12]\d{3})[-/ ](?P<month>[^\W\d_]+)"),
]
_DEFAULTS = dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2)
_PIVOT = 69  # as POSIX has it, so that the year does not hang on today's


@lru_cache(2**16)
def read(written: str) -> tuple[dt.date | None, dt.date | None]:
    """The date with the day first, and with the month first."""
    text = _bare(written)
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return (_date(*map(int, found.groups())),) * 2
    if found := _YEAR_LAST.fullmatch(text):
        one, other, year = int(found[1]), int(found[3]), _full_year(int(found[4]))
        return _date(year, other, one), _date(year, one, other)
    return (_with_named_month(text),) * 2


def read_partial(written: str) -> tuple[int, int | None] | None:
    """The year and the month of a text that gives a year, and at most a month besides."""
    text = " ".join(_FILLER.sub(" ", written.lower()).split())
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _PARTIAL)), None)
    if found is None:
        return None
    if (name := found.groupdict().get("month")) is None:
        return int(found["year"]), None
    month = int(name) if name.isdecimal() else _parser().info.month(name)
    return (int(found["year"]), month) if month and month <= 12 else None


@lru_cache(2**16)
def is_part_of_date(written: str) -> bool:
    """Whether some text holds nothing but the numbers and names that dates are made of."""
    return all(_parser().info.month(word) for word in re.findall(r"[^\W\d_]+", _bare(written)))


def is_unmistakable(written: str) -> bool:
    """Whether a date could not as well be a number or a version, as 20111201 and 1.2.10 could."""
    return not re.fullmatch(r"\d+|\d\.\d+\.\d\d|\d+\.\d\.\d\d|[\d ]+", written)


def _bare(written: str) -> str:
    return " ".join(_FILLER.sub(" ", _WEEKDAY.sub(" ", written.lower())).split()).strip(" -.")


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= _PIVOT else 2000)


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def _with_named_month(text: str) -> dt.date | None:
    """Parsed over two defaults, which shows any part that the parser supplied itself."""
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    if len(parts) != 3 or sum(map(str.isalpha, parts)) != 1 or re.search(r"[^\w ./'-]", text):
        return None
    if not is_part_of_date(text) or any(part.isdigit() and len(part) not in (1, 2, 4) for part in parts):
        return None
    if len(parts[0]) != 4 and len(parts[2]) == 1:  # a year has two digits or four
        return None
    try:
        one, other = (_parser().parse(" ".join(parts), default=default) for default in _DEFAULTS)
    except (ValueError, OverflowError):
        return None
    year_is_placed = any(len(part) == 4 and part.isdigit() for part in parts) or parts[2] == f"{one:%y}"
    return one.date() if one == other and year_is_placed else None


@cache
def _parser() -> Any:
    from dateutil import parser

    months = [(*own, *more.split()) for own, more in zip(parser.parserinfo.MONTHS, _OTHER_MONTHS, strict=True)]

    class Names(parser.parserinfo):
        MONTHS = months

        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return year if century_specified else _full_year(year)

    return parser.parser(Names())
