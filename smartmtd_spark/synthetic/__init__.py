"""Generating seeded data with known truths."""

from typing import Any

import pandas as pd
import pyarrow as pa

from smartmtd_spark.synthetic.claims import ClaimGenerator
from smartmtd_spark.synthetic.customers import CustomerGenerator
from smartmtd_spark.synthetic.shape import CUSTOMERS, shape_of


def generate(preset: str = "small", **settings: Any) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Generate claims with known truths, as `smartmtd generate` does.

    `preset` names a starting shape, such as "small", "noisy" or "copiers", and `settings` override it: `claims`,
    `sources`, `objects`, `seed` and the command's other flags. It returns three pandas tables: the claims (source,
    object, value), the gold (object, value), and the sources' true qualities (source, precision, recall, ring).

    The preset "customers" gives records for `fuse` instead: a row for each source and object, with five fields. Its
    gold has a row for each object, and its sources have only a precision.

    >>> claims, gold, sources = generate("small", claims=200, sources=5, objects=20, seed=1)
    >>> list(claims.columns)
    ['source', 'object', 'value']
    >>> gold["object"].nunique(), len(sources)
    (20, 5)
    """
    generator = generator_of(preset, settings)
    claims, gold = (pa.concat_tables(pieces).to_pandas() for pieces in zip(*generator.batches(), strict=True))
    return claims, gold, generator.sources().to_pandas()


def generator_of(preset: str, settings: dict[str, Any]) -> ClaimGenerator | CustomerGenerator:
    """Make the generator for a preset, with some of its settings overridden."""
    shape = shape_of(preset, settings)
    return CustomerGenerator(shape) if preset == CUSTOMERS else ClaimGenerator(shape)
