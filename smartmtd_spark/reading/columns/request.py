"""What a reader is asked for: the user's options, and the columns that they select."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from smartmtd_spark.base.settings import SWITCH, TEXT, TEXTS, Settings, named, one_of, setting
from smartmtd_spark.claims.cells.layout import UNNAMED
from smartmtd_spark.claims.rules import SPACES, column_key, find_column
from smartmtd_spark.errors import InputError, SettingError

Texts = str | Sequence[str]
FORMATS = ("csv", "tsv", "jsonl", "json", "parquet", "orc", "xlsx", "delta")

VERDICT, AS_WRITTEN, ORIGIN = "verdict", "as_written", "verdict_origin"
"""A review sheet's special columns: yes or no, a safe copy of the row's ids and value, and its file and row."""

_IN_EVERY_SHEET = {"value", VERDICT, "decision", "confidence", "claimed by"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Settings):
    """The options of `read_claims` and `read_gold`. Whatever is unset is detected."""

    source_column: str = setting("source", TEXT, "the column that names the source")
    object_column: Texts = setting("object", TEXTS, "the column that names the object; several make a compound key")
    value_column: Texts = setting("value", TEXTS, "the column of values; of several, all count")
    wide: bool = setting(
        False, SWITCH, "each source has a column: those named as value columns, or all but the object's"
    )
    columns: Texts | None = setting(None, TEXTS, "the column names of a file with no header, separated by commas")
    split: Texts | None = setting(None, TEXTS, "what separates several values in a cell; may be given several times")
    lists: bool = setting(False, SWITCH, "read a cell that holds a JSON or Python list as several values")
    missing: Texts = setting((), TEXTS, "a value that means blank, such as NA; may be given several times")
    trim: bool = setting(False, SWITCH, "strip spaces from both ends of every cell")
    on_malformed: str = setting(
        "stop", one_of("stop", "skip"), "stop at a malformed row, or carry on and write it to the rejected table"
    )
    input_format: str | None = setting(None, one_of(*FORMATS), "the format, where the file's name does not tell")
    delimiter: str | None = setting(None, TEXT, "the character between cells; 'tab' for a tab")
    quoting: str | None = setting(
        None, one_of("double", "backslash", "none"), "how a quote is written in a quoted cell; none: quotes are text"
    )
    encoding: str | None = setting(None, TEXT, "the text encoding, such as cp1250")
    sheet: str | None = setting(None, TEXT, "the name of the sheet in a workbook")
    unescape_formulas: bool = setting(
        True, SWITCH, "drop the apostrophe that a result's CSV files put before = + - and @, when they are read back"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise SettingError(
                f"{named('delimiter')} must be one character other than a quote, not {self.delimiter!r}."
            )
        for name in ("object_column", "value_column"):
            if not getattr(self, name):
                raise SettingError(f"{named(name)} must name at least one column.")
        if "" in as_list(self.split):
            raise SettingError(f"{named('split')} must be some text, not ''.")
        try:
            "x".encode(self.encoding or "utf-8")
        except LookupError:
            raise SettingError(f"{named('encoding')} {self.encoding!r} is unknown. Try utf-8 or cp1252.") from None


def as_list(texts: Texts | None) -> list[str]:
    """Make a list of a setting that may hold one text, several or none."""
    return [texts] if isinstance(texts, str) else list(texts or ())


def stem_of(name: str) -> str:
    """A file's name without its suffix, and without any .gz after that."""
    return PurePosixPath(re.sub(r"(?i)\.gz$", "", name)).stem


def column_names(options: ReadOptions) -> list[str]:
    """The names that the user supplied for the columns of a file with no header."""
    return [name.strip() for names in as_list(options.columns) for name in names.split(",")]


@dataclass(frozen=True)
class Selection:
    """The columns to read from one file, in order: any source, the key's parts, the values, and any verdict."""

    origins: tuple[int | str, ...]  # a column's index in the file, or the name of a partition column
    key_parts: int
    has_source: bool
    has_is_true: bool = False
    sources: tuple[str, ...] = ()  # in a wide table, the source of each value column
    escaped: bool = False  # text may carry the apostrophe that our CSV puts before a formula
    is_ours: bool = False  # the file is one that we wrote, so its quoting is known
    guarded_name: str = ""  # a name in the header from which such an apostrophe was dropped
    shaper: Any = None  # for records: a callable that makes their table, and has its column `names`
    sheet_columns: tuple[str, ...] = ()  # in a review sheet, which of its special columns follow the values

    @property
    def is_sheet(self) -> bool:
        """Whether the file is a review sheet, in which each row is a verdict on one value."""
        return bool(self.sheet_columns)

    @property
    def indices(self) -> list[int]:
        """The indices of the selected columns that the file itself stores."""
        return [origin for origin in self.origins if isinstance(origin, int)]

    @property
    def values(self) -> slice:
        """Where the value columns stand among the origins."""
        return slice(self.has_source + self.key_parts, len(self.origins) - self.has_is_true - len(self.sheet_columns))


