"""Download the paper's Book-Author data, convert it to claims, and run the paper's comparison on it.

Usage: python benchmarks/books.py FOLDER

The published files are kept in FOLDER, and are not downloaded if they are there already. The converted claims.csv and
gold.csv are written beside them. docs/accuracy.md has the table that this prints.
"""

import csv
import sys
from pathlib import Path
from urllib.request import urlopen

import pandas as pd
from common import show

from smartmtd_spark import compare, read_claims, read_gold
from smartmtd_spark.report.score_tables import comparison_rows

PUBLISHED_AT = (
    "https://raw.githubusercontent.com/nhabbash/truth-discovery/de649cbb01dedabcfd724449b3c614d5460de9b8/data"
)
LISTINGS, TRUE_AUTHORS = "book.txt", "book_golden.txt"


def download(folder: Path) -> None:
    """Fetch each published file that the folder lacks. A file is written only once all of it has arrived."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (LISTINGS, TRUE_AUTHORS):
        if (folder / name).exists():
            continue
        try:
            with urlopen(f"{PUBLISHED_AT}/{name}", timeout=60) as response:
                content = response.read()
        except OSError as error:
            sys.exit(f"Cannot download {PUBLISHED_AT}/{name} ({error}). Save it as {folder / name}, and run again.")
        (folder / name).write_bytes(content)


def convert(folder: Path) -> None:
    """Write claims.csv and gold.csv, without the listings that have no authors or that repeat another.

    The source is the store, the object is the ISBN, and the value is the list of authors as the store wrote it.
    """

    def published(name: str, columns: list[str]) -> pd.DataFrame:
        rows = pd.read_csv(folder / name, sep="\t", names=columns, dtype=str, na_filter=False, quoting=csv.QUOTE_NONE)
        rows = rows.drop(columns="title", errors="ignore").apply(lambda column: column.str.strip())
        return rows[rows["value"] != ""].drop_duplicates()

    published(LISTINGS, ["source", "object", "title", "value"]).to_csv(folder / "claims.csv", index=False)
    published(TRUE_AUTHORS, ["object", "value"]).to_csv(folder / "gold.csv", index=False)


def main(location: str) -> None:
    """Print every method's scores. Normalising splits each list into people, and merges the spellings of one."""
    folder = Path(location)
    download(folder)
    convert(folder)
    claims, gold = read_claims(folder / "claims.csv"), read_gold(folder / "gold.csv")
    rows = comparison_rows(compare(claims, gold, normalize="person-names").table)
    show(
        f"{len(claims):,} listings by {claims['source'].nunique():,} stores of {claims['object'].nunique():,} books",
        [[cell for cell, title in zip(row, rows[0], strict=True) if title != "seconds"] for row in rows],
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
