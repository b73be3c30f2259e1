"""A set that holds the variables: a zonotope, and beside it a box.

    v ∈ centre + generators·ξ ± radius + (weights ± leaks)·φ        |ξ| ≤ 1, and φ is free

An equation corrects it by Kalman's gain, from generators·generatorsᵀ (Combastel, Automatica 55, 2015). Any
gain is sound, so it needs no allowance. Every other operation adds its rounding to the radius or the leak.
"""

from dataclasses import dataclass

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Flags, Floats
from certify.runtime.zonotope.free import FreeVariables
from certify.runtime.zonotope.plant import Affine, Ends, FilterPlant
from certify.runtime.zonotope.rounding import LARGEST, TINY, ball_of, ends_of, gained


class ContradictionError(Exception):
    """No values satisfy all that is known. They miss by `size`, if that is told."""

    def __init__(self, size: float = 0.0) -> None:
        self.size = size


@dataclass
class ZonotopeRows:
    """A row of which nothing is known is lost: its radius is infinite, and all else is 0.

    A leak is positive wherever the row depends on that free variable.
    """

    centre: Floats
    generators: Floats
    radius: Floats
    weights: Floats
    leaks: Floats

    @property
    def reach(self) -> Floats:
        """At least how far the generators and the radius move each row."""
        total: Floats = np.abs(self.generators).sum(axis=1) + self.radius
        return total * (1 + upward.gamma(self.generators.shape[1]))

    @property
    def extent(self) -> Floats:
        return np.abs(self.centre) + self.reach

    def hull(self) -> Ends:
        return ends_of(self.centre, np.where(self.leaks.any(axis=1), np.inf, self.reach))

    def lose(self, rows: Flags | slice | int) -> None:
        for part in self.centre, self.generators, self.weights, self.leaks:
            part[rows] = 0.0
        self.radius[rows] = np.inf

    def lose_the_huge(self) -> None:
        is_huge = ~(self.extent + (np.abs(self.weights) + self.leaks).sum(axis=1) <= LARGEST)
        if is_huge.any():
            self.lose(is_huge)

    def put(self, places: slice, new: "ZonotopeRows") -> None:
        for name, part in vars(new).items():
            getattr(self, name)[places] = part


