"""The true system, in plain floating point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.formulas import sampling
from certify.model.field import Field
from certify.observers.running.boxes import Domain
from certify.observers.running.maps import fast
from certify.simulation.signals import Signals

LARGEST_STATE = 1e100


class Sample(NamedTuple):
    """One step of every run. A run is `alive` until its state leaves the domain or overflows."""

    x: Floats
    u: Floats
    d: Floats
    y: Floats
    alive: Flags


class Equation:
    """h(x) + [B, G]·[u; d]."""

    def __init__(self, h: Field, known: Exact, unknown: Exact) -> None:
        self.matrix = fast(np.hstack([h.doubles, exact.nearest(known), exact.nearest(unknown)]))
        self.offset, self.remainder = exact.nearest(h.offset)[:, None], h.remainder

    def __call__(self, x: Floats, u: Floats, d: Floats) -> Floats:
        result: Floats = self.matrix @ np.concatenate([x, u, d]) + self.offset
        for row, formula in self.remainder.items():
            result[row] += sampling.approximate(formula, x)
        return result


def trajectories(signals: Signals) -> Iterator[Sample]:
    model = signals.model
    dynamics, sensors = Equation(model.f, model.B, model.G), Equation(model.g, model.D, model.H)
    domain = Domain(model.domain.values())
    lowest, highest = np.clip([domain.lowest, domain.highest], -LARGEST_STATE, LARGEST_STATE)
    x = start = signals.start()
    alive = np.ones(signals.runs, dtype=bool)
    for u, d, w, v in signals:
        y = sensors(x, u, d) + v
        alive = alive & ((lowest <= x) & (x <= highest)).all(axis=0) & np.isfinite(y).all(axis=0)
        if not alive.any():
            return
        yield Sample(x, u, d, np.where(alive, y, 0.0), alive)
        x = np.where(alive, dynamics(x, u, d) + w, start)
