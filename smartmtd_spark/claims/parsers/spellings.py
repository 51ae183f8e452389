"""Reducing a text to what is left without the accents and punctuation that writers add or omit at will."""

import re
import unicodedata
from contextlib import suppress

from smartmtd_spark.claims.normalize import fold

MOJIBAKE = "[ÂÃÄÅÐÑ][\u0080-\u00bfŒœŠšŸŽžƒˆ˜–—‘’‚“”„†‡•…‰‹›€™]|â€"  # noqa: RUF001
"""A pattern of what UTF-8 text turns into when it is read as Windows-1252 or Latin-1."""

_BYTE_OF_CHARACTER = {ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)): byte for byte in range(128, 160)}
_PLAIN_CHARACTERS = str.maketrans("øłđı‘’ʼ´“”„«»‐–—", "oldi" + "'" * 4 + '"' * 5 + "-" * 3)  # noqa: RUF001

# Only Latin and Greek letters lose their marks. In other scripts a mark makes another letter, as in й and が.
_ACCENTS = re.compile("(?<=[a-z\u03b1-\u03c9])[\u0300-\u0331]+")

_LETTER = r"[^\W\d_]"
_DOTTED_INITIALS = re.compile(rf"(?<![^ (]){_LETTER}(?:\.{_LETTER})+(?=\.?(?:[ ,)]|$))")
_ENCLOSED = re.compile(rf"""(?<![^ ])(?:\(({_LETTER}[^()]+)\)|"({_LETTER}[^"]*)")(?![^ ,.])""")
_AS_NOTHING = re.compile(rf"(?<={_LETTER})(?:'(?={_LETTER})|(?<=s)'(?= |$)|[.!?]+(?=[ ,]|$))|(?<=\w)\.(?= |$)")
_AS_SPACE = re.compile(rf"(?<={_LETTER})(?:[-,]| - )(?={_LETTER})|(?<=\d) - (?={_LETTER})|(?<=\w)[,;:](?= |$)")


def fold_loosely(text: str) -> str:
    """Remove differences of accents and of the punctuation of prose, as well as those that `fold` removes.

    Signs, symbols and the marks within numbers stay, so C++, A-, -5, 1.5 and .NET are unchanged.
    """
    text = fold(_without_mojibake(text).translate(_PLAIN_CHARACTERS))
    if not text.isascii():
        letters = _ACCENTS.sub("", unicodedata.normalize("NFD", text)).translate(_PLAIN_CHARACTERS)
        text = unicodedata.normalize("NFC", letters)
    if text.replace(" ", "").isalnum():
        return " ".join(text.split())
    if "." in text:
        text = _DOTTED_INITIALS.sub(lambda initials: initials[0].replace(".", ""), text)
    if "(" in text or '"' in text:
        text = _ENCLOSED.sub(r"\1\2", text)
    return " ".join(_AS_SPACE.sub(" ", _AS_NOTHING.sub("", text)).split())


def _without_mojibake(text: str) -> str:
    if not text.isascii() and re.search(MOJIBAKE, text):
        with suppress(UnicodeError):
            return text.translate(_BYTE_OF_CHARACTER).encode("latin-1").decode()
    return text
