"""JSON Lines and JSON arrays. Numbers stay the text they were written as."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from typing import Any

from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.fields.column import ITEM_END
from smartmtd_spark.claims.list_cells import items_of_json
from smartmtd_spark.claims.rules import UNDECODED, column_key, list_of_structs, listed
from smartmtd_spark.errors import InputError
from smartmtd_spark.reading.columns.numbers import NumberText
from smartmtd_spark.reading.columns.record_request import RecordRequest
from smartmtd_spark.reading.columns.request import Request, Selection, as_list
from smartmtd_spark.reading.columns.shaping import UNEVEN_LISTS
from smartmtd_spark.reading.formats import label_studio
from smartmtd_spark.reading.formats.decoding import lines_of
from smartmtd_spark.reading.formats.records import MalformedRow, Record
from smartmtd_spark.reading.shapes import long, nested

log = logging.getLogger(__name__)

_SEARCHED_RECORDS = 1000
_DECODER = json.JSONDecoder(parse_int=NumberText, parse_float=NumberText, parse_constant=lambda _: None, strict=False)


@dataclass(frozen=True)
class JsonLayout:
    """How a JSON file holds its records, and which of their keys are wanted."""

    keys: tuple[str, ...]
    selection: Selection
    one_per_line: bool
    has_tasks: bool  # the records are Label Studio's tasks
    all_keys: frozenset[str] | None  # the keys seen, if every key is wanted, so that a later new one is an error
    questions: tuple[tuple[str, int], ...]  # the tasks' questions, each with its greatest number of answers

    @staticmethod
    def is_one_per_line(sample: str) -> bool:
        """Whether some text is JSON Lines."""
        first = next((line.strip() for line in lines_of(sample) if line.strip()), "")
        return not first.startswith("[") and first != "{"

    @classmethod
    def detect(cls, sample: str, request: Request, where: str) -> JsonLayout:
        """Work out the keys from the first records."""
        one_per_line = cls.is_one_per_line(sample)
        items = _by_line(lines_of(sample)) if one_per_line else _in_document(sample)
        first = [item for _, _, item in islice(items, _SEARCHED_RECORDS)]
        if not first and one_per_line:
            raise InputError(f"{where} is empty: it holds no claims. Check that it was written whole.")
        records = [item for item in first if isinstance(item, dict)]
        questions: dict[str, int] = {}
        if has_tasks := bool(records) and label_studio.is_task(records[0]):
            records, questions = _annotations(chain(records, (item for _, _, item in items)), request, where)
        if request.is_for_records:
            records = list(_flat_records(records))
        found = {column_key(key): key for record in reversed(records) for key in record}
        inner = [key for record in records[:1] for key, cell in record.items() if _holds_objects(cell)]
        if inner and not has_tasks and request.matches(list(found)) != -1:
            raise InputError(f"{where} has its records under the key {inner[0]!r}. Save that array on its own.")
        names = list(dict.fromkeys([*(records[0] if records else ()), *found.values()]))
        names = nested.without_null_parents(names, records) if request.is_for_records else names
        if not names:
            problem = f" ({first[0]})" if first and isinstance(first[0], ValueError) else ""
            raise InputError(
                f"{where} holds no JSON objects{problem}. It should be an array of them, or one to a line."
            )
        all_keys = frozenset(map(column_key, names)) if request.takes_all_columns else None
        if has_tasks and isinstance(request, RecordRequest) and request.takes_all_columns:
            request = replace(request, fields=tuple(questions))
        selection = replace(request.select(names, where), escaped=False)
        keys = tuple(names[index] for index in selection.indices)
        for key in keys if request.is_for_records else ():
            if any(_holds_objects(record.get(key)) for record in records):
                raise list_of_structs(key)
        return cls(keys, selection, one_per_line, has_tasks, all_keys, tuple(questions.items()))

    def parse(self, lines: Iterable[str], from_top: bool = True) -> Iterator[Record]:
        """Parse lines into records. A line or an item that is no JSON object is malformed."""
        values = self.selection.origins[self.selection.values]
        readers = [_value if index in values else _text for index in self.selection.indices]
        if self.selection.shaper and (pair := long.field_and_value(self.keys)):
            readers[self.keys.index(pair[1])] = _value_of_any_field
        for number, text, item in _by_line(lines) if self.one_per_line else _in_document("".join(lines)):
            try:
                if not isinstance(item, dict):
                    raise item if isinstance(item, ValueError) else ValueError("not a JSON object")
                rows = self._rows(item)
                yield from [[read(cell) for read, cell in zip(readers, row, strict=True)] for row in rows]
            except ValueError as problem:
                yield MalformedRow(number, str(problem), text)

    def _rows(self, item: dict[str, Any]) -> list[list[Any]]:
        """The wanted cells of each row that an item stands for."""
        selection = self.selection
        if selection.shaper:
            records = label_studio.records_of(item, dict(self.questions)) if self.has_tasks else [item]
            return [self._cells(_flat(record)) for record in records]
        if self.has_tasks:
            return list(map(self._cells, label_studio.rows_of(item)))
        cells = self._cells(item)
        has_many_sources = (
            isinstance(cells[0], list) and selection.has_source and selection.origins[0] in selection.indices
        )
        return _by_listed_source(cells, selection) if has_many_sources else [cells]

    def _cells(self, item: dict[str, Any]) -> list[Any]:
        if self.all_keys is not None and (
            new := [key for key in item if column_key(key) not in self.all_keys and item[key] is not None]
        ):
            what, setting = ("field", "field") if self.selection.shaper else ("source", "value_column")
            raise ValueError(f"the first records lack the {what} {new[0]!r} (name all with {named(setting)})")
        if all(key in item for key in self.keys):
            return [item[key] for key in self.keys]
        loose = {column_key(key): cell for key, cell in item.items()}
        return [loose.get(column_key(key)) for key in self.keys]


def _annotations(tasks: Iterable[Any], request: Request, where: str) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """Flatten the first annotations of Label Studio's tasks, however many tasks without any come before.

    Also return each question's greatest number of answers. For records, whose fields they are, all tasks are searched.
    """
    rows: list[dict[str, Any]] = []
    questions: dict[str, int] = {}
    for task in tasks:
        if len(rows) >= _SEARCHED_RECORDS and not request.is_for_records:
            break
        with suppress(ValueError):  # parsing reports it, with its line
            found = label_studio.records_of(task, {}) if request.is_for_records else label_studio.rows_of(task)
            counts = label_studio.answer_counts(task)
            if len(rows) < _SEARCHED_RECORDS or any(name not in questions for name, _ in counts):
                rows += found
            for name, count in counts:
                questions[name] = max(count, questions.get(name, 0))
    if not rows or (request.is_for_records and not questions):
        raise InputError(f"{where} holds Label Studio tasks, but no annotations. Export annotated tasks.")
    if len(questions) > 1 and as_list(request.options.value_column) == ["value"] and not request.is_for_records:
        log.warning(
            "%s: the answers to %s all count as values. Pick one with %s.",
            *(where, listed(sorted(questions)), named("value_column")),
        )
    return rows, questions


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    try:
        return nested.flat_record(record) if dict in map(type, record.values()) else record
    except RecursionError as error:
        raise _invalid(error) from None


def _flat_records(records: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for record in records:
        with suppress(ValueError):  # parsing reports it, with its line
            yield _flat(record)


def _by_listed_source(cells: list[Any], selection: Selection) -> list[list[Any]]:
    """Make a row for each item of parallel lists of sources and values. A row with no sources is kept, as one."""
    keys = selection.origins[1 : selection.values.start]
    is_key = [index in keys for index in selection.indices]
    lists: list[Any] = [[] if cell is None else cell for cell, of_key in zip(cells, is_key, strict=True) if not of_key]
    if any(not isinstance(items, list) or len(items) != len(cells[0]) for items in lists):
        raise ValueError(UNEVEN_LISTS)
    columns = [repeat(cell) if of_key else cell or [None] for cell, of_key in zip(cells, is_key, strict=True)]
    return list(map(list, zip(*columns, strict=False)))


def _value(cell: Any) -> list[str | None] | str | None:
    items = items_of_json(cell)
    return _text(cell) if items is None else list(map(_text, items))


def _value_of_any_field(cell: Any) -> str | None:
    """Write a long table's list as text at once. Otherwise it would make lists of the other fields' values too."""
    value = _value(cell)
    return "".join(item + ITEM_END for item in value if item) if isinstance(value, list) else value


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
    """Yield the items of an array, or objects one after another, each with its first line and its text."""
    index = len(text) - len(text.lstrip())
    in_array = text.startswith("[", index)
    if in_array:
        index += 1
    number, counted = 1, 0
    while True:
        while index < len(text) and text[index] in " \t\r\n,":
            index += 1
        number, counted = number + text.count("\n", counted, index), index
        if text[index : index + 1] == ("]" if in_array else "") and not text[index + 1 :].strip():
            return
        try:
            item, end = _DECODER.raw_decode(text, index)
        except (ValueError, RecursionError) as error:
            yield number, text[index:], ValueError(f"{_invalid(error)}, so the rest of the file cannot be read")
            return
        yield number, text[index:end], item
        index = end
