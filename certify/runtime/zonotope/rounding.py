"""Boxes as centres and radii, and the allowances that the filter's sums share."""

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.runtime.common.boxes import Ball
from certify.runtime.zonotope.plant import Ends

LARGEST = 1e100  # anything larger counts as unbounded, so that squares cannot overflow
TINY = 2.0**-700  # more than a sum can lose to underflow, even in a weight of something that large
PADDING = upward.gamma(2)


def ball_of(box: Ends) -> Ball:
    """It holds the box, even if its centre is moved by a rounding. A point stays a point."""
    lower, upper = box
    centre, half = lower / 2 + upper / 2, upper / 2 - lower / 2
    radius = half + (half + np.abs(centre)) * PADDING + upward.FLOOR
    is_point, is_bounded = lower == upper, np.maximum(-lower, upper) <= LARGEST
    centre, radius = np.where(is_point, lower, centre), np.where(is_point, 0.0, radius)
    return Ball(np.where(is_bounded, centre, 0.0), np.where(is_bounded, radius, np.inf))


def ends_of(centre: Floats, radius: Floats) -> Ends:
    """centre ± radius, rounded outward. What has overflowed is unbounded."""
    radius = radius + (radius + np.abs(centre)) * PADDING + upward.FLOOR
    is_bounded = radius < np.inf
    return Ends(np.where(is_bounded, centre - radius, -np.inf), np.where(is_bounded, centre + radius, np.inf))


def gained(gains: Floats, sizes: Floats) -> Floats:
    """gains @ sizes with 0·∞ = 0, rounded to nearest."""
    is_infinite = np.isinf(sizes)
    if not is_infinite.any():
        return gains @ sizes
    return np.where(gains[:, is_infinite].any(axis=1), np.inf, gains @ np.where(is_infinite, 0.0, sizes))
