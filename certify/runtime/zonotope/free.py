"""Variables without any bound, such as an unknown input without a range, or a state after an alarm.

A row holds each free variable φ_j with a weight that is known to within a leak. An equation can cancel one
of them from all rows but for that leak, and in return says how large that one can be:

    |φ_j| ≤ size_j + Σ_k links_jk |φ_k|

Any b with size + links·b < b bounds them, since links then has a spectral radius below 1.
"""

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Flags, Floats
from certify.runtime.zonotope.rounding import TINY, gained

CLEAR_OF_ZERO = 2.0**20  # a weight over its leak
MARGIN = 1.25


class FreeVariables:
    """Each has a slot. Its size is infinite until an equation has been solved for it."""

    def __init__(self, slots: int) -> None:
        self.is_taken = np.zeros(slots, dtype=bool)
        self.size, self.links = np.full(slots, np.inf), np.zeros((slots, slots))
        self.stalls = 0  # equations that could be solved for none, since one was last bounded
        self.share = upward.gamma(slots + 4)

    def take(self) -> int | None:
        if self.is_taken.all():
            return None
        slot = int(self.is_taken.argmin())
        self.is_taken[slot] = True
        return slot

    def release(self, slots: Flags) -> None:
        self.is_taken[slots], self.size[slots], self.links[slots] = False, np.inf, 0.0

    def keep_only(self, needed: Flags) -> None:
        """Release all but these, and those that their sizes depend on."""
        while (more := self.links[needed].any(axis=0) & ~needed).any():
            needed = needed | more
        self.release(~needed)

    def solve(self, weights: Floats, leaks: Floats, extent: float) -> int | None:
        """Solve an equation for one variable, if it can be. `extent` bounds the rest of the equation."""
        sizes = np.abs(weights)
        candidates = np.where(np.isinf(self.size) & (sizes > CLEAR_OF_ZERO * leaks), sizes, 0.0)
        if not candidates.any():
            self.stalls += 1
            return None
        slot = int(candidates.argmax())
        scale, sizes[slot] = (1 + self.share) / sizes[slot], 0.0
        self.size[slot] = extent * scale + TINY
        self.links[slot] = np.where(leaks > 0, (sizes + leaks) * scale + TINY, 0.0)
        return slot

    def bounds(self) -> Floats:
        """A bound on each variable that the equations so far determine, and else infinity."""
        is_solved = np.isfinite(self.size)
        bound = np.where(is_solved, 0.0, np.inf)
        for _ in range(int(is_solved.sum()) + 1):
            bound = MARGIN * (self.size + gained(self.links, bound))
        is_bounded = np.isfinite(bound)
        if not ((self.size + gained(self.links, bound)) * (1 + self.share) < bound)[is_bounded].all():
            return np.full(len(bound), np.inf)
        self.size = (self.size + self.links[:, is_bounded] @ bound[is_bounded]) * (1 + self.share)
        self.links[:, is_bounded] = 0.0
        self.release(is_bounded)
        self.stalls *= not is_bounded.any()
        return bound
