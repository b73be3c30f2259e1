"""The step of the gain and window observers.

    c⁺ = E (c − ĉ) + φ(ĉ) + T B u + L (y − D u − v) + N (y⁺ − offset − D u⁺ − v) + T w

ĉ is c clipped to the domain, and w and v stand at their midpoints. The box is c ± Δ/2, and only
the box that is reported is clipped.
"""

from collections.abc import Iterator

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.model.jacobian import Enclosure
from certify.model.system import Gains, Model
from certify.observers import unknown_inputs
from certify.observers.common import Domain, Step, one_step_widths
from certify.observers.decomposition import Decomposition, output_residual
from certify.observers.maps import UpperMap, ends, negated, on_box, on_point
from certify.observers.remainder import Remainder
from certify.observers.window import Window, mixing


class Centre:
    """c, and a radius that covers the rounding so far, which enters the window like noise."""

    def __init__(self, model: Model, gains: Gains, window: Window, runs: int) -> None:
        weights, N, n = mixing(model, gains), gains.N, model.n
        phi = model.both.combined(weights)
        w, v = model.process_noise.middle, model.measurement_noise.middle
        constant = (
            phi.offset + exact.product(weights, np.hstack([w, v])) - exact.product(N, model.g.offset + v)
        )
        known = [
            gains.L,
            exact.product(weights, np.vstack([model.B, model.D])),
            N,
            -exact.product(N, model.D),
        ]
        self.remainder = Remainder(phi.remainder, n)
        self.map = UpperMap(
            [
                on_point(window.E),
                on_point(exact.nearest(phi.matrix - exact.of_doubles(window.E))),
                on_box(self.remainder.placement),
                on_point(exact.nearest(np.hstack(known))),
            ],
            on_point(exact.nearest(constant)[:, None]),
        )
        self.domain = Domain(model)
        self.lowest, self.highest = ends(self.domain.box)
        self.steps, self.count = window.steps, 0
        self.growth = upward.inflated(np.hstack([window.M, window.power_sum, window.left_out()]), 3 * n)
        # The largest [radius; rounding of one step; Δ/2] in this block of m steps, and in the one before.
        self.current, self.previous = np.zeros((3 * n, runs)), np.zeros((3 * n, runs))
        self.point = np.repeat(exact.nearest(model.initial.middle)[:, None], runs, axis=1)
        self.radius = upward.allowance(np.abs(self.point), 1)

    def advance(self, half_width: Floats, *samples: Floats) -> None:
        """One step, given Δ/2 before it and the samples y, u, y⁺, u⁺."""
        point, n = self.point, len(self.point)
        clipped = point if self.domain.is_whole else np.clip(point, self.lowest, self.highest)
        nonlinear = self.remainder(clipped) if self.remainder.formulas else point[:0]
        box = self.map(point, clipped, nonlinear, *samples)
        self.point = (box[n:] - box[:n]) / 2
        np.maximum(self.current[:n], self.radius, out=self.current[:n])
        np.maximum(self.current[n : 2 * n], box[n:] + box[:n], out=self.current[n : 2 * n])
        np.maximum(self.current[2 * n :], half_width, out=self.current[2 * n :])
        self.radius = self.growth @ np.maximum(self.current, self.previous)
        self.count += 1
        if self.count % self.steps == 0:
            self.previous, self.current = self.current, np.zeros_like(self.current)

    def box(self, half_width: Floats) -> Floats:
        radius = self.radius + half_width
        radius += (radius + np.abs(self.point)) * upward.gamma(1)
        box = np.concatenate([radius - self.point, radius + self.point])
        return np.where(np.isfinite(box), box, np.inf)  # after an overflow there is no bound


class Designed:
    def __init__(self, model: Model, f: Enclosure, g: Enclosure, window: Window, J: Exact, runs: int) -> None:
        assert model.gains is not None
        self.window, self.centre = window, Centre(model, model.gains, window, runs)
        self.widths = window.widths(window.z)
        self.half_width = np.zeros((model.n, 1))
        self.is_late = J.shape[1] > model.l
        self.output_residual = output_residual(model, g)
        self.state_residual = Decomposition(model.f, f, model.B, model.process_noise, np.eye(2 * model.n))
        both = np.vstack([model.G, model.H])
        self.late = unknown_inputs.with_inverse(J if self.is_late else exact.zeros(0, len(both)), both)
        self.prompt = (
            unknown_inputs.with_inverse(exact.zeros(0, model.l), model.H)
            if self.is_late
            else unknown_inputs.bounding_box(J, model.H)
        )
        self.free = np.tile(~unknown_inputs.identified(J, both if self.is_late else model.H), 2)
        self.last: tuple[Floats, Floats, Floats, Floats] | None = None

    def step(self, y: Floats, u: Floats) -> Step:
        if self.last is not None:
            self.centre.advance(self.half_width, *self.last[:2], y, u)
        self.half_width = next(self.widths)[:, None] / 2
        state, outside = self.centre.domain.clip(self.centre.box(self.half_width))
        residual = self.output_residual(state, u, y)
        unknown_input, contradicted = self.prompt(residual)
        alarm = contradicted | outside
        late_input = np.full((len(self.free), y.shape[1]), np.inf)
        if self.last is not None:
            # f(x) + B u + w − x⁺ = −G d also tests the data where N leaves no output residual.
            _, last_u, last_state, last_residual = self.last
            moved = self.state_residual(last_state, last_u, negated(state))
            n, l = len(moved) // 2, len(y)
            both = np.concatenate([moved[:n], last_residual[:l], moved[n:], last_residual[l:]])
            found, jumped = self.late(both)
            alarm = alarm | jumped
            if self.is_late:
                late_input[~self.free] = found[~self.free]
        # Outputs that raised the alarm are not tested again, so one bad sample marks one row.
        self.last = (
            y.copy(),
            u.copy(),
            state,
            np.where(contradicted, np.inf, residual) if contradicted.any() else residual,
        )
        return Step(state, late_input if self.is_late else unknown_input, alarm)

    def predicted_widths(self, M: Floats, z: Floats) -> Iterator[Floats]:
        if self.window.steps > 1:
            return self.window.widths(z)
        return one_step_widths(self.window.initial, M, z)

    def noise_gains(self) -> tuple[Floats, Floats]:
        n = len(self.window.E)
        T, gains = np.hsplit(self.window.drive_size, [n])
        N, L = np.hsplit(gains, 2)
        return self.window.power_sum @ (np.eye(n) + T), self.window.power_sum @ (N + L)
