"""The noise and the inputs of simulated runs, as arrays with a column for each run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.interval import UNIT, Interval, round_down, round_up
from certify.base.errors import InputError
from certify.formulas import sampling
from certify.formulas.expression import Expr
from certify.model import variables
from certify.model.system import Box, Model
from certify.proof.problem import Scenario
from certify.runtime.common.boxes import Domain

LARGEST_ATTACK = 1e5
BLOCK_VALUES = 50_000


def room(model: Model, matrix: Exact, most: float) -> Floats:
    """For each column of B or G, the size of input that crosses half the domain in one step."""
    widths = np.array([round_up(side.width) for side in model.domain.values()])
    with np.errstate(all="ignore"):
        sizes = widths[:, None] / 2 / np.abs(exact.nearest(matrix))
    return np.asarray(np.fmin.reduce(sizes, axis=0, initial=most))[:, None]


def is_feedback(formula: Expr) -> bool:
    """Tell whether a formula of `simulation.u` uses a state or an output."""
    return any(j != Scenario.STEP for j in formula.variables)


def outside(values: Floats, lowest: Floats, highest: Floats) -> Flags:
    """Mark the values that miss their range by more than rounding."""
    room_for_rounding = 1e-12 * np.abs(values)
    return (values < lowest - room_for_rounding) | (values > highest + room_for_rounding)


class Drive(NamedTuple):
    """All that acts on the plant in one step. In a differential equation, θ jumps to `later_theta`."""

    u: Floats
    d: Floats
    w: Floats
    v: Floats
    theta: Floats
    later_theta: Floats
    input_noise: Floats
    relative_noise: Floats
    noise_shares: Floats  # of each noise formula's radius, from −1 to 1


def _box(sides: dict[int, Interval], count: int) -> Box:
    every = [sides.get(j, Interval.point(rational.ZERO)) for j in range(count)]
    return Box(
        np.array([side.lo for side in every], dtype=object),
        np.array([side.hi for side in every], dtype=object),
    )


def _within(sides: list[Interval]) -> tuple[Floats, Floats]:
    """The ends, rounded inward."""
    lowest = np.array([round_up(side.lo) for side in sides])[:, None]
    return lowest, np.maximum(lowest, np.array([round_down(side.hi) for side in sides])[:, None])


@dataclass
class Signals:
    """Draws what acts on the runs at each step.

    `strength` scales each run's default inputs. Hostile runs also use the corners of the noise boxes.
    """

    model: Model
    scenario: Scenario
    steps: int
    strength: Floats
    hostile: bool

    def __post_init__(self) -> None:
        model, self.runs = self.model, len(self.strength)
        self.random = np.random.default_rng(self.scenario.seed)
        self.u_size = room(model, model.B, 1.0) * (self.strength if model.has_a_domain else 1.0)
        self.d_size = room(model, model.G, LARGEST_ATTACK if self.hostile else 1.0) * self.strength
        self.phase = self.random.uniform(0, 2 * np.pi, (len(model.inputs), self.runs))
        self.onset = self.random.uniform(0.1, 0.5, (model.p, self.runs))
        self.sign = self.random.choice([-1.0, 1.0], (model.p, self.runs))
        self.shape = np.add.outer(np.arange(model.p), np.arange(self.runs)) % 3
        self.noises = [self._noise(box) for box in (model.process_noise, model.measurement_noise)]
        extensions, region = model.extensions, model.region
        tolerances = _box(dict(enumerate(extensions.tolerances.values())), len(extensions.tolerances))
        self.noises += [self._noise(tolerances), self._noise(tolerances)]
        self.noises += [
            self._noise(_box(extensions.input_noise, len(model.inputs))),
            self._noise(_box(extensions.relative_noise, model.l)),
            self._noise(
                _box(
                    dict.fromkeys(extensions.noise_formulas, UNIT),
                    model.l if extensions.noise_formulas else 0,
                )
            ),
        ]
        self.last_theta: Floats | None = None
        self.ranges = {
            key: _within([region[j] for j in variables.of_kind(region, kind)])
            for key, kind in (("u", variables.INPUTS), ("d", variables.UNKNOWN_INPUTS))
        }
        self.given = {key: self._table(key, getattr(self.scenario, key)) for key in "ud"}

    def _table(self, key: str, formulas: tuple[Expr, ...] | None) -> Floats | None:
        if not formulas:
            return None
        k = np.arange(self.steps, dtype=float)
        # An input that feedback sets stands at its value nearest to 0, until the controller replaces it.
        resting = np.clip(0, *self.ranges[key])[:, 0]
        rows = [
            rest if is_feedback(formula) else sampling.approximate(formula, {Scenario.STEP: k})
            for formula, rest in zip(formulas, resting, strict=True)
        ]
        table = np.array([np.broadcast_to(row, k.shape) for row in rows])
        if (is_undefined := ~np.isfinite(table).all(axis=0)).any():
            step = is_undefined.argmax()
            raise InputError(
                f"simulation.{key} is undefined or overflows at k = {step}; mend the formula", "undefined"
            )
        if (is_outside := outside(table, *self.ranges[key]).any(axis=0)).any():
            step = is_outside.argmax()
            raise InputError(f"simulation.{key} leaves its range at k = {step}; mend one of them", "box")
        return table.T

    def _fit_to_range(self, key: str, wave: Floats, size: Floats) -> Floats:
        """A default signal. One with a range swings about its middle, and reaches its ends in strong runs."""
        lowest, highest = self.ranges[key]
        is_bounded = np.isfinite(highest - lowest)
        middle = np.where(is_bounded, lowest / 2 + highest / 2, np.clip(0, lowest, highest))
        return np.asarray(
            middle + np.where(is_bounded, (highest - lowest) * self.strength**0.25 * 0.6, size) * wave
        )

    def inputs_before_the_log(self) -> Floats:
        lowest, highest = self.ranges["u"]
        return np.where(np.arange(self.runs) % 2, lowest, highest)

    def _noise(self, box: Box) -> tuple[Floats, Floats, Floats]:
        held = self.random.integers(0, 2, (len(box.lower), self.runs)).astype(float)
        return exact.nearest(box.lower)[:, None], exact.nearest(box.upper)[:, None], held

    def _draw(self, lower: Floats, upper: Floats, held: Floats, count: int) -> Floats:
        """Draw values in a box.

        Of every four runs, one is uniform, one takes random corners, and two each hold one corner.
        """
        if np.array_equal(lower, upper):
            return np.broadcast_to(lower, (count, *held.shape)).copy()
        share = self.random.random((count, *held.shape))
        if self.hostile:
            share[..., 1::4] = np.round(share[..., 1::4])
            share[..., 0::2] = held[:, 0::2]
        return np.clip(lower * (1 - share) + upper * share, lower, upper)

    def start(self) -> Floats:
        lower, upper, held = self._noise(self.model.initial)
        domain = Domain(self.model.domain.values())
        lower, upper = np.maximum(lower, domain.lowest), np.minimum(upper, domain.highest)
        x: Floats = self._draw(lower, upper, held, 1)[0]
        if self.scenario.x0 is not None:
            x[:, 0::3] = exact.nearest(self.scenario.x0)[:, None]
        return x

    def _inputs(self, k: NDArray[np.int_]) -> tuple[Floats, Floats]:
        """u and d at these steps. The default unknown inputs are steps, ramps and spikes."""
        u = self._fit_to_range("u", np.sin(0.1 * k[:, None, None] + self.phase), self.u_size)
        since = k[:, None, None] / self.steps - self.onset
        spikes = self.random.choice([-1.0, 0.0, 1.0], since.shape, p=[0.05, 0.9, 0.05])
        waves = np.choose(self.shape, [since > 0, np.maximum(since, 0), spikes])
        d = self._fit_to_range("d", self.sign * waves, self.d_size)
        if (table := self.given["u"]) is not None:
            u[:] = table[k, :, None]
        if (table := self.given["d"]) is not None:
            d[..., 0::3] = table[k, :, None]  # the other runs stay hostile
        return np.clip(u, *self.ranges["u"]), np.clip(d, *self.ranges["d"])

    def __iter__(self) -> Iterator[Drive]:
        block = max(1, BLOCK_VALUES // (self.runs * (self.model.n + self.model.l)))
        slew, last_d = {i: rational.down(limit) for i, limit in self.model.extensions.slew.items()}, None
        for first in range(0, self.steps, block):
            k = np.arange(first, min(first + block, self.steps))
            u, d = self._inputs(k)
            last_d = d[0] if last_d is None else last_d
            for now in d if slew else ():  # a slewed input follows its signal as fast as it may
                for i, limit in slew.items():
                    now[i] = np.clip(now[i], last_d[i] - limit, last_d[i] + limit)
                last_d = now
            noises = [self._draw(*noise, len(k)) for noise in self.noises]
            drives = map(Drive, u, d, *noises)
            yield from (
                map(self._with_slewed_tolerances, drives) if self.model.extensions.tolerance_slew else drives
            )

    def _with_slewed_tolerances(self, drive: Drive) -> Drive:
        """Such a tolerance follows what was drawn for it as fast as it may, and is held through a step."""
        extensions = self.model.extensions
        last = drive.theta if self.last_theta is None else self.last_theta
        for j, name in enumerate(extensions.tolerances):
            if name in extensions.tolerance_slew:
                limit = rational.down(extensions.tolerance_slew[name])
                drive.theta[j] = drive.later_theta[j] = np.clip(
                    drive.theta[j], last[j] - limit, last[j] + limit
                )
        self.last_theta = drive.theta
        return drive
