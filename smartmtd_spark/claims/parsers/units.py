"""Units of measurement: their usual symbols, and converting between those of one dimension."""

import numpy as np

from smartmtd_spark.base.arrays import Array

_SAME_UNIT = {
    "°F": "°f|℉|degf|degreesf|fahrenheit|degreesfahrenheit",
    "°C": "°c|℃|degc|degreesc|celsius|degreescelsius",
    "°": "°|deg|degrees",
    "%": "%|percent|pct",
    "$": "$|usd|us$|dollar|dollars",
    "€": "€|eur|euro|euros",
    "£": "£|gbp",
    "₹": "₹|inr|rs",
    "mph": "mph|mi/h",
    "km/h": "km/h|kmh|kph|kmph",
    "kn": "kt|kts|knt|knot|knots",
    "km": "km|kilometer|kilometers|kilometre|kilometres",
    "m": "meter|meters|metre|metres",
    "mi": "mi|mile|miles",
    "ft": "ft|foot|feet|'",
    "in": 'in|inch|inches|"',
    "kg": "kg|kgs|kilo|kilos|kilogram|kilograms",
    "g": "gram|grams",
    "lb": "lb|lbs|pound|pounds",
    "l": "liter|liters|litre|litres",
    "hPa": "hpa|mbar|millibar|millibars",
    "h": "hr|hrs|hour|hours",
    "min": "min|mins|minute|minutes",
    "s": "sec|secs|second|seconds",
    "d": "day|days",
    "m²": "m2|m²|sqm",
} | {
    unit: unit.lower()
    for unit in ("mm", "cm", "mg", "oz", "ml", "m/s", "inHg", "mmHg", "psi", "kWh", "kcal", "mb", "gb", "‰")
}
UNIT_OF = {written: unit for unit, spellings in _SAME_UNIT.items() for written in spellings.split("|")}
UNIT_OF_LETTER = {"F": "°F", "C": "°C", "L": "l"}

_SIZES = (
    {"mg": 0.001, "g": 1, "kg": 1000, "oz": 28.349523125, "lb": 453.59237},
    {"mm": 0.001, "cm": 0.01, "m": 1, "km": 1000, "in": 0.0254, "ft": 0.3048, "mi": 1609.344},
    {"ml": 0.001, "l": 1},
    {"s": 1, "min": 60, "h": 3600, "d": 86_400},
    {"m/s": 3600, "km/h": 1000, "mph": 1609.344, "kn": 1852},
    {"hPa": 1, "inHg": 33.8639, "mmHg": 1.33322, "psi": 68.9476},
)
"""For each dimension, the sizes of its units."""

_DIGITS = 12


def is_same(unit: str, target: str | None) -> bool:
    """Whether a number in `unit` stands as it is in `target`. A bare number does, and a bare degree in either scale."""
    return unit in ("", target) or (unit == "°" and target in ("°C", "°F"))


def convert(values: Array, unit: str, target: str | None) -> Array:
    """Numbers in another unit, or NaN if no fixed rule links the two, as with currencies."""
    if is_same(unit, target):
        return values
    converted = np.full(len(values), np.nan)
    if {unit, target} == {"°C", "°F"}:
        converted = values * 1.8 + 32 if target == "°F" else (values - 32) / 1.8
    for sizes in _SIZES:
        if target and unit in sizes and target in sizes:
            converted = values * sizes[unit] / sizes[target]
    return np.array([float(f"{value:.{_DIGITS}g}") for value in converted])  # so that 32 oz is exactly 2 lb
