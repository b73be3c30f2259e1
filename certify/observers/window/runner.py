"""The window observer's step. The box is c ± Δ/2, and only the box that is reported is clipped."""

from collections.abc import Callable, Iterator

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model.system import Box, Model
from certify.observers.inputs import InputWidths
from certify.observers.interface import Jacobians, Runner, Step
from certify.observers.running import decomposition
from certify.observers.running.boxes import Boxes
from certify.observers.running.readings import Readings
from certify.observers.window.centre import Centre, Drift


class WindowRunner(Runner):
    def __init__(
        self,
        model: Model,
        jacobians: Jacobians,
        centre: Centre,
        starting: Callable[[Box], tuple[Drift, Iterator[Floats]]],
        inputs: InputWidths,
    ) -> None:
        """`starting` gives the drift and the widths that follow from a box for x₀."""
        self.centre, self.starting = centre, starting
        self.drift, self.widths = starting(model.initial)
        self.prediction = decomposition.prediction(model, jacobians["f"])
        self.residual = decomposition.output_residual(model, jacobians["g"])
        self.readings = Readings(inputs, centre.point.shape[1])
        self.last_sample: tuple[Floats, Floats] | None = None
        self.half_width = np.zeros((model.n, 1))

    def restart(self, box: Boxes) -> None:
        initial = Box(exact.of_doubles(box.lower[:, 0]), exact.of_doubles(box.upper[:, 0]))
        self.centre.point, self.last_sample = exact.nearest(initial.middle)[:, None], None
        self.drift, self.widths = self.starting(initial)
        self.readings.forget()

    def step(self, y: Floats, u: Floats) -> Step:
        return self._tested(*self._centre_and_radius(y, u), y, u)

    def run(self, y: Floats, u: Floats) -> Step:
        """Only the centre depends on the step before, so the rest is done for all steps at once."""
        centres, radii = zip(*map(self._centre_and_radius, y, u), strict=True)
        return self._tested(np.hstack(centres), np.hstack(radii), y[:, :, 0].T, u[:, :, 0].T)

    def _centre_and_radius(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        if self.last_sample is not None:
            error = self.centre.advance(*self.last_sample, y, u)
            self.drift.advance(error, self.half_width)
        self.last_sample = y.copy(), u.copy()
        self.half_width = next(self.widths)[:, None] / 2
        return self.centre.point, self.drift.radius + self.half_width

    def _tested(self, centre: Floats, radius: Floats, y: Floats, u: Floats) -> Step:
        box, domain = Boxes.centred(centre, radius), self.centre.domain
        state = domain.clamp(box)
        unknown_input, alarm = self.readings(state, self.prediction(state, u), self.residual(state, u, y))
        return Step(state, unknown_input, alarm | domain.is_missed_by(box))
