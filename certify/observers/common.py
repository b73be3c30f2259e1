"""What the observers share: a step's result, and the widths of the unknown inputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.model.jacobian import Enclosure
from certify.model.system import Model
from certify.observers.running.maps import domain_box, fast, is_empty, negated
from certify.observers.running.unknown_inputs import identified


class Step(NamedTuple):
    """Boxes as [−lower; upper], and the alarm, with a column for each run."""

    state: Floats
    unknown_input: Floats  # of the step before, if the observer is late
    alarm: Any


class Runner(Protocol):
    is_late: bool

    def step(self, y: Floats, u: Floats) -> Step: ...

    def run(self, y: Floats, u: Floats) -> Step:
        """Many steps of one run. `y` and `u` are steps × size × 1; the result has a column per step."""

    def predicted_widths(self, M: Floats, z: Floats) -> Iterator[Floats]:
        """The bound on Δx at each step, in real arithmetic."""

    def noise_gains(self) -> tuple[Floats, Floats]:
        """Matrices that bound what Δw and Δv add to z."""


def one_step_widths(widths: Floats, M: Floats, z: Floats) -> Iterator[Floats]:
    """s₀ = Δx₀ and s⁺ = M s + z."""
    matrix = fast(M)
    while True:
        yield widths
        widths = matrix @ widths + z


class Domain:
    def __init__(self, model: Model) -> None:
        self.is_whole = not model.bounded_states
        self.box = domain_box(model)
        self.floor = -negated(self.box)

    def clamp(self, box: Floats) -> Floats:
        """The box within the domain. One that misses the domain lies flat on its boundary."""
        return box if self.is_whole else np.maximum(np.minimum(box, self.box), self.floor)

    def clip(self, box: Floats) -> tuple[Floats, Any]:
        """`clamp`, and for each run whether the box missed the domain."""
        return self.clamp(box), not self.is_whole and is_empty(np.minimum(box, self.box))


def input_map(model: Model) -> tuple[Exact, bool]:
    """The S through which d is seen, and whether that is one step late: H, or else [G; H]."""
    is_late = exact.rank(model.H) < model.p
    return np.vstack([model.G, model.H]) if is_late else model.H, is_late


@dataclass(frozen=True, eq=False)
class InputWidths:
    """Δd ≤ |J| (D_g Δx + Δv), or one step late Δd ≤ |J| [Δx⁺ + D_f Δx + Δw; D_g Δx + Δv]."""

    J: Floats  # its absolute value
    gain: Floats
    noise: Floats
    is_late: bool
    free: Any  # the components for which J S = I fails

    @staticmethod
    def of(model: Model, f: Enclosure, g: Enclosure, J: Exact) -> "InputWidths":
        is_late = J.shape[1] > model.l
        gains, noises = [f.gain, g.gain], [model.process_noise.width, model.measurement_noise.width]
        gain, noise = np.vstack(gains[not is_late :]), np.hstack(noises[not is_late :])
        free = ~identified(J, np.vstack([model.G, model.H][not is_late :]))
        return InputWidths(exact.up(exact.absolute(J)), gain, exact.up(noise), is_late, free)

    def residual(self, now: Floats, then: Floats) -> Floats:
        """The widths that |J| multiplies, given Δx at this step and at the next.

        An unbounded slope leaves its row unbounded even at Δx = 0: widths only tend to that.
        """
        widths = upward.add(upward.product(self.gain, now), self.noise)
        widths[np.isinf(self.gain).any(axis=1)] = np.inf
        if self.is_late:
            widths[: len(then)] = upward.add(widths[: len(then)], then)
        return widths

    def at(self, now: Floats, then: Floats) -> Floats:
        if not len(self.J):
            return np.zeros(0)
        return np.where(self.free, np.inf, upward.product(self.J, self.residual(now, then)))
