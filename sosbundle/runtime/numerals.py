"""Numbers for people to read, and for strict JSON."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction

DIGITS = 10


def format_bound(value: float | Fraction, *, up: bool) -> str:
    """A bound rounded outward, so that what is shown is still a bound."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    context = Context(prec=DIGITS, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    rounded = context.divide(*value.as_integer_ratio()).normalize(context)
    return f"{rounded:f}" if -5 < rounded.adjusted() < DIGITS else f"{rounded:e}"


def format_enclosure(lower: float | Fraction, name: str, upper: float | Fraction) -> str:
    """``lower <= name <= upper`` without the sides that say nothing; empty if neither does."""
    low, high = format_bound(lower, up=False), format_bound(upper, up=True)
    if -math.inf < lower:
        return f"{low} <= {name} <= {high}" if upper < math.inf else f"{name} >= {low}"
    return f"{name} <= {high}" if upper < math.inf else ""


def finite_or_none(value: float | None) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
