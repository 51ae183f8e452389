"""What a reader is asked for: the user's options, and the columns that they come to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from smartmtd_spark.claims.rules import find_column, loosely
from smartmtd_spark.errors import SettingError
from smartmtd_spark.settings import SWITCH, TEXT, TEXTS, Settings, named, one_of, setting

Texts = str | Sequence[str]
FORMATS = ("csv", "tsv", "jsonl", "json", "parquet", "orc", "xlsx", "delta")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Settings):
    """The options of `read_claims` and `read_gold`. Whatever is unset is detected."""

    source_column: str = setting("source", TEXT, "the column that names the source")
    object_column: Texts = setting("object", TEXTS, "the column that names the object; several make a compound key")
    value_column: str = setting("value", TEXT, "the column of values")
    columns: Texts | None = setting(None, TEXTS, "the column names of a file with no header, separated by commas")
    split: str | None = setting(None, TEXT, "what separates several values in a cell")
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise SettingError(
                f"{named('delimiter')} must be one character other than a quote, not {self.delimiter!r}."
            )
        if not self.object_column:
            raise SettingError(f"{named('object_column')} must name at least one column.")
        try:
            "x".encode(self.encoding or "utf-8")
        except LookupError:
            raise SettingError(f"{named('encoding')} {self.encoding!r} is unknown. Try utf-8 or cp1252.") from None


def as_list(texts: Texts | None) -> list[str]:
    """One text, several or none, as a list."""
    return [texts] if isinstance(texts, str) else list(texts or ())


@dataclass(frozen=True)
class Request:
    """Claims, or gold, which has no source."""

    options: ReadOptions
    gold: bool = False
    headerless: bool = False  # gold may lack a header, as its claims do

    @property
    def given_header(self) -> list[str]:
        """The column names that the user supplied."""
        return [name.strip() for names in as_list(self.options.columns) for name in names.split(",")]

    @property
    def namings(self) -> list[list[tuple[str, str]]]:
        """The (role, column name) lists to try, in order. Gold may use the claims' names, or the plain ones."""
        options = self.options
        objects, value = [("object", name) for name in as_list(options.object_column)], ("value", options.value_column)
        if not self.gold:
            return [[("source", options.source_column), *objects, value]]
        plain_object, plain_value = ("object", "object"), ("value", "value")
        return [[*objects, value], [*objects, plain_value], [plain_object, value], [plain_object, plain_value]]

    def matches(self, header: Sequence[object]) -> int:
        """How many of the wanted names a row holds, or -1 if it holds them all."""
        present = {loosely(name) for name in header}
        found = [[loosely(name) in present for _, name in naming] for naming in self.namings]
        return -1 if any(map(all, found)) else max(map(sum, found))

    def places(self, header: Sequence[object], where: str) -> list[int]:
        """Where the wanted columns stand: the source unless this is gold, the object's parts, then the value."""
        present = {loosely(name) for name in header}
        fitting = (naming for naming in self.namings if all(loosely(name) in present for _, name in naming))
        return [find_column(header, name, role, where) for role, name in next(fitting, self.namings[0])]
