"""Finding a source whose numbers are on another scale, as when a unit is written only in a header, or nowhere."""

import logging
from collections import defaultdict

import numpy as np
import pandas as pd

from smartmtd_spark.base.arrays import Array
from smartmtd_spark.claims.cells.batch import Counts
from smartmtd_spark.claims.rules import listed

log = logging.getLogger(__name__)

COMPARED, LARGER, SMALLER = "compared", "larger", "smaller"

_MIN_RATIO = 1.5  # a mile is 1.6 kilometres
_MIN_SHARE = 0.9
_MIN_COMPARED = 5


def marks(objects: Array, numbers: Array) -> dict[str, Array]:
    """Which numbers have others on the same object, and which are far larger or smaller than their median."""
    sizes = np.abs(numbers)
    by_object = pd.Series(np.where(sizes > 0, sizes, np.nan)).groupby(objects)
    median, compared = by_object.transform("median").to_numpy(), by_object.transform("count").to_numpy() > 1
    compared &= sizes > 0
    return {
        COMPARED: compared,
        LARGER: compared & (sizes / _MIN_RATIO > median),
        SMALLER: compared & (sizes < median / _MIN_RATIO),
    }


def off_scale(counts: Counts) -> dict[str, list[str]]:
    """By field, the sources that are nearly always far off in one direction. It warns of them."""
    found = defaultdict(list)
    for (name, source, what), compared in sorted(counts.items()):
        far = max(counts[name, source, LARGER], counts[name, source, SMALLER])
        if what == COMPARED and compared >= _MIN_COMPARED and far >= _MIN_SHARE * compared:
            found[name].append(source)
    for name, sources in found.items():
        log.warning("%r is on another scale from %s than from the rest. Check its units.", name, listed(sources, 5))
    return dict(found)
