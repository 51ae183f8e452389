"""The type `phone`."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smartmtd_spark.base.arrays import Array, factorize, pack, unpack
from smartmtd_spark.base.settings import flag
from smartmtd_spark.claims.fields.column import (
    Cells,
    SourceFormat,
    Strings,
    TypeEvidence,
    matching,
    suffixed,
    total,
    words_of,
)
from smartmtd_spark.claims.fields.field import Field
from smartmtd_spark.claims.fields.numeric import marks_by
from smartmtd_spark.claims.parsers import phones
from smartmtd_spark.claims.parsers.phones import International, Phone

log = logging.getLogger(__name__)

_NAMES_OF_PHONES = {"phone", "telephone", "phonenumber", "tel", "telefon", "mobile", "cellphone", "fax"}
_NAMES_OF_OTHER_CODES = {"id", "imei", "serial", "code", "date", "version"}
_SEVEN_DIGITS = r"(\d\D*){7}"
_AMOUNT = r"^-|^\+?\d+\.\d\d?$"
_REGION, _NATIONAL = "region ", "no country code"
_CLEAR_MAJORITY = 0.9


class PhoneField(Field):
    """A phone number in E.164, with its extension. One whose country cannot be told stays as it was written."""

    type = "phone"

    @classmethod
    def guess_marks(cls, strings: Strings) -> dict[str, Array]:
        texts = strings.trimmed
        is_phone = matching(texts, phones.PATTERN, strings.has_digit)
        is_phone = matching(texts, _SEVEN_DIGITS, is_phone) & ~matching(texts, _AMOUNT, is_phone)
        is_valid = matching(texts, r"\+", is_phone)
        numbers = _international(texts.filter(pa.array(is_valid)))
        is_valid[is_valid] = [bool(found and found.is_valid) for found in numbers]
        return {"like a phone": is_phone, "in groups": matching(texts, r"\d\D+\d", is_phone), cls.type: is_valid}

    @classmethod
    def guess_priority(cls, evidence: TypeEvidence) -> float:
        """Every cell must look like a phone number. The name must confirm that, or a valid international number must.

        Such a number alone could be an amount with a sign, so some cell must also have its digits in groups.
        """
        counts, words = evidence.counts, set(words_of(evidence.name))
        is_named = words & _NAMES_OF_PHONES and not words & _NAMES_OF_OTHER_CODES
        is_confirmed = is_named or (counts[cls.type] and counts["in groups"])
        return 0.9 if is_confirmed and counts["like a phone"] == counts["filled"] > 0 else 0

    @classmethod
    def format_marks(cls, strings: Strings) -> dict[str, Array]:
        region = np.array([found.region if found else "" for found in _international(strings.trimmed)], object)
        is_national = matching(strings.trimmed, phones.PATTERN) & ~matching(strings.trimmed, r"\+")
        return marks_by(_REGION, region, region != "") | {_NATIONAL: is_national}

    def adapted(self, formats: Mapping[str, SourceFormat]) -> Field:
        """Unless the user set the region, it is that of nearly all the numbers that have a country code."""
        if self.region or self.guessed_region:
            return self
        counts = total(source.counts for source in formats.values())
        by_region = suffixed(counts, _REGION)
        usual = [name for name, cells in by_region.items() if cells >= _CLEAR_MAJORITY * sum(by_region.values())]
        region = next(filter(phones.is_region, usual), None)
        if counts[_NATIONAL]:
            log.info(
                "%r has %d number(s) with no country code. Each takes that of a source that gives the same number in "
                "full, or else %s. To change that: %s REGION.",
                self.name,
                counts[_NATIONAL],
                f"is read as one of {region} if it is valid there" if region else "stays as written",
                flag("phone_region"),
            )
        return replace(self, guessed_region=region)

    def parse(self, cells: Cells, formats: Sequence[SourceFormat]) -> pa.Table:
        cell = np.flatnonzero(matching(cells.strings.trimmed, phones.PATTERN)[cells.codes])
        keys, place = factorize(pack(cells.object.codes[cell], cells.codes[cell]))
        texts, by_object = cells.strings.trimmed.to_pylist(), defaultdict(list)
        for obj, code in zip(*(part.tolist() for part in unpack(keys)), strict=True):
            by_object[obj].append(texts[code])
        values = [value for written in by_object.values() for value in self._canonical(written, written)]
        return pa.table({"cell": cell, "value": pa.array(values, pa.string()).take(place)})

    def parse_verdict(self, written: str) -> str:
        if not phones.split(written):
            raise ValueError(f"{written[:80]!r} is no phone number. Write it as +14155550101.")
        return self._canonical([written], [])[0]

    def as_claimed(self, canonical: str, written: str, claimed: Collection[str]) -> str:
        return self._canonical([written], claimed)[0]

    def _canonical(self, texts: Iterable[str], of_object: Iterable[str]) -> list[str]:
        """The canonical form of some phone numbers, given all that is said of their object.

        Spellings of one number whose country is unknown all become the longest of them.
        """
        longest_first = sorted(of_object, key=lambda text: (-len(text), text))
        spelling = {phones.split(text): text for text in reversed(longest_first)}
        in_full = sorted(filter(None, (phones.dialled_in(one.digits, None) for one in spelling if one)))
        values = []
        for text in texts:
            phone = phones.split(text)
            found = self._completed(phone, in_full) if phone else None
            values.append(phone.text(found.e164) if phone and found else spelling.get(phone, text))
        return values

    def _completed(self, phone: Phone, in_full: Sequence[International]) -> International | None:
        """A number with its country: its own, that of the same number among `in_full`, or the field's."""
        if phone.digits.startswith("+"):
            return phones.dialled_in(phone.digits, None)
        for other in (other for other in in_full if other.e164[-4:] == phone.digits[-4:]):  # parsing is slow
            if phone.digits == f"00{other.e164[1:]}" or phones.dialled_in(phone.digits, other.region) == other:
                return other
        if self.region:
            return phones.dialled_in(phone.digits, self.region)
        return phones.plainly_in(phone.digits, self.guessed_region) if self.guessed_region else None


def _international(texts: pa.Array) -> list[International | None]:
    """Each text that is a phone number with its country code, and None for the others."""
    found = (phones.split(text) if "+" in text else None for text in texts.to_pylist())
    return [phones.dialled_in(phone.digits, None) if phone else None for phone in found]
