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
from certify.observers.common import Domain, Step, one_step_widths
from certify.observers.running import unknown_inputs
from certify.observers.running.decomposition import Decomposition, output_residual
from certify.observers.running.maps import UpperMap, ends, negated, on_box, on_point
from certify.observers.running.remainder import Remainder
from certify.observers.window.recursion import Window, mixing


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
        self.remainder = Remainder(phi, model.domain)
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
        self.radius = self.growth.dot(np.maximum(self.current, self.previous))
        self.count += 1
        if self.count % self.steps == 0:
            self.previous, self.current = self.current, np.zeros_like(self.current)


class Designed:
    def __init__(self, model: Model, f: Enclosure, g: Enclosure, window: Window, J: Exact, runs: int) -> None:
        assert model.gains is not None
        self.window, self.centre = window, Centre(model, model.gains, window, runs)
        self.widths = window.widths(window.z)
        self.half_width = np.zeros((model.n, 1))
        self.is_late = J.shape[1] > model.l
        self.output_residual = output_residual(model, g)
        self.state_residual = Decomposition(
            model.f, model.domain, f, model.B, model.process_noise, np.eye(2 * model.n)
        )
        both = np.vstack([model.G, model.H])
        self.late = unknown_inputs.with_inverse(J if self.is_late else exact.zeros(0, len(both)), both)
        self.prompt = (
            unknown_inputs.with_inverse(exact.zeros(0, model.l), model.H)
            if self.is_late
            else unknown_inputs.bounding_box(J, model.H)
        )
        self.free = np.tile(~unknown_inputs.identified(J, both if self.is_late else model.H), 2)
        self.sample: tuple[Floats, Floats] | None = None
        # The input, state box and output residual of the step before; there is none at first.
        self.before = [
            np.full((size, runs), np.inf) for size in (len(model.inputs), 2 * model.n, 2 * model.l)
        ]
        self.has_begun = False

    def _state(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The centre and the radius at the next step."""
        if self.sample is not None:
            self.centre.advance(self.half_width, *self.sample, y, u)
        self.sample, self.half_width = (y.copy(), u.copy()), next(self.widths)[:, None] / 2
        return self.centre.point, self.centre.radius + self.half_width

    def step(self, y: Floats, u: Floats) -> Step:
        return self._finish(*self._state(y, u), y, u, y.shape[1])

    def run(self, y: Floats, u: Floats) -> Step:
        """Only the centre depends on the step before, so the rest is done for all steps at once."""
        centres, radii = zip(*map(self._state, y, u), strict=True)
        return self._finish(np.hstack(centres), np.hstack(radii), y[:, :, 0].T, u[:, :, 0].T, 1)

    def _finish(self, centre: Floats, radius: Floats, y: Floats, u: Floats, runs: int) -> Step:
        """The boxes and alarms, for columns that hold one step after another of `runs` runs."""
        radius = radius + (radius + np.abs(centre)) * upward.gamma(2)
        box = np.concatenate([radius - centre, radius + centre])
        state, outside = self.centre.domain.clip(np.where(np.isfinite(box), box, np.inf))
        residual = self.output_residual(state, u, y)
        unknown_input, contradicted = self.prompt(residual)
        # Outputs that raised the alarm are not tested again, so one bad sample marks one row.
        now = u, state, np.where(contradicted, np.inf, residual)
        joined = [np.hstack(pair) for pair in zip(self.before, now, strict=True)]
        last_u, last_state, last_residual = (columns[:, :-runs] for columns in joined)
        self.before = [columns[:, -runs:] for columns in joined]
        # f(x) + B u + w − x⁺ = −G d also tests the data where N leaves no output residual.
        moved = self.state_residual(last_state, last_u, negated(state))
        if not self.has_begun:
            moved[:, :runs], self.has_begun = np.inf, True
        n, l = len(centre), len(y)
        late_input, jumped = self.late(
            np.concatenate([moved[:n], last_residual[:l], moved[n:], last_residual[l:]])
        )
        if self.is_late:
            unknown_input = np.where(self.free[:, None], np.inf, late_input)
        return Step(state, unknown_input, contradicted | outside | jumped)

    def predicted_widths(self, M: Floats, z: Floats) -> Iterator[Floats]:
        if self.window.steps > 1:
            return self.window.widths(z)
        return one_step_widths(self.window.initial, M, z)

    def noise_gains(self) -> tuple[Floats, Floats]:
        n = len(self.window.E)
        T, gains = np.hsplit(self.window.drive_size, [n])
        N, L = np.hsplit(gains, 2)
        return self.window.power_sum @ (np.eye(n) + T), self.window.power_sum @ (N + L)
