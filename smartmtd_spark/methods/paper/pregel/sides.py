"""The paper has everything twice, for positive and for negative claims. Each of the two *sides* is a column."""

from collections.abc import Callable

from pyspark.sql import Column
from pyspark.sql import functions as F

SIDES = ("positive", "negative")


def per_side(expression: Callable[[str], Column], name: str = "{}") -> list[Column]:
    """Build one column for each side. `name` is a template for the column's name."""
    return [expression(side).alias(name.format(side)) for side in SIDES]


def both_sides(constant: float, name: str = "{}") -> list[Column]:
    """Build a column for each side that holds a constant."""
    return per_side(lambda _: F.lit(constant), name)


def on_either_side(condition: Callable[[str], Column]) -> Column:
    """Whether something holds for one side or both."""
    return condition("positive") | condition("negative")


def ratio(numerator: Column, denominator: Column, otherwise: float = 0.0) -> Column:
    """Divide, giving `otherwise` where the denominator is zero."""
    return F.when(denominator != 0, numerator / denominator).otherwise(otherwise)
