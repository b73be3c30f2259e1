"""The runs that could lie behind a window of a log, and the noise that each one needs.

A run is an array with a column for each step. Its rows are the states, the inputs as the plant feels them,
the unknown inputs, the tolerances, the sensors' relative errors, the errors that noise formulas allow, and
the changes of the slewed inputs and tolerances. What is left of the plant's equations is its w and v.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval, round_down, round_up
from certify.model import variables
from certify.model.system import Model
from certify.monitoring.fitting.noise import Noise
from certify.monitoring.fitting.windows import LogWindow
from certify.simulation.formulas import Equation, Formulas, Steps, noise_radii
from certify.simulation.integration import Integration
from certify.simulation.signals import Drive

ROUNDING, INTEGRATION_ERROR = 1e-12, 1e-9  # of a signal's size; a residual below it is no noise
DIFFERENCE = 1e-6  # of a variable's size, for slopes
NOTHING = Interval.point(rational.ZERO)


def _ends(sides: Iterable[Interval], steps: int) -> Floats:
    """The intervals' lower and upper ends, as 2 × sides × steps."""
    ends = np.array([(round_down(side.lo), round_up(side.hi)) for side in sides]).reshape(-1, 2)
    return np.repeat(ends.T[:, :, None], steps, axis=2)


def _shift(signals: Floats, later_by: dict[int, int]) -> Floats:
    """Delay each row by its lag. NaN stands for what lies beyond the window."""
    shifted, steps = signals.copy(), signals.shape[1]
    for row, lag in later_by.items():
        source = np.arange(steps) - lag
        shifted[row] = np.where((source >= 0) & (source < steps), signals[row, source % steps], np.nan)
    return shifted


