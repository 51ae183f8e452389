"""Fusing one field from inline cells."""

import pandas as pd

from smartmtd_spark import fuse


def fused(objects, kind=None, name="x", **settings):
    """`objects` has a list for each object, of what the sources s0, s1 and so on wrote."""
    rows = [(f"s{n}", obj, cell) for obj, cells in enumerate(objects) for n, cell in enumerate(cells)]
    return fuse(pd.DataFrame(rows, columns=["source", "object", name], dtype=object), {name: kind}, **settings)


def golden(objects, kind=None, name="x", **settings):
    return fused(objects, kind, name, **settings).cells["value"].tolist()
