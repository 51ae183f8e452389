"""Phone numbers, by the rules of libphonenumber. That library is imported only when a column needs it."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

_PUNCTUATION = "[ \u00a0\u202f().\u2010-\u2015/-]"
PATTERN = (
    rf"(?i)^(?:tel: ?)?(?P<number>\(?\+?(?:{_PUNCTUATION}*[0-9]){{3,17}}\)?)"
    r"(?:[ ,;]*(?:x|ext|extension|#)[.:=]? ?(?P<extension>[0-9]{1,7}))?$"
)
"""What a phone number looks like. Both Python and Arrow can match it."""


class Phone(NamedTuple):
    """A phone number as it was written, without its punctuation."""

    digits: str  # they follow a + if the number was written with one
    extension: str

    def text(self, number: str) -> str:
        """Some form of the number, followed by the extension."""
        return f"{number} ext. {self.extension}" if self.extension else number


class International(NamedTuple):
    """A phone number whose country is known."""

    e164: str
    region: str  # the main one of its country code, such as US for +1
    is_valid: bool  # its country has given out numbers that begin so


@lru_cache(2**16)
def split(written: str) -> Phone | None:
    """The digits and the extension of a text that looks like a phone number."""
    found = re.match(PATTERN, written)
    return Phone(re.sub(r"[^+0-9]", "", found["number"]), found["extension"] or "") if found else None


def is_region(code: str) -> bool:
    """Whether a code such as US names a region that has phone numbers."""
    import phonenumbers

    return code in phonenumbers.SUPPORTED_REGIONS


@lru_cache(2**16)
def dialled_in(digits: str, region: str | None) -> International | None:
    """The number that some digits reach from a region, if they are enough for one. A + needs no region."""
    if region is None and not digits.startswith("+"):
        return None
    import phonenumbers

    if (number := _parse(digits, region)) is None:
        return None
    e164 = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    main_region = phonenumbers.region_code_for_country_code(number.country_code)
    return International(e164, main_region, phonenumbers.is_valid_number(number))


@lru_cache(2**16)
def plainly_in(digits: str, region: str) -> International | None:
    """As `dialled_in`, but only for a valid number that is written as that region's people write theirs."""
    import phonenumbers

    found = dialled_in(digits, region)
    if found is None or not found.is_valid:
        return None
    national = phonenumbers.format_number(_parse(digits, region), phonenumbers.PhoneNumberFormat.NATIONAL)
    return found if digits in (re.sub(r"\D", "", national), found.e164[1:], f"00{found.e164[1:]}") else None


def _parse(digits: str, region: str | None) -> Any:
    import phonenumbers

    try:
        number = phonenumbers.parse(digits, region)
    except phonenumbers.NumberParseException:
        return None
    is_whole = phonenumbers.is_possible_number_with_reason(number) == phonenumbers.ValidationResult.IS_POSSIBLE
    return number if is_whole else None