class Runs:
    """The runs between `lower` and `upper`, and the equations that they must obey.

    The equations are those of the states, of the slewed signals and of the outputs, and `radius` has their
    noise. `counts` leaves out missing samples and the last step.
    """

    def __init__(self, model: Model, noise: Noise, window: LogWindow) -> None:
        self.model, extensions, steps = model, model.extensions, len(window.values)
        u, y = np.vsplit(window.values.T, [len(model.inputs)])
        self.y = _shift(y, {j: -lag for j, lag in extensions.output_delays.items()})
        parts = self._ranges(_shift(u, extensions.input_delays), window.first_step == 0)
        radii = np.nan_to_num(noise_radii(Formulas(extensions.noise_formulas), model.l, u), posinf=0)
        radii = np.nan_to_num(_shift(radii, {j: -lag for j, lag in extensions.output_delays.items()}))
        self.by_formula = list(extensions.noise_formulas)
        parts.insert(-1, np.array([-radii, radii])[:, self.by_formula])
        self.lower, self.upper = np.concatenate(parts, axis=1)
        self.splits = np.cumsum([part.shape[1] for part in parts[:-1]])
        tolerances = list(extensions.tolerances)
        self.slewed = [self.splits[1] + i for i in extensions.slew]  # their rows of a run
        self.slewed += [self.splits[2] + tolerances.index(name) for name in extensions.tolerance_slew]
        self.carried = [*range(model.n), *self.slewed]

        self.middle, self.radius = (
            np.insert(exact.nearest(part), model.n, np.zeros(len(self.slewed)))[:, None]
            for part in (noise.middle, noise.radius)
        )
        has_successor = np.tile(np.arange(steps) < steps - 1, (len(self.carried), 1))
        self.counts = np.vstack([has_successor, ~np.isnan(self.y)])
        self.accuracy = INTEGRATION_ERROR if extensions.is_continuous else ROUNDING
        self.advance = (
            Integration(model, np.random.default_rng(0)) if extensions.is_continuous else Steps(model)
        )
        self.sensors = Equation(model.g, model.D, model.H)

    def _ranges(self, logged: Floats, is_first: bool) -> list[Floats]:
        model, extensions, region, steps = (
            self.model,
            self.model.extensions,
            self.model.region,
            logged.shape[1],
        )
        x, u, d, theta = (
            _ends((region[j] for j in variables.of_kind(region, kind)), steps)
            for kind in (0, variables.INPUTS, variables.UNKNOWN_INPUTS, variables.TOLERANCES)
        )
        if is_first:
            x[:, :, :1] = np.clip(_ends(model.initial.sides, 1), *x[:, :, :1])
        input_noise = _ends((extensions.input_noise.get(j, NOTHING) for j in range(len(logged))), steps)
        shares = _ends((extensions.relative_noise.get(j, NOTHING) for j in range(model.l)), steps)
        limits = *extensions.slew.values(), *extensions.tolerance_slew.values()
        changes = _ends((Interval(-limit, limit) for limit in limits), steps)
        return [x, np.where(np.isnan(logged), u, logged) + input_noise, d, theta, shares, changes]

    def through(self, states: Floats) -> Floats:
        """A run near these states, with all else in the middle of its range."""
        run = np.nan_to_num(self.lower / 2 + self.upper / 2, posinf=0, neginf=0)
        run[: self.model.n] = states
        return np.asarray(np.clip(run, self.lower, self.upper))

    def right_sides(self, run: Floats) -> tuple[Floats, bool]:
        """The right sides without their noise, and whether the domain holds between the samples."""
        x, u, d, theta, shares, errors, changes = np.vsplit(run, self.splits)
        following, unused = x.copy(), np.zeros(0)
        drive = Drive(unused, d[:, :-1], unused, unused, theta[:, :-1], theta[:, :-1], unused, unused, unused)
        following[:, :-1], stays = self.advance(x[:, :-1], u[:, :-1], drive, np.ones(x.shape[1] - 1, bool))
        readings = self.sensors(x, u, d, theta) * (1 + shares)
        readings[self.by_formula] += errors
        is_inside = bool(stays.all() and self.advance.keeps_ranges(x, u, d, theta).all())
        return np.vstack([following, run[self.slewed] + changes, readings]), is_inside

    def left_sides(self, run: Floats) -> Floats:
        return np.where(self.counts, np.vstack([np.roll(run[self.carried], -1, axis=1), self.y]), 0.0)

    def flow_limits(self) -> tuple[Floats, Floats]:
        """Limits on the right sides.

        A differential equation must end its step in the domain, before w acts.
        """
        lower, upper = np.full(self.counts.shape, -np.inf), np.full(self.counts.shape, np.inf)
        if self.model.extensions.is_continuous:
            n = self.model.n
            lowest, highest = self.lower[:n, -1:], self.upper[:n, -1:]
            room = DIFFERENCE * np.minimum(highest - lowest, 1.0)
            lower[:n], upper[:n] = lowest + room, highest - room
        return lower, upper

    def left_slopes(self) -> sparse.csr_array:
        """The Jacobian of the flattened left sides in the flattened run."""
        rows, steps = self.lower.shape
        picked = np.vstack([np.eye(rows)[self.carried], np.zeros((self.model.l, rows))])
        return sparse.kron(sparse.csr_array(picked), sparse.eye_array(steps, k=1), format="csr")

    def slopes(self, run: Floats, sizes: Floats) -> sparse.csr_array:
        """The Jacobian of the flattened right sides, by finite differences, each taken towards more room."""
        right_sides, _ = self.right_sides(run)
        columns = []
        for j, size in enumerate(sizes):
            slope, moved = np.zeros_like(right_sides), run.copy()
            if (self.lower[j] < self.upper[j]).any():
                has_room_above = self.upper[j] - run[j] >= run[j] - self.lower[j]
                moved[j] += np.where(has_room_above, DIFFERENCE, -DIFFERENCE) * size
                slope = (self.right_sides(moved)[0] - right_sides) / (moved[j] - run[j])
            slope = np.nan_to_num(slope, posinf=0, neginf=0)
            columns.append(sparse.vstack([sparse.diags_array(row) for row in slope]))
        return sparse.hstack(columns, format="csr")
