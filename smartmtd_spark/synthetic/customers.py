"""Generating seeded customer records, as a few systems would hold them, a batch of customers at a time."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartmtd_spark.synthetic.claims import with_prefix
from smartmtd_spark.synthetic.shape import Shape

_BATCH_ROWS = 300_000
_SYLLABLES = [*map("".join, product("bdfgklmnprstvz", "aeiou")), "lé"]  # one name in fifteen has an accent
_CITIES = 2000
_TIERS = ("basic", "silver", "gold", "platinum")
_DAYS = np.array(["2000-01-01", "2025-01-01"], "M8[D]").astype(np.int32)


class CustomerGenerator:
    """Every source has a row for every customer. A cell is true as often as its source's precision, and else random."""

    table = "records"

    def __init__(self, shape: Shape) -> None:
        self._shape, random = shape, np.random.default_rng([shape.seed, 0])
        self._precision = random.uniform(shape.min_precision, shape.max_precision, shape.sources)
        self._cities = _words(random, _CITIES, 4)

    def sources(self) -> pa.Table:
        """List each source's precision."""
        return pa.table({"source": with_prefix("s", np.arange(self._shape.sources)), "precision": self._precision})

    def batches(self) -> Iterator[tuple[pa.Table, pa.Table]]:
        """Yield the records and the gold."""
        shape, step = self._shape, max(_BATCH_ROWS // self._shape.sources, 1)
        for first in range(0, shape.objects, step):
            random, count = np.random.default_rng([shape.seed, 1, first]), min(step, shape.objects - first)
            source, obj = np.divmod(np.arange(shape.sources * count), count)
            true, wrong = self._fields(random, count), self._fields(random, len(obj))
            fields = {
                name: pc.if_else(random.random(len(obj)) < self._precision[source], true[name].take(obj), wrong[name])
                for name in true
            }
            keys = with_prefix("o", first + np.arange(count))
            records = pa.table({"source": with_prefix("s", source), "object": keys.take(obj)} | fields)
            yield records, pa.table({"object": keys} | true)

    def _fields(self, random: np.random.Generator, count: int) -> dict[str, pa.Array]:
        return {
            "name": pc.binary_join_element_wise(_words(random, count, 2), _words(random, count, 3), " "),
            "city": self._cities.take(random.integers(_CITIES, size=count)),
            "tier": pa.array(_TIERS).take(random.integers(len(_TIERS), size=count)),
            "balance": pa.array(random.lognormal(7, 1, count).round(2)),
            "joined": pa.array(random.integers(_DAYS[0], _DAYS[1], count, np.int32), pa.date32()),
        }


def _words(random: np.random.Generator, count: int, syllables: int) -> pa.Array:
    """Draw made-up names, each with a capital."""
    drawn = (pa.array(_SYLLABLES).take(random.integers(len(_SYLLABLES), size=count)) for _ in range(syllables))
    return pc.utf8_capitalize(pc.binary_join_element_wise(*drawn, ""))
