"""The noise and the inputs of simulated runs, as arrays with a column for each run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import round_up
from certify.base.errors import InputError
from certify.formulas import sampling
from certify.formulas.expression import Expr
from certify.model.system import Box, Model
from certify.observers.running.boxes import Domain
from certify.proof.problem import Scenario

LARGEST_ATTACK = 1e5
BLOCK_VALUES = 50_000


def room(model: Model, matrix: Exact, most: float) -> Floats:
    """For each column of B or G, the size of input that crosses half the domain in one step."""
    widths = np.array([round_up(side.width) for side in model.domain.values()])
    with np.errstate(all="ignore"):
        sizes = widths[:, None] / 2 / np.abs(exact.nearest(matrix))
    return np.asarray(np.fmin.reduce(sizes, axis=0, initial=most))[:, None]


@dataclass
class Signals:
    """`strength` scales each run's default inputs. Hostile runs also use the corners of the noise boxes."""

    model: Model
    scenario: Scenario
    steps: int
    strength: Floats
    hostile: bool

    def __post_init__(self) -> None:
        model, self.runs = self.model, len(self.strength)
        self.random = np.random.default_rng(self.scenario.seed)
        self.u_size = room(model, model.B, 1.0) * (self.strength if model.bounded_states else 1.0)
        self.d_size = room(model, model.G, LARGEST_ATTACK if self.hostile else 1.0) * self.strength
        self.phase = self.random.uniform(0, 2 * np.pi, (len(model.inputs), self.runs))
        self.onset = self.random.uniform(0.1, 0.5, (model.p, self.runs))
        self.sign = self.random.choice([-1.0, 1.0], (model.p, self.runs))
        self.shape = np.add.outer(np.arange(model.p), np.arange(self.runs)) % 3
        self.noises = [self._noise(box) for box in (model.process_noise, model.measurement_noise)]
        self.given = {key: self._table(key, getattr(self.scenario, key)) for key in "ud"}

    def _table(self, key: str, formulas: tuple[Expr, ...] | None) -> Floats | None:
        if not formulas:
            return None
        k = np.arange(self.steps, dtype=float)
        table = np.array([np.broadcast_to(sampling.approximate(f, {0: k}), k.shape) for f in formulas]).T
        for step in np.flatnonzero(~np.isfinite(table).all(axis=1))[:1]:
            raise InputError(
                f"simulation.{key} is undefined or overflows at k = {step}; mend the formula", "undefined"
            )
        return table

    def _noise(self, box: Box) -> tuple[Floats, Floats, Floats]:
        held = self.random.integers(0, 2, (len(box.lower), self.runs)).astype(float)
        return exact.nearest(box.lower)[:, None], exact.nearest(box.upper)[:, None], held

    def _draw(self, lower: Floats, upper: Floats, held: Floats, count: int) -> Floats:
        """Of every four runs, one is uniform, one takes random corners, and two each hold one corner."""
        share = self.random.random((count, *held.shape))
        if self.hostile:
            share[..., 1::4] = np.round(share[..., 1::4])
            share[..., 0::2] = held[:, 0::2]
        return np.clip(lower * (1 - share) + upper * share, lower, upper)

    def start(self) -> Floats:
        lower, upper, held = self._noise(self.model.initial)
        domain = Domain(self.model.domain.values())
        x: Floats = self._draw(np.maximum(lower, domain.lowest), np.minimum(upper, domain.highest), held, 1)[
            0
        ]
        if self.scenario.x0 is not None:
            x[:, 0::3] = exact.nearest(self.scenario.x0)[:, None]
        return x

    def __iter__(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """u, d, w and v at each step. The default unknown inputs are steps, ramps and spikes."""
        block = max(1, BLOCK_VALUES // (self.runs * (self.model.n + self.model.l)))
        for first in range(0, self.steps, block):
            k = np.arange(first, min(first + block, self.steps))
            u = self.u_size * np.sin(0.1 * k[:, None, None] + self.phase)
            since = k[:, None, None] / self.steps - self.onset
            spikes = self.random.choice([-1.0, 0.0, 1.0], since.shape, p=[0.05, 0.9, 0.05])
            d = self.d_size * self.sign * np.choose(self.shape, [since > 0, np.maximum(since, 0), spikes])
            if (table := self.given["u"]) is not None:
                u[:] = table[k, :, None]
            if (table := self.given["d"]) is not None:
                d[..., 0::3] = table[k, :, None]  # the other runs stay hostile
            w, v = (self._draw(*noise, len(k)) for noise in self.noises)
            yield from zip(u, d, w, v, strict=True)
