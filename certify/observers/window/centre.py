"""The centre of the window observer's box, and how far rounding has moved it.

    c⁺ = E (c − ĉ) + φ(ĉ) + T B u + L (y − D u − v) + N (y⁺ − offset − D u⁺ − v) + T w

ĉ is c clipped to the domain, and w and v stand at their midpoints.
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.model.field import Field
from certify.model.system import Model
from certify.observers.running.boxes import Boxes, Domain
from certify.observers.running.maps import UpperMap, on_box, on_point
from certify.observers.running.remainder import Remainder
from certify.observers.window.decoupling import Gains


class Formula(NamedTuple):
    """c⁺ = E c + on_clipped·ĉ + φ's remainder at ĉ + on_samples·[y; u; y⁺; u⁺] + constant."""

    phi: Field
    on_clipped: Exact
    on_samples: Exact
    constant: Exact


def formula(model: Model, gains: Gains, E: Floats) -> Formula:
    mixing, L, N = gains.mixing(model), gains.L, gains.N
    phi = model.both.combined(mixing)
    w, v = model.process_noise.middle, model.measurement_noise.middle
    on_u = exact.product(mixing, np.vstack([model.B, model.D]))  # T B − L D
    on_next_u = -exact.product(N, model.D)
    from_noise = exact.product(mixing, np.hstack([w, v]))  # T w − L v
    constant = phi.offset + from_noise - exact.product(N, model.g.offset + v)
    return Formula(phi, phi.matrix - exact.of_doubles(E), np.hstack([L, on_u, N, on_next_u]), constant)


class Centre:
    def __init__(self, model: Model, gains: Gains, E: Floats, runs: int) -> None:
        phi, on_clipped, on_samples, constant = formula(model, gains, E)
        self.remainder, self.domain = Remainder(phi, model.domain), Domain(model.domain.values())
        blocks = [on_point(E), on_point(exact.nearest(on_clipped)), on_box(self.remainder.placement)]
        blocks.append(on_point(exact.nearest(on_samples)))
        self.map = UpperMap(blocks, on_point(exact.nearest(constant)[:, None]))
        self.point = np.repeat(exact.nearest(model.initial.middle)[:, None], runs, axis=1)

    def advance(self, y: Floats, u: Floats, next_y: Floats, next_u: Floats) -> Floats:
        """Take one step. The result bounds its rounding error."""
        clipped = self.point
        if not self.domain.is_whole:
            clipped = np.clip(self.point, self.domain.lowest, self.domain.highest)
        box = Boxes(self.map(self.point, clipped, self.remainder(clipped).ends, y, u, next_y, next_u))
        lower, upper = box.lower, box.upper
        self.point = (lower + upper) / 2
        return upper - lower


class Drift:
    """A bound on the centre's rounding error so far. It enters the window like noise:

        radius⁺ = M·radius + Σ|Fⱼ|·(the error of one step) + left_out·Δ/2

    Each of the three is taken at its largest in this block of m steps and the one before.
    """

    def __init__(self, M: Floats, power_sum: Floats, left_out: Floats, steps: int, start: Floats) -> None:
        n, runs = start.shape
        self.growth = upward.inflated(np.hstack([M, power_sum, left_out]), 3 * n)
        self.steps, self.count = steps, 0
        self.this_block, self.last_block = np.zeros((3, n, runs)), np.zeros((3, n, runs))
        self.radius = upward.allowance(np.abs(start), 1)

    def advance(self, error: Floats, half_width: Floats) -> None:
        for largest, latest in zip(self.this_block, (self.radius, error, half_width), strict=True):
            np.maximum(largest, latest, out=largest)
        in_both = np.maximum(self.this_block, self.last_block)
        self.radius = self.growth.dot(in_both.reshape(-1, error.shape[1]))
        self.count += 1
        if self.count % self.steps == 0:
            self.last_block, self.this_block = self.this_block, np.zeros_like(self.this_block)
