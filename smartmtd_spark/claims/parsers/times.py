"""Times of day, the zones beside them, and whole timestamps. A bare number is never a time."""

import datetime as dt
import math
import re
from functools import lru_cache
from typing import NamedTuple

from smartmtd_spark.claims.parsers import days
from smartmtd_spark.claims.parsers.numbers import NOTHING, Read

DAY = 86_400
ZONED = "UTC"
"""The unit of a timestamp that was written with a zone."""

_ENDS = r"(?=[^a-z]|$|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun|[ecmp][sd]t)"
_HALF = rf" ?[ap]\.? ?m\.?{_ENDS}"
_TIME = re.compile(
    r"(?:(?<=\d)t|(?<=/\d{4}):|(?<![\d:+])(?<!\(-)(?<!utc-)(?<!gmt-))(?:"
    r"(?P<h>\d\d?)(?::|h(?=\d\d))(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?(?![\d:])"
    r"|(?<=\dt)(?P<h2>\d\d)(?P<m2>\d\d)(?P<s2>\d\d(?:\.\d+)?)?(?!\d)"
    rf"|(?<![./])(?P<h3>\d\d?)(?:\.?(?P<m3>\d\d))?(?={_HALF}| ?uhr\b| ?noon\b| ?midnight\b)"
    r"|(?P<h4>\d\d)(?P<m4>\d\d)(?=z\b| ?hrs\b)|\b(?=noon\b|midnight\b))"
    rf"(?P<half>{_HALF}|[ap]{_ENDS}| [ap]$| ?noon\b| ?midnight\b| ?(?:uhr|hrs|h)\b)?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:^|(?<=\s)|\(|\(?\b(?:UTC|GMT) ?)([-+])(\d\d?)(?::?([0-5]\d))?(?![\d:/-])\)?")
