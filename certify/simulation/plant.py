"""The true system as it is written, in plain floating point. It knows nothing of the channel form."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Flags, Floats
from certify.model.system import Model
from certify.runtime.common.boxes import Domain
from certify.simulation.controller import Controller
from certify.simulation.formulas import Equation, Formulas, Steps, noise_radii
from certify.simulation.signals import Drive, Signals

LARGEST_STATE = 1e100
INTEGRATION_ERROR = 1e-9  # of a signal's size, in one step: a hundred times the integrator's tolerance
LEAST_MARGIN = 1e-5  # of the noise's width, for a signal that passes through 0
MOST_HALVINGS = 12
BEFORE_THE_LOG = 1234.5  # a late output's first samples say nothing


class Sample(NamedTuple):
    """One step of every run. A run is `alive` until its state leaves the domain or overflows."""

    x: Floats
    u: Floats
    d: Floats
    y: Floats
    alive: Flags


class Delays:
    """Each late signal, as it was that many steps ago. `before` stands for the steps before the first."""

    def __init__(self, delays: dict[int, int], before: Floats) -> None:
        self.queues = {j: deque([before[j]] * steps) for j, steps in delays.items() if steps}

    def late(self, now: Floats) -> Floats:
        """Give the signals as they arrive in this step."""
        late = now.copy() if self.queues else now
        for j, queue in self.queues.items():
            late[j] = queue[0]
        return late

    def advance(self, now: Floats) -> None:
        for j, queue in self.queues.items():
            queue.append(now[j])
            queue.popleft()


def _off_the_ends(model: Model, v: Floats, y: Floats, radii: Floats | float) -> Floats:
    """Keep the sensors' noise inside its box by the integrator's error, which would else raise an alarm."""
    box = model.measurement_noise
    lower, upper = exact.nearest(box.lower)[:, None] - radii, exact.nearest(box.upper)[:, None] + radii
    margin = np.fmin(INTEGRATION_ERROR * np.abs(y) + LEAST_MARGIN * (upper - lower), (upper - lower) / 2)
    return np.clip(v, lower + margin, upper - margin)


class Wiring:
    """The way from the logged inputs to the plant, and from its state to the logged outputs."""

    def __init__(self, signals: Signals) -> None:
        self.model = model = signals.model
        self.sensors = Equation(model.g, model.D, model.H)
        self.inputs = Delays(model.extensions.input_delays, signals.inputs_before_the_log())
        self.noise = Formulas(model.extensions.noise_formulas)
        self.outputs: Delays | None = None

    def acting(self, drive: Drive) -> Floats:
        return self.inputs.late(drive.u) + drive.input_noise

    def _readings(self, x: Floats, drive: Drive) -> Floats:
        return self.sensors(x, self.acting(drive), drive.d, drive.theta) * (1 + drive.relative_noise)

    def _noisy(self, y: Floats, drive: Drive) -> Floats:
        radii = noise_radii(self.noise, len(y), drive.u) if self.noise.rows else 0.0
        v = drive.v + radii * drive.noise_shares if self.noise.rows else drive.v
        return y + (_off_the_ends(self.model, v, y, radii) if self.model.extensions.is_continuous else v)

    def preview(self, x: Floats, drive: Drive, u: Floats) -> Floats:
        """Give the samples that this step would have under the inputs `u`."""
        drive = drive._replace(u=u)
        readings = self._readings(x, drive)
        return self._noisy(readings if self.outputs is None else self.outputs.late(readings), drive)

    def step(self, x: Floats, drive: Drive) -> Floats:
        """Give this step's samples. A late output repeats its first reading until that is due."""
        readings = self._readings(x, drive)
        self.outputs = self.outputs or Delays(self.model.extensions.output_delays, readings)
        y = self._noisy(self.outputs.late(readings), drive)
        self.inputs.advance(drive.u)
        self.outputs.advance(readings)
        return y


def _within_the_ranges(model: Model, plant: Steps, x: Floats, u: Floats, drive: Drive) -> Floats:
    """Move each start that a named term's range rules out toward the middle of the initial box."""
    middles = [side.clamp(at) for side, at in zip(model.domain.values(), model.initial.middle, strict=True)]
    middle = exact.nearest(np.array(middles))[:, None]
    for _ in range(MOST_HALVINGS):
        x = np.where(plant.keeps_ranges(x, u, drive.d, drive.theta), x, x / 2 + middle / 2)
    return x


def trajectories(signals: Signals) -> Iterator[Sample]:
    model, extensions = signals.model, signals.model.extensions
    advance, wiring, controller = Steps(model), Wiring(signals), Controller(signals)
    if extensions.is_continuous:
        from certify.simulation.integration import Integration

        advance = Integration(model, signals.random)
    domain = Domain(model.domain.values())
    lowest, highest = np.clip([domain.lowest, domain.highest], -LARGEST_STATE, LARGEST_STATE)
    x = start = signals.start()
    alive = np.ones(signals.runs, dtype=bool)
    for k, drive in enumerate(signals):
        if k == 0 and extensions.term_ranges:
            x = start = _within_the_ranges(model, advance, x, wiring.acting(drive), drive)
        alive = alive & ((lowest <= x) & (x <= highest)).all(axis=0)
        if controller.laws:
            drive = drive._replace(u=controller(k, x, drive.u, alive, partial(wiring.preview, x, drive)))
        u = wiring.acting(drive)
        y = wiring.step(x, drive)
        for i, delay in extensions.output_delays.items():
            if k < delay:
                y[i] = BEFORE_THE_LOG + drive.v[i]
        alive = alive & np.isfinite(y).all(axis=0)
        if extensions.term_ranges:
            alive &= advance.keeps_ranges(x, u, drive.d, drive.theta)
        if not alive.any():
            return
        yield Sample(x, drive.u, drive.d, np.where(alive, y, 0.0), alive)
        following, alive = advance(x, u, drive, alive)
        x = np.where(alive, following + drive.w, start)
