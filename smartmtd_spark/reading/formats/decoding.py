"""Decompressing a file's bytes, detecting their encoding, and cutting the text into lines."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator
from itertools import chain

import charset_normalizer

from smartmtd_spark.base.settings import named
from smartmtd_spark.claims.rules import UNDECODED
from smartmtd_spark.errors import InputError, first_line

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_gzip(content: bytes) -> bool:
    """Whether the bytes are gzip."""
    return content.startswith(b"\x1f\x8b")


def decompress(content: bytes, where: str) -> bytes:
    """Undo gzip, if the bytes are gzip."""
    if not is_gzip(content):
        return content
    try:
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{where} is a damaged gzip file ({first_line(error)}). Get a whole copy.") from None


def decompress_head(head: bytes, limit: int) -> bytes:
    """Decompress the start of a file, if it is gzip, to at most `limit` bytes. Damaged gzip gives none."""
    try:
        return zlib.decompressobj(31).decompress(head, limit) if is_gzip(head) else head[:limit]
    except zlib.error:
        return b""


def detect_encoding(content: bytes, where: str, hint: str | None = None) -> str:
    """The encoding that a file declares, or else UTF-8, UTF-16 or Windows-1252 where the bytes bear that out.

    `hint` is the encoding of a related file. It is used for bytes that are valid in it, and are not Unicode.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if abs(even - odd) > len(content[:2000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if content.isascii():
        return "utf-8"
    text = decode(content, "utf-8")
    undecoded = len(UNDECODED.findall(text))
    if undecoded <= len(text) - len(text.encode("ascii", "ignore")) - undecoded:
        return "utf-8"  # if a few bytes are damaged, their rows are reported as malformed
    if hint and splits_at_newlines(hint) and not UNDECODED.search(decode(content, hint)):
        return hint

    accented = b"\n".join(re.findall(rb"(?m)^.*[\x80-\xff].*$", content)[:2000])
    mostly_ascii_words = len(re.findall(rb"[\x80-\xff]{3}", accented)) <= undecoded / 20
    if mostly_ascii_words and not UNDECODED.search(decode(content, "cp1252")):
        log.warning("%s is not UTF-8, and is read as Windows-1252. If that is wrong, set %s.", where, named("encoding"))
        return "cp1252"
    guess = charset_normalizer.from_bytes(accented).best()
    hint = f"it may be {guess.encoding}" if guess else "it may not be text at all"
    raise InputError(f"{where} is neither UTF-8 nor Windows-1252; {hint}. Name its encoding with {named('encoding')}.")


def decode(content: bytes, encoding: str) -> str:
    """Decode bytes, and drop a byte-order mark or a DOS end-of-file mark. Invalid bytes become surrogates."""
    try:
        text = content.decode(encoding, "surrogateescape")
    except UnicodeError:  # wide encodings cannot escape every byte
        text = content.decode(encoding, "replace").replace("\ufffd", "\udcff")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines with their ends, which are LF, CRLF or CR and nothing else."""
    return chain.from_iterable(io.StringIO(chunk, newline="") for chunk in _chunks(text))


def _chunks(text: str) -> Iterator[str]:
    """Yield whole lines, about a million characters at a time, as StringIO takes four bytes for each."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield text[start:end]
        start = end


def splits_at_newlines(encoding: str) -> bool:
    """Whether a newline byte is always a newline, so that Spark may cut the file there."""
    return not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
