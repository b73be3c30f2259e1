"""Numbers for people. A printed bound is rounded in its safe direction."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

DIGITS = 5


def _spell(value: float, digits: int, rounding: str) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    context = Context(prec=digits, rounding=rounding)
    number = context.normalize(Decimal(float(value) + 0.0))
    return f"{number:f}" if -5 < number.adjusted() < max(digits, 6) else f"{number:e}".replace("e+", "e")


def upper(value: float, digits: int = DIGITS) -> str:
    return _spell(value, digits, ROUND_CEILING)


def lower(value: float, digits: int = DIGITS) -> str:
    return _spell(value, digits, ROUND_FLOOR)


def about(value: float, digits: int = DIGITS) -> str:
    return _spell(value, digits, ROUND_HALF_EVEN)


def upper_below(value: float, limit: float = 1.0) -> str:
    """`upper`, with enough digits to show that the value is within the limit, if it is."""
    digits = next((d for d in range(DIGITS, 18) if value >= limit or float(upper(value, d)) < limit), 17)
    return upper(value, digits)


def width(value: float) -> str:
    return "unbounded" if math.isinf(value) else upper(value)
