"""JSON Lines and JSON arrays. Numbers stay the text they were written as."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from smartmtd_spark.claims.rules import loosely
from smartmtd_spark.errors import InputError
from smartmtd_spark.io.decoding import UNDECODED, lines_of
from smartmtd_spark.io.records import Malformed, Record
from smartmtd_spark.io.request import Request

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)
_SEARCHED_RECORDS = 1000


@dataclass(frozen=True)
class JsonRecords:
    """Which keys of a file's records are wanted."""

    keys: tuple[str, ...]
    one_per_line: bool

    @classmethod
    def detect(cls, sample: str, request: Request, where: str) -> JsonRecords:
        """Work out the keys from the first records."""
        lines = [line for line in islice(lines_of(sample), _SEARCHED_RECORDS) if line.strip()]
        if not lines:
            raise InputError(f"{where} is empty: it holds no claims. Check that it was written whole.")
        one_per_line = not lines[0].lstrip().startswith("[") and lines[0].strip() != "{"
        items = _by_line(lines) if one_per_line else _in_document(sample)
        first = [item for _, _, item in islice(items, _SEARCHED_RECORDS)]
        found = {loosely(key): key for item in reversed(first) if isinstance(item, dict) for key in item}
        inner = [
            key for item in first[:1] if isinstance(item, dict) for key, cell in item.items() if _holds_objects(cell)
        ]
        if inner and request.matches(list(found)) != -1:
            raise InputError(f"{where} has its records under the key {inner[0]!r}. Save that array on its own.")
        exact = [key for item in first[:1] if isinstance(item, dict) for key in item]
        names = exact + [key for key in found.values() if key not in exact]
        if not names:
            problem = f" ({first[0]})" if first and isinstance(first[0], ValueError) else ""
            raise InputError(
                f"{where} holds no JSON objects{problem}. It should be an array of them, or one to a line."
            )
        return cls(tuple(names[place] for place in request.places(names, where)), one_per_line)

    def parse(self, lines: Iterable[str], from_top: bool = True) -> Iterator[Record]:
        """The records in some lines."""
        for number, text, item in _by_line(lines) if self.one_per_line else _in_document("".join(lines)):
            try:
                yield self._cells(item)
            except ValueError as problem:
                yield Malformed(number, str(problem), text)

    def _cells(self, item: Any) -> list[Any]:
        if not isinstance(item, dict):
            raise item if isinstance(item, ValueError) else ValueError("not a JSON object")
        if not all(key in item for key in self.keys):
            loose = {loosely(key): cell for key, cell in item.items()}
            item = {key: loose.get(loosely(key)) for key in self.keys}
        *names, value = (item[key] for key in self.keys)
        return [*map(_text, names), list(map(_text, value)) if isinstance(value, list) else _text(value)]


def _holds_objects(cell: Any) -> bool:
    return isinstance(cell, list) and any(isinstance(item, dict) for item in cell[:1])


def _text(cell: Any) -> str | None:
    if isinstance(cell, dict | list):
        raise ValueError("a nested object or array stands where text should be")
    if isinstance(cell, str) and not cell.isascii() and UNDECODED.search(cell):
        raise ValueError("bytes or escapes that are not valid Unicode")
    return json.dumps(cell) if isinstance(cell, bool) else cell


def _invalid(error: Exception) -> ValueError:
    return ValueError(f"invalid JSON: {getattr(error, 'msg', 'nested too deeply')}")


def _by_line(lines: Iterable[str]) -> Iterator[tuple[int, str, Any]]:
    for number, line in enumerate(lines, start=1):
        if text := line.strip().lstrip("\ufeff"):
            try:
                yield number, line, _DECODER.decode(text)
            except (ValueError, RecursionError) as error:
                yield number, line, _invalid(error)


def _in_document(text: str) -> Iterator[tuple[int, str, Any]]:
    """The items of an array, or objects one after another, each with the line it starts on."""
    place = len(text) - len(text.lstrip())
    in_array = text.startswith("[", place)
    place += in_array
    number, counted = 1, 0
    while True:
        while place < len(text) and text[place] in " \t\r\n,":
            place += 1
        number, counted = number + text.count("\n", counted, place), place
        if text[place : place + 1] == "]" * in_array and not text[place + 1 :].strip():
            return
        try:
            item, end = _DECODER.raw_decode(text, place)
        except (ValueError, RecursionError) as error:
            yield number, text[place:], ValueError(f"{_invalid(error)}, so the rest of the file cannot be read")
            return
        yield number, text[place:end], item
        place = end