@dataclass(frozen=True)
class Request:
    """What to read from a file: claims, or gold, which has no source."""

    options: ReadOptions
    gold: bool = False
    hints: ReadOptions = field(default_factory=ReadOptions)  # for gold: the main input's options, which may not fit it
    partition_columns: tuple[str, ...] = ()  # the keys of the key=value folders that the file lies in
    is_saved_csv: bool = False  # the file is a table of a saved result
    file_source: str = ""  # for records: the source that the file stands for, if not its stem

    @property
    def supplied_headers(self) -> list[list[str]]:
        """The column names that a file with no header may have. Gold may lack a header if its claims do."""
        if self.options.columns:
            return [column_names(self.options)]
        return [[name for _, name in self.namings[0]]] if self.hints.columns else []

    @property
    def is_for_records(self) -> bool:
        """Whether records are wanted, whose structs and JSON objects are flattened, and not claims."""
        return False

    @property
    def is_wide(self) -> bool:
        """Whether each source has a column of its own."""
        return self.options.wide and not self.gold

    @property
    def takes_all_columns(self) -> bool:
        """Whether a wide table's sources were left unnamed, so that every other column is one."""
        return self.is_wide and as_list(self.options.value_column) == [ReadOptions.value_column]

    @property
    def namings(self) -> list[list[tuple[str, str]]]:
        """The (role, column name) lists to try, in order. Gold may use the claims' names, or the plain ones."""
        objects, values = (
            [(role, name) for name in dict.fromkeys(as_list(getattr(self.options, f"{role}_column")))]
            for role in ("object", "value")
        )
        if self.gold:
            plain = [("object", "object")]
            namings = [objects + values, [*objects, ("value", "value")], plain + values, [*plain, ("value", "value")]]
            if ("value", "object") in values:  # as in triples. One column cannot be both the object and the value
                del namings[2]
            return namings
        if self.is_wide:
            return [objects if self.takes_all_columns else objects + values]
        return [[("source", self.options.source_column), *objects, *values]]

    def matches(self, header: Sequence[object]) -> int:
        """Count the wanted names that a row holds. The result is -1 if the row is a complete header."""
        present = {column_key(name) for name in header}
        hits = max(sum(column_key(name) in present for _, name in naming) for naming in self.namings)
        enough = hits and self._naming(header) and (len(header) > hits or not self.takes_all_columns)
        return -1 if enough else hits

    def names_source(self, header: Sequence[object]) -> bool:
        """Whether a row is a complete header that tells who claims what, as that of gold does not."""
        return self.matches(header) == -1

    def is_review_header(self, header: Sequence[object]) -> bool:
        """Whether a row is the header of a sheet with the plain names, as `review` writes it."""
        return self.gold and {"object", "value", VERDICT} <= set(map(column_key, header))

    def _naming(self, header: Sequence[object]) -> list[tuple[str, str]] | None:
        """The first of `namings` whose columns are all in the header or among the partition columns."""
        present = {column_key(name) for name in (*header, *self.partition_columns)}
        if self.is_review_header(
            header
        ):  # the claims' names may mean something else here, as "object" does in a triple
            key = [(role, name) for role, name in self.namings[0] if role == "object"]
            usable = all(column_key(name) in present - _IN_EVERY_SHEET for _, name in key)
            return [*(key if usable else [("object", "object")]), ("value", "value")]
        return next((naming for naming in self.namings if all(column_key(name) in present for _, name in naming)), None)

    def select(self, header: Sequence[object], where: str) -> Selection:
        """Find the wanted columns in a header. A stored column wins over a partition column of the same name."""
        keys = [column_key(name) for name in header]
        naming = self._naming(header) or self.namings[0]
        columns = [*header, *(key for key in self.partition_columns if column_key(key) not in keys)]
        indices = [self._find(columns, name, role, where) for role, name in naming]
        key_parts = sum(role == "object" for role, _ in naming)
        if self.takes_all_columns:
            indices += [
                index for index, name in enumerate(keys) if index not in indices and not UNNAMED.fullmatch(name)
            ]
            if len(indices) == key_parts:
                raise InputError(f"{where} has no column beside the object's. Leave out {named('wide')}.")
        sheet_columns: tuple[str, ...] = ()
        is_true: list[int] = []
        unused = [(index, column_key(name)) for index, name in enumerate(columns) if self.gold and index not in indices]
        if any(key == VERDICT and index < len(header) for index, key in unused):
            sheet_columns = tuple(name for name in (VERDICT, AS_WRITTEN, ORIGIN) if column_key(name) in keys)
            indices += [find_column(columns, name, name, where) for name in sheet_columns]
        else:
            is_true = [index for index, key in unused if key == "is true"][:1]
        is_ours = self.is_saved_csv or (self.gold and keys[:3] == ["object", "value", "confidence"])
        return Selection(
            origins=tuple(index if index < len(header) else str(columns[index]) for index in indices + is_true),
            key_parts=key_parts,
            has_source=not self.gold and not self.is_wide,
            has_is_true=bool(is_true),
            sources=tuple(str(columns[index]).strip(SPACES) for index in indices[key_parts:] if self.is_wide),
            escaped=(is_ours and self.options.unescape_formulas) or bool(sheet_columns),
            is_ours=is_ours or bool(sheet_columns),
            sheet_columns=sheet_columns,
        )

    @staticmethod
    def _find(columns: Sequence[object], name: str, role: str, where: str) -> int:
        try:
            return find_column(columns, name, role, where)
        except InputError as error:
            if role != "source" or column_key(name) in map(column_key, columns):
                raise
            raise InputError(f"{error} If each source has a column of its own, set {named('wide')}.") from None
