"""The widths of the unknown inputs, from the plant's two equations and a J that solves them for d.

H d = y − g(x) − D u − v                    at once, if H has full column rank
[G; H] d = [x⁺ − f(x) − B u − w; y − …]     or else one step late, as also where the observer asks for it

See "Unknown inputs" in docs/observers.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.arithmetic import exact, storage, upward
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.storage import Matrix
from certify.observers.equations import Equations, identified


@dataclass(frozen=True, eq=False)
class InputWidths:
    """Δd ≤ |J| (D_g Δx + Δv), or one step late Δd ≤ |J| [Δx⁺ + D_f Δx + Δw; D_g Δx + Δv]."""

    equations: Equations
    J: Exact

    @property
    def is_late(self) -> bool:
        return bool(self.J.shape[1] == len(self.equations.noise))

    @property
    def rows(self) -> slice:
        """The rows of the equations that J multiplies."""
        return slice(len(self.equations.noise) - self.J.shape[1], None)

    @cached_property
    def size(self) -> Floats:
        """|J|."""
        return exact.up(exact.absolute(self.J))

    @cached_property
    def free(self) -> Flags:
        """The components for which J does not solve the equations."""
        return ~identified(self.J, self.equations.inputs[self.rows])

    @cached_property
    def gain(self) -> Matrix:
        """The gain of the rows that J multiplies."""
        return self.equations.stored_gain[self.rows]

    def residual(self, now: Floats, then: Floats) -> Floats:
        """The widths that |J| multiplies, given Δx at this step and at the next.

        An unbounded slope leaves its row unbounded even at Δx = 0: widths only tend to that.
        """
        widths = upward.add(upward.product(self.gain, now), self.equations.noise[self.rows])
        widths[storage.row_counts(storage.entrywise(np.isinf, self.gain)) > 0] = np.inf
        if self.is_late:
            widths[: len(then)] = upward.add(widths[: len(then)], then)
        return widths

    def at(self, now: Floats, then: Floats) -> Floats:
        if not len(self.J):
            return np.zeros(0)
        return self.capped(np.where(self.free, np.inf, upward.product(self.size, self.residual(now, then))))

    def capped(self, widths: Floats) -> Floats:
        """Cap each width at its input's range, to which the runner clamps its box."""
        return np.asarray(np.minimum(widths, self.equations.widest))

    @cached_property
    def from_now(self) -> Floats:
        """∂Δd/∂Δx in plain floating point, without the unbounded slopes."""
        gain = storage.dense(self.gain)
        return self.size @ np.where(np.isinf(gain), 0.0, gain)

    @cached_property
    def from_then(self) -> Floats:
        """∂Δd/∂Δx⁺."""
        return self.size[:, : self.from_now.shape[1]] if self.is_late else np.zeros_like(self.from_now)
