"""The libraries that this package needs. setup.py reads this file, so it imports nothing of ours."""

from typing import NamedTuple


class Library(NamedTuple):
    """A required library. `tasks` says if Spark's tasks import it always, sometimes (as for workbooks) or never."""

    name: str
    module: str
    oldest: str
    tasks: str
    below: str = ""

    @property
    def requirement(self) -> str:
        """The requirement as pip takes it."""
        return f"{self.name}>={self.oldest},<{self.below}" if self.below else f"{self.name}>={self.oldest}"


LIBRARIES = (
    Library("numpy", "numpy", "1.23", "always"),
    Library("pandas", "pandas", "1.5", "always", below="3"),  # Spark does not yet support 3
    Library("pyarrow", "pyarrow", "14", "always"),
    Library("scipy", "scipy", "1.10", "always"),
    Library("charset-normalizer", "charset_normalizer", "2.0.4", "always"),
    Library("anyascii", "anyascii", "0.3.2", "sometimes"),
    Library("faker", "faker", "28", "sometimes"),  # for its lists of given names
    Library("nicknames", "nicknames", "0.1.6", "sometimes"),
    Library("openpyxl", "openpyxl", "3.1", "sometimes"),
    Library("phonenumberslite", "phonenumbers", "8.13", "sometimes"),
    Library("python-dateutil", "dateutil", "2.8.2", "sometimes"),
    Library("rapidfuzz", "rapidfuzz", "3.0", "sometimes"),
    Library("jinja2", "jinja2", "3.0", "never"),
    Library("matplotlib", "matplotlib", "3.7", "never"),
    Library("packaging", "packaging", "21", "never"),
    Library("psutil", "psutil", "5.9", "never"),
)

BESIDE_SPARK = [
    *(library.requirement for library in LIBRARIES),
    "typing-extensions>=4.4",  # graphframes-py imports it without saying so
    "tomli>=2.0; python_version < '3.11'",
    "setuptools>=66.1; python_version >= '3.12'",  # Spark 3.5 imports distutils, which only this still has
]
"""Every requirement except Spark and the GraphFrames wrapper."""