_NAME = re.compile(r"[(\[]?\b([A-Z][A-Za-z]+(?:/[A-Za-z_-]+)+|[A-Z]{1,3}T|UTC|utc|MSK|[Zz])\b[)\]]?")
_SPELLED_OUT = re.compile(r"\b(Eastern|Central|Mountain|Pacific) (Standard |Daylight )?Time\b")
_NOT_ZONES = ("OCT", "SAT", "SEPT", "AT")
_NOTE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|&nbsp;?|\*")
_HOURS = (
    {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
    | {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AST": -4, "ADT": -3}
    | {"AKST": -9, "AKDT": -8, "HST": -10, "NST": -3.5, "NDT": -2.5, "BRT": -3, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9}
    | {"HKT": 8, "SGT": 8, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
)
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
_HALF_DAYS = {
    "am": r"오전|새벽|上午|早上|凌晨|午前|π\. ?μ\.?|πμ|ص|öö"
    r"|vorm\.|vormittags|morgens|in the morning|du matin|de la mañana",
    "pm": r"오후|저녁|下午|晚上|傍晚|午後|μ\. ?μ\.?|μμ|م|ös"
    r"|nachm\.|nachmittags|abends|in the (?:afternoon|evening)|du soir|de l'après-midi|de la tarde|da tarde",
}
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
_HALF_DAY_MARKERS = [
    (re.compile(rf"(?<![^\W\d])(?:{words}) ?({_CLOCK})|({_CLOCK}) ?(?:{words})(?![^\W\d])", re.IGNORECASE), half)
    for half, words in _HALF_DAYS.items()
]
_HALF_DAY_FIRST = re.compile(rf"(?<![a-zA-Z])(AM|PM|[aApP]\.[mM]\.|pm) ?({_CLOCK})(?![\d:]| ?[aApP]\.?[mM])")
_MAY_MARK_HALF_DAY = re.compile(
    r"[^\W\d_a-zA-ZÀ-ɏ年月日년월일]|(?i:\b(?:night|tonight|noche|noite|nachts|evening|afternoon)\b)"
)
_ZONES_IN_BRACKETS = re.compile(r"\((?:(Eastern|Central|Mountain|Pacific)|(?!est)([a-z]{2,3}t))\)")
_LEADING_OFFSET = re.compile(r"\(?(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?\)?")
_NOT_A_ZONE = re.compile(
    r"[\W\d]*(?:(?:mon|tue|wed|thu|fri|sat|sun)\w*|[月火水木金土日월화수목금토일]|actual|approx\w*|delayed|estimated|"
    r"expected|local(?: time)?|on time|planned|scheduled|updated|nbsp)?[\W\d]*",
    re.IGNORECASE,
)
_EPOCH = dt.date(1970, 1, 1)


class _TimeInText(NamedTuple):
    seconds: float  # since midnight
    zone: dt.tzinfo | None
    has_zone: bool  # though it may be unknown
    may_have_zone: bool  # a note in brackets could be the name of one
    rest: str


def clock(written: str) -> Read:
    """The minute of the day as written, in seconds."""
    if not (parts := _parts(written)):
        return NOTHING
    seconds = parts.seconds // 60 * 60 % DAY
    return seconds, seconds, "", parts.seconds == seconds and days.is_part_of_date(parts.rest)


def date(written: str, zone: str | None = None) -> Read:
    """The start of the day, in seconds since 1970, with the day first and with the month first.

    It is the day as written, unless the text has a zone of its own and `zone` says where the day is to be counted.
    """
    parts = _parts(written)
    if parts and parts.zone and zone:
        (one, is_midnight), (other, is_midnight_too) = (_day_in(zone, time) for time in timestamp(written)[:2])
        return one, other, "", is_midnight or is_midnight_too
    one, other = map(_start, days.read(parts.rest if parts else _NOTE.sub(" ", written)))
    if not parts:
        return one, other, "", days.is_unmistakable(written)
    return one, other, ZONED if parts.has_zone and parts.seconds else "", not (parts.seconds or parts.has_zone)


def timestamp(written: str, zone: str | None = None) -> Read:
    """Seconds since 1970. `zone` is for text that names none, which is otherwise taken as it stands."""
    parts = _parts(written)
    if not parts or ((parts.has_zone or parts.may_have_zone) and not parts.zone):
        return NOTHING
    own = parts.zone or (zone_named(zone) if zone else None)

    def seconds(day: dt.date | None) -> float:
        if day is None or day == dt.date.max:
            return math.nan
        local = dt.datetime.combine(day, dt.time(), own) + dt.timedelta(seconds=parts.seconds)
        return _start(day) + parts.seconds - (local.utcoffset() or dt.timedelta()).total_seconds()

    one, other = days.read(parts.rest)
    return seconds(one), seconds(other), ZONED if own else "", True


@lru_cache(1024)
def zone_named(name: str) -> dt.tzinfo | None:
    """From an abbreviation that has one usual meaning, or a name such as Europe/Paris."""
    from dateutil import tz

    if name.upper() in _HOURS:
        return dt.timezone(dt.timedelta(hours=_HOURS[name.upper()]))
    name = _REGIONS.get(name, name)
    return tz.gettz(name) if re.fullmatch(r"\w+(/[\w+-]+)+", name) else None


def _day_in(zone: str, seconds: float) -> tuple[float, bool]:
    """The start of the day that a zone has at some time since 1970, and whether that time is its midnight."""
    try:
        utc = dt.datetime.combine(_EPOCH, dt.time(), dt.timezone.utc) + dt.timedelta(seconds=seconds)
        local = utc.astimezone(zone_named(zone))
    except (ValueError, OverflowError):  # the time is NaN, or at an end of the calendar
        return math.nan, False
    return _start(local.date()), local.time() == dt.time()


def _start(day: dt.date | None) -> float:
    return math.nan if day is None else float((day - _EPOCH).days * DAY)


@lru_cache(2**16)
def _parts(written: str) -> _TimeInText | None:
    """The one time in some text. Two, as in a range, are none, and nor is one beside a word that may mean pm."""
    text = _in_usual_order(" ".join(written.split()))
    found = _TIME.search(text)
    if not found or (seconds := _seconds(found)) is None:
        return None
    before, after = text[: found.start()], text[found.end() :]
    zone: dt.tzinfo | None = None
    has_zone = False
    if offset := _OFFSET.search(after):
        is_range = offset[0].startswith("-") and ":" in offset[0] and not (before or found["s"] or offset.start())
        if is_range or int(offset[2]) > 14:
            return None
        zone = dt.timezone(int(offset[1] + "1") * dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
        after, has_zone = f"{after[: offset.start()]} {after[offset.end() :]}", True
    after = _SPELLED_OUT.sub(lambda name: f"{name[1][0]}{(name[2] or '')[:1]}T", after)
    for name in _NAME.finditer(after):
        if name[1] not in _NOT_ZONES:
            zone, has_zone, after = zone or zone_named(name[1]), True, after.replace(name[0], " ", 1)
    rest = _NOTE.sub(" ", f"{before} {after}")
    may_be_pm = not found["half"] and seconds < 13 * 3600 and _MAY_MARK_HALF_DAY.search(rest)
    if may_be_pm or _TIME.search(rest):
        return None
    may_have_zone = not all(map(_NOT_A_ZONE.fullmatch, _NOTE.findall(f"{before} {after}")))
    return _TimeInText(seconds, zone, has_zone, may_have_zone, rest)


def _in_usual_order(text: str) -> str:
    """Rewrite a time so that am or pm follows it in Latin letters, and any zone follows that in capitals."""
    for pattern, half in _HALF_DAY_MARKERS:
        text = pattern.sub(rf" \1\2 {half} ", text)
    text = _HALF_DAY_FIRST.sub(r"\2 \1 ", text).strip()
    if offset := _LEADING_OFFSET.match(text):
        text = f"{text[offset.end() :]} {offset[0]}"
    return _ZONES_IN_BRACKETS.sub(lambda zone: f"({zone[1][0]}T)" if zone[1] else zone[0].upper(), text)


def _seconds(found: re.Match[str]) -> float | None:
    half = (found["half"] or "").strip().lower()
    written = found["h"] or found["h2"] or found["h3"] or found["h4"]
    if not written and not half:
        return None
    hour, minute = int(written or 12), int(found["m"] or found["m2"] or found["m3"] or found["m4"] or 0)
    second = float((found["s"] or found["s2"] or "0").replace(",", "."))
    if half in ("noon", "midnight"):
        return None if hour != 12 or minute else 0 if half == "midnight" else DAY / 2
    if half.startswith("a"):
        if hour > 12:
            return None
        hour %= 12
    elif half.startswith("p") and hour < 12:
        if not hour:
            return None
        hour += 12
    total = hour * 3600 + minute * 60 + second
    return total if minute < 60 and second < 60 and total <= DAY else None
