"""The settings of generated data, and their presets."""

import numbers
from dataclasses import dataclass
from typing import Any

from smartmtd_spark.base.settings import COUNT, POSITIVE_SHARE, SHARE, Settings, Validator, named, setting
from smartmtd_spark.base.settings import number as real
from smartmtd_spark.errors import SettingError

_WHOLE = Validator(int, "a whole number, 0 or more", lambda x: isinstance(x, numbers.Integral) and int(x) >= 0)
_SKEW = real("of 0 or more", lambda x: x >= 0)


@dataclass(frozen=True, kw_only=True)
class Shape(Settings):
    """The settings of the generator: the size of the data, and the quality and copying of its sources."""

    claims: int = setting(20_000, COUNT, "about how many claims")
    sources: int = setting(100, COUNT, "how many sources")
    objects: int = setting(500, COUNT, "how many objects")
    hottest: int = setting(50, COUNT, "about how many sources cover the top object; the rest follow a power law")
    everywhere: int = setting(0, _WHOLE, "further objects that every source covers")
    source_skew: float = setting(0.5, _SKEW, "the exponent of the power law of the sources' activity")
    truths: float = setting(2.5, real("from 1 to 1000", lambda x: 1 <= x <= 1000), "mean true values per object")
    false_values: int = setting(10, COUNT, "how many false values each object can be given; some are likelier")
    min_precision: float = setting(0.6, POSITIVE_SHARE, "the lowest precision of a source")
    max_precision: float = setting(0.98, POSITIVE_SHARE, "the highest precision of a source")
    min_recall: float = setting(0.5, POSITIVE_SHARE, "the lowest recall of a source")
    max_recall: float = setting(0.95, POSITIVE_SHARE, "the highest recall of a source")
    copiers: float = setting(0.0, SHARE, "the share of sources that are in a ring")
    rings: int = setting(2, COUNT, "how many rings; each copies one poor source")
    copy_rate: float = setting(0.9, SHARE, "how often a copier gives its ring's answer instead of its own")
    ring_quality: float = setting(0.25, POSITIVE_SHARE, "the precision and recall of what a ring copies")
    ring_reach: float = setting(
        0.3, POSITIVE_SHARE, "the share of the objects that a ring covers; its members gather there"
    )
    mirror_coverage: float = setting(
        0.0, SHARE, "the share of its ring's objects that each copier covers; with 0 it is as active as other sources"
    )
    mergers: float = setting(0.0, SHARE, "the share of copiers that copy the next ring as well as their own")
    seed: int = setting(0, _WHOLE, "the same seed gives the same claims")

    def __post_init__(self) -> None:
        super().__post_init__()
        for kind in ("precision", "recall"):
            if getattr(self, f"min_{kind}") > getattr(self, f"max_{kind}"):
                raise SettingError(f"{named(f'min_{kind}')} must not be above {named(f'max_{kind}')}.")


CUSTOMERS = "customers"
"""The one preset that makes records for `fuse`, and not claims."""

_CUSTOMER_SETTINGS = ("sources", "objects", "min_precision", "max_precision", "seed")
_COPIERS = {"claims": 40_000, "sources": 60, "objects": 2500, "hottest": 12, "source_skew": 0, "copiers": 0.3}
_MIRRORS = _COPIERS | {"claims": 60_000, "sources": 24, "objects": 1500, "copiers": 0.6, "ring_reach": 0.6}
PRESETS: dict[str, dict[str, Any]] = {
    "small": {},
    "copiers": _COPIERS,
    "majority-ring": _COPIERS | {"copiers": 0.6, "rings": 1, "ring_reach": 0.5},
    "mirrors": _MIRRORS | {"mirror_coverage": 1.0, "copy_rate": 1.0},
    "partial-mirrors": _MIRRORS | {"mirror_coverage": 0.7, "copy_rate": 0.7, "mergers": 0.3},
    "noisy": {"claims": 40_000, "min_precision": 0.3, "max_precision": 0.7, "min_recall": 0.3, "max_recall": 0.8},
    "long-tail": {"claims": 50_000, "sources": 5000, "objects": 2000, "hottest": 400, "source_skew": 1.0},
    "parent-children": {"claims": 227_583, "sources": 54_764, "objects": 2579, "hottest": 5300, "source_skew": 0.85},
    "hot-10k": {"claims": 50_000, "sources": 10_000, "objects": 1000, "everywhere": 1},
    "hot-100k": {"claims": 500_000, "sources": 100_000, "objects": 10_000, "everywhere": 1},
    "dense": {"claims": 1_000_000, "sources": 1000, "objects": 2000, "hottest": 200, "source_skew": 0},
    # The top object grows as the root of the size, which keeps the pairs per claim alike in these.
    "1m": {"claims": 1_000_000, "sources": 100_000, "objects": 50_000, "hottest": 1000, "source_skew": 0.7},
    "10m": {"claims": 10_000_000, "sources": 1_000_000, "objects": 500_000, "hottest": 3200, "source_skew": 0.7},
    "100m": {"claims": 100_000_000, "sources": 10_000_000, "objects": 5_000_000, "hottest": 10_000, "source_skew": 0.7},
    CUSTOMERS: {"sources": 3, "objects": 660_000, "min_precision": 0.9, "max_precision": 0.9},
}


def shape_of(preset: str, settings: dict[str, Any]) -> Shape:
    """Look up a preset, and override some of its settings."""
    if preset not in PRESETS:
        raise SettingError(f"There is no preset {preset!r}. Choose from {', '.join(PRESETS)}.")
    if preset == CUSTOMERS and (others := sorted(settings.keys() - _CUSTOMER_SETTINGS)):
        taken = ", ".join(map(named, _CUSTOMER_SETTINGS))
        raise SettingError(f"{named(others[0])} does not apply to the preset {preset!r}, which takes {taken}.")
    return Shape(**PRESETS[preset] | settings)
