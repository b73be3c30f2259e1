"""From which step every width is within a tenth of its steady bound.

If m widths in a row are at most 1.1 s, then so are all later ones, since M (1.1 s) + z ≤ 1.1 s.
"""

import itertools

import numpy as np
from flint import fmpq

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.observers.claims import Constants
from certify.observers.interface import Recursion

WITHIN = fmpq(11, 10)


@np.errstate(all="ignore")
def first_step(recursion: Recursion, constants: Constants, s: Floats, latest: int) -> int | None:
    """The first such step for the states, or None if it comes after `latest`."""
    limit, first = exact.down(exact.of_doubles(s) * WITHIN), 0
    for k, widths in zip(itertools.count(1), recursion.widths(constants.stored_M, constants.z)):
        if not (widths <= limit).all():
            first = k
        if first > latest:
            break
        if k - first == recursion.steps:
            return first
    return None
