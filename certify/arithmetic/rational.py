"""Rational numbers: to and from text, and to doubles in a chosen direction."""

import math
import re
import sys

from flint import fmpq, fmpz

ZERO, ONE, HALF = fmpq(0), fmpq(1), fmpq(1, 2)
LARGEST = fmpq(int(sys.float_info.max))
DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*)(?:[eE]([+-]?[0-9]+))?")
FRACTION = re.compile(r"(-?[0-9]+)/(0*[1-9][0-9]*)")
LARGEST_EXPONENT, LONGEST_TEXT = 400, 40_000


def parse(text: str) -> fmpq | None:
    """The exact value of a decimal or of `a/b`; None for other text and for absurd exponents."""
    if text in ("0", "0.0"):
        return ZERO
    if len(text) > LONGEST_TEXT:
        return None
    if match := DECIMAL.fullmatch(text):
        sign, whole, decimals, exponent = match.groups("0")
        if len(exponent) > 6 or abs(int(exponent)) > LARGEST_EXPONENT:
            return None
        digits, shift = fmpz(whole + decimals), int(exponent) - len(decimals)
        value = fmpq(digits * 10**shift) if shift >= 0 else fmpq(digits, 10**-shift)
        return -value if sign == "-" else value
    match = FRACTION.fullmatch(text)
    return fmpq(fmpz(match[1]), fmpz(match[2])) if match else None


def spell(value: fmpq) -> str:
    """Text that `parse` reads back exactly: a short decimal if there is one, else `a/b`."""
    if value.q == 1:
        return str(value)
    short = repr(nearest(value))
    return short if parse(short) == value else str(value)


def of_double(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def nearest(value: fmpq) -> float:
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def up(value: fmpq) -> float:
    """The least double that is at least `value`."""
    rounded = max(nearest(value), -sys.float_info.max)
    if rounded < math.inf and of_double(rounded) < value:
        return math.nextafter(rounded, math.inf)
    return rounded + 0.0


def down(value: fmpq) -> float:
    """The greatest double that is at most `value`."""
    return 0.0 - up(-value)
