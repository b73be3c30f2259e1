"""SISIO, Algorithm 1 of Khajenejad and Yong: its width recursion and its step."""

from collections.abc import Iterator

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Exact, Floats
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Model
from certify.observers.common import Domain, Step, one_step_widths
from certify.observers.running import unknown_inputs
from certify.observers.running.decomposition import Decomposition, output_residual
from certify.observers.running.maps import box_of, on_box


def coupling(model: Model, J: Exact) -> Exact:
    """K = |G| |J|."""
    return exact.product(exact.absolute(model.G), exact.absolute(J))


def recursion(model: Model, f: Enclosure, g: Enclosure, K: Floats) -> tuple[Floats, Floats]:
    """M = D_f + K D_g and z = Δw + K Δv, rounded up."""
    w, v = exact.up(model.process_noise.width), exact.up(model.measurement_noise.width)
    return upward.add(f.gain, upward.product(K, g.gain)), upward.add(w, upward.product(K, v))


def _least_gain(h: Field, slopes: Enclosure) -> Exact:
    """D_h^lo = max(a, −b, 0) + C_h, with the exact slope where it is constant."""
    least = exact.absolute(h.matrix)
    for entry in h.nonlinear_entries:
        a, b = slopes.lower[entry], slopes.upper[entry]
        # At most one of the two terms is not zero, and a smaller value is still a lower bound.
        least[entry] = rational.of_double(min(max(a, -b, slopes.correction[entry]), 1e300))
    return least


def least_recursion(model: Model, f: Enclosure, g: Enclosure, J: Exact) -> tuple[Exact, Exact]:
    """M^lo and z^lo with Δx⁺ ≥ M^lo Δx + z^lo, exactly, if no domain clips the box."""
    M, z = _least_gain(model.f, f), model.process_noise.width
    if model.l != model.p:  # the linear programs may shrink d's box to a point
        return M, z
    K = coupling(model, J)
    return M + exact.product(K, _least_gain(model.g, g)), z + exact.product(K, model.measurement_noise.width)


class Sisio:
    is_late = False

    def __init__(self, model: Model, f: Enclosure, g: Enclosure, J: Exact, runs: int) -> None:
        self.model, self.J = model, J
        self.residual = output_residual(model, g)
        self.inputs = unknown_inputs.bounding_box(J, model.H)
        self.advance = Decomposition(
            model.f, model.domain, f, model.B, model.process_noise, on_box(exact.nearest(model.G))
        )
        self.domain = Domain(model)
        self.box = np.repeat(box_of(model.initial.lower, model.initial.upper), runs, axis=1)

    def step(self, y: Floats, u: Floats) -> Step:
        state, outside = self.domain.clip(self.box)
        unknown_input, alarm = self.inputs(self.residual(state, u, y))
        self.box = self.advance(state, u, unknown_input)
        return Step(state, unknown_input, alarm | outside)

    def run(self, y: Floats, u: Floats) -> Step:
        """The loop leaves the tests for one pass at the end, and is redone if an alarm would change it."""
        if isinstance(self.inputs, unknown_inputs.Rows):
            boxes = [self.box]
            for y_now, u_now in zip(y, u, strict=True):
                state = self.domain.clamp(boxes[-1])
                boxes.append(
                    self.advance(state, u_now, self.inputs.untested(self.residual(state, u_now, y_now)))
                )
            state, outside = self.domain.clip(np.hstack(boxes[:-1]))
            unknown_input, alarm = self.inputs(self.residual(state, u[:, :, 0].T, y[:, :, 0].T))
            if self.inputs.choices == 1 or not alarm.any():
                self.box = boxes[-1]
                return Step(state, unknown_input, alarm | outside)
        states, inputs, alarms = zip(*map(self.step, y, u), strict=True)
        return Step(np.hstack(states), np.hstack(inputs), np.hstack(alarms))

    def predicted_widths(self, M: Floats, z: Floats) -> Iterator[Floats]:
        return one_step_widths(exact.up(self.model.initial.width), M, z)

    def noise_gains(self) -> tuple[Floats, Floats]:
        return np.eye(self.model.n), exact.up(coupling(self.model, self.J))
