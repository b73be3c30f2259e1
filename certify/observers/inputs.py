"""The widths of the unknown inputs, from the plant's two equations and a J that solves them for d.

H d = y − g(x) − D u − v                    at once, if H has full column rank
[G; H] d = [x⁺ − f(x) − B u − w; y − …]     or else one step late
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.model.channels import Form
from certify.model.jacobian import Enclosure
from certify.model.system import Model


@dataclass(frozen=True, eq=False)
class Equations:
    """Without d, the box of [x⁺; y] is at most gain·Δx + noise wide. `inputs` is [G; H]."""

    gain: Floats
    noise: Floats
    inputs: Exact

    @staticmethod
    def of(model: Model, jacobians: Mapping[str, Enclosure]) -> "Equations":
        gain = np.vstack([jacobians["f"].gain, jacobians["g"].gain])
        noise = exact.up(np.hstack([model.process_noise.width, model.measurement_noise.width]))
        return Equations(gain, noise, np.vstack([model.G, model.H]))

    @staticmethod
    def of_form(form: Form) -> "Equations":
        """gain = |[A; C]| + |S| R, and noise = |S| δ over the other channels."""
        S = exact.up(exact.absolute(form.S))
        gain = upward.add(exact.up(exact.absolute(form.linear)), upward.product(S, form.R))
        noise = upward.product(S, np.where(form.unknown_inputs, 0.0, form.delta))
        return Equations(gain, noise, form.S[:, form.unknown_inputs])


def identified(J: Exact, S: Exact) -> Flags:
    """For each component of d, whether its row of J satisfies J S = I exactly."""
    return np.asarray((exact.product(J, S) == exact.identity(S.shape[1])).all(axis=1))


def any_inverse(S: Exact) -> Exact:
    """Its rows for the components that S leaves free are zero."""
    J = exact.project(exact.zeros(*S.T.shape), S, exact.identity(S.shape[1]))
    J[~identified(J, S)] = exact.zeros(len(S))
    return J


def default_inverse(model: Model) -> Exact:
    """H†, or one step late some J for [G; H], where no steady widths say which is best."""
    if model.H_inverse is not None:
        return model.H_inverse
    return any_inverse(np.vstack([model.G, model.H]))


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
        """Of the equations, those that J multiplies."""
        return slice(len(self.equations.noise) - self.J.shape[1], None)

    @cached_property
    def size(self) -> Floats:
        """|J|."""
        return exact.up(exact.absolute(self.J))

    @cached_property
    def free(self) -> Flags:
        """The components for which J does not solve the equations."""
        return ~identified(self.J, self.equations.inputs[self.rows])

    def residual(self, now: Floats, then: Floats) -> Floats:
        """The widths that |J| multiplies, given Δx at this step and at the next.

        An unbounded slope leaves its row unbounded even at Δx = 0: widths only tend to that.
        """
        gain, noise = self.equations.gain[self.rows], self.equations.noise[self.rows]
        widths = upward.add(upward.product(gain, now), noise)
        widths[np.isinf(gain).any(axis=1)] = np.inf
        if self.is_late:
            widths[: len(then)] = upward.add(widths[: len(then)], then)
        return widths

    def at(self, now: Floats, then: Floats) -> Floats:
        if not len(self.J):
            return np.zeros(0)
        return np.where(self.free, np.inf, upward.product(self.size, self.residual(now, then)))

    @cached_property
    def from_now(self) -> Floats:
        """∂Δd/∂Δx in plain floating point, without the unbounded slopes."""
        gain = self.equations.gain[self.rows]
        return self.size @ np.where(np.isinf(gain), 0.0, gain)

    @cached_property
    def from_then(self) -> Floats:
        """∂Δd/∂Δx⁺."""
        return self.size[:, : self.from_now.shape[1]] if self.is_late else np.zeros_like(self.from_now)
