"""Round edges for regions along one signal."""

import math

import numpy as np

MOST_ON_A_SIDE = 4
EQUAL_PARTS = 8


def _round_sizes(least: float, most: float) -> list[float]:
    """List the numbers 1, 2 and 5 times a power of ten that lie in [least, most]."""
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    return [size for power in powers for m in (1, 2, 5) if least <= (size := float(f"{m}e{power}")) <= most]


def _rounded(value: float, distance: float) -> float:
    """Round to the leading digit of `distance`."""
    return round(value, -math.floor(math.log10(distance))) + 0.0


def away_from(point: float, end: float, least: float) -> list[float]:
    """Give edges from near the point to the end, each about twice as far, and from about `least` on."""
    length = abs(end - point)
    nearest = max(least, length / 50)
    if not 0 < nearest < 0.7 * length:
        return []
    distances = _round_sizes(nearest, 0.7 * length)[-MOST_ON_A_SIDE:]
    edges = {_rounded(point + math.copysign(distance, end - point), distance) for distance in distances}
    inside = sorted(edge for edge in edges if min(point, end) < edge < max(point, end))
    return [*(inside if end > point else inside[::-1]), end] if inside else []


def equal(lowest: float, highest: float, least: float) -> list[float]:
    """Give the edges of equal parts, none narrower than `least`."""
    count = int(min(EQUAL_PARTS, (highest - lowest) / least)) if least else EQUAL_PARTS
    return np.linspace(lowest, highest, count + 1).tolist() if count > 1 else []


def narrower(
    lowest: float, highest: float, hard: float | None, start: float | None
) -> list[tuple[float, float]]:
    """Give a part of the range and then a smaller one: away from the hard value, or else about the start."""
    middle, spans = (lowest + highest) / 2, []
    for share in 1 / 2, 1 / 6:
        if hard is None:
            length = share * (highest - lowest) / 2
            first = min(max(lowest, (middle if start is None else start) - length / 2), highest - length)
        else:
            is_below = hard - lowest > highest - hard
            length = share * max(hard - lowest, highest - hard)
            first = lowest if is_below else highest - length
        if length > 0:
            lower, upper = (_rounded(end, length / 3) for end in (first, first + length))
            spans.append((max(lower, lowest), min(upper, highest)))
    return spans
