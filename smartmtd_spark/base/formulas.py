"""Keeping a spreadsheet from running users' text as a formula."""

import pyarrow.compute as pc

from smartmtd_spark.base.column_types import ArrowColumn

_FORMULA = r"'*[ ]*[=+\-@\t\r\n]"
_PLAIN_NUMBER = r"^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def escape(texts: ArrowColumn) -> ArrowColumn:
    """Put an apostrophe before text that would run, and before text that looks as if it had been given one."""
    escaped = pc.replace_substring_regex(texts, f"^({_FORMULA})", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(texts, _PLAIN_NUMBER), texts, escaped)


def unescape(texts: ArrowColumn) -> ArrowColumn:
    """Undo `escape`. It also takes the apostrophe off a number, which some stored results have."""
    return pc.replace_substring_regex(texts, f"^'({_FORMULA})", r"\1", max_replacements=1)


def quote(texts: ArrowColumn) -> ArrowColumn:
    """Quote CSV cells. A spreadsheet may also split at ; and tabs, and would run what follows them as a formula."""
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, r'[",;\t\r\n]|^ | $'), quoted, texts)