class Zonotope:
    def __init__(self, plant: FilterPlant) -> None:
        size, self.share = plant.size, upward.gamma(plant.size + plant.slots + 4)
        weights, leaks = np.zeros((2, size, plant.slots))
        self.rows = ZonotopeRows(
            np.zeros(size), np.zeros((size, plant.room)), np.full(size, np.inf), weights, leaks
        )
        self.count = 0  # of the generators in use
        self.free = FreeVariables(plant.slots)
        self.box = Ends(np.full(size, -np.inf), np.full(size, np.inf))

    def meet(self, places: slice | np.ndarray, other: Ends) -> None:
        lower = np.maximum(self.box.lower[places], other.lower)
        upper = np.minimum(self.box.upper[places], other.upper)
        if (lower > upper).any():
            raise ContradictionError
        self.box.lower[places], self.box.upper[places] = lower, upper

    def tighten(self) -> None:
        self.meet(slice(None), self.rows.hull())

    def _radius_as_generator(self, rows: ZonotopeRows, r: int) -> None:
        if 0 < rows.radius[r] < np.inf:
            rows.generators[r, self.count], rows.radius[r] = rows.radius[r], 0.0
            self.count += 1

    def admit(self, places: range) -> None:
        """Give each of these variables a generator of its own. One that is lost takes its box, or is free."""
        rows, (centre, radius) = self.rows, ball_of(self.box)
        for r in places:
            if rows.radius[r] == np.inf:
                rows.centre[r], rows.radius[r] = centre[r], radius[r]
            if rows.radius[r] == np.inf and (slot := self.free.take()) is not None:
                rows.radius[r], rows.weights[r, slot], rows.leaks[r, slot] = 0.0, 1.0, TINY
            self._radius_as_generator(rows, r)

    def image(self, affine: Affine) -> tuple[ZonotopeRows, Ends]:
        """The rows of weights·v + constant, and a box that holds them."""
        rows, weights, sizes, constant = (
            self.rows,
            affine.weights,
            np.abs(affine.weights),
            ball_of(affine.constant),
        )
        allowance = (gained(sizes, rows.extent) + constant.size) * self.share + TINY
        leaks = np.zeros((len(weights), rows.leaks.shape[1]))
        if self.free.is_taken.any():
            leaks = sizes @ (rows.leaks + (np.abs(rows.weights) + rows.leaks) * self.share)
            leaks += np.where((sizes > 0) @ (rows.leaks > 0), TINY, 0.0)
        new = ZonotopeRows(
            weights @ rows.centre + constant.centre,
            weights @ rows.generators,
            gained(sizes, rows.radius) + constant.radius + allowance,
            weights @ rows.weights,
            leaks,
        )
        new.lose_the_huge()

        ball, hull = ball_of(self.box), new.hull()
        allowance = (gained(sizes, ball.size) + constant.size) * self.share + TINY
        reach = gained(sizes, ball.radius) + constant.radius + allowance
        plain = ends_of(weights @ ball.centre + constant.centre, reach)
        box = Ends(np.maximum(plain.lower, hull.lower), np.minimum(plain.upper, hull.upper))
        if (box.lower > box.upper).any():
            raise ContradictionError
        return new, box

    def constrain(self, equation: Affine) -> None:
        """Take in that this one row is 0."""
        row, box = self.image(equation)
        if (miss := float(max(box.lower[0], -box.upper[0]))) > 0:
            raise ContradictionError(miss)
        self._contract(equation)
        if row.radius[0] == np.inf:
            return
        self._radius_as_generator(row, 0)
        if not row.leaks.any():
            generators = row.generators[0]
            if (variance := generators @ generators) > 0:
                self._correct(row, self.rows.generators @ generators / variance)
        elif (slot := self.free.solve(row.weights[0], row.leaks[0], row.extent[0])) is not None:
            self._correct(row, self.rows.weights[:, slot] / row.weights[0, slot])
            self._bound_free_variables(slot)

    def _contract(self, equation: Affine) -> None:
        """Solve the equation for each of its variables, on the boxes of the others."""
        places = np.flatnonzero(equation.weights[0])
        weights, ball, constant = (
            equation.weights[0, places],
            ball_of(self.box.part(places)),
            ball_of(equation.constant),
        )
        sizes = np.abs(weights)
        allowance = 2 * self.share * (sizes @ ball.size + constant.size) + TINY
        if not allowance[0] < np.inf:
            return
        centre, reach = weights @ ball.centre + constant.centre, sizes @ ball.radius + constant.radius
        others = reach - sizes * ball.radius + allowance
        self.meet(places, ends_of(ball.centre - centre / weights, others / sizes))

    def _correct(self, zero: ZonotopeRows, gain: Floats) -> None:
        """Take gain times a row that is 0, and has no radius, from every row."""
        rows, sizes = self.rows, np.abs(gain)
        rows.radius += np.where(gain != 0, (rows.extent + sizes * zero.extent) * self.share + TINY, 0.0)
        rows.centre -= gain * zero.centre
        rows.generators -= gain[:, None] * zero.generators
        if zero.leaks.any():
            moved = sizes[:, None] * (np.abs(zero.weights) + zero.leaks)
            allowance = (np.abs(rows.weights) + rows.leaks + moved) * self.share + TINY
            is_reached = (gain != 0)[:, None] & (zero.leaks > 0)
            rows.leaks += np.where(is_reached, sizes[:, None] * zero.leaks + allowance, 0.0)
            rows.weights -= gain[:, None] * zero.weights
        rows.lose_the_huge()

    def _bound_free_variables(self, solved: int) -> None:
        """What is left of the solved one's weights is a leak. Those that have a bound join the radius."""
        rows, bound = self.rows, self.free.bounds()
        rows.leaks[:, solved] = (rows.leaks[:, solved] + np.abs(rows.weights[:, solved])) * (1 + self.share)
        rows.weights[:, solved] = 0.0
        is_bounded = np.isfinite(bound)
        leaked = rows.leaks[:, is_bounded] @ bound[is_bounded]
        is_reached = rows.leaks[:, is_bounded].any(axis=1)
        rows.radius[is_reached] = ((rows.radius + leaked) * (1 + self.share) + TINY)[is_reached]
        rows.leaks[:, is_bounded] = 0.0
        rows.lose_the_huge()

    def reduce(self, kept: int) -> None:
        """Box the generators that matter least, measured in each row's own reach."""
        rows = self.rows
        if self.count <= kept:
            return
        scores = ((rows.generators[:, : self.count] / rows.reach[:, None]) ** 2).sum(axis=0)
        order = np.argsort(-scores, kind="stable")
        boxed = np.abs(rows.generators[:, order[kept:]]).sum(axis=1)
        rows.radius = (rows.radius + boxed) * (1 + upward.gamma(self.count))
        rows.generators[:, :kept] = rows.generators[:, order[:kept]]
        rows.generators[:, kept:], self.count = 0.0, kept
