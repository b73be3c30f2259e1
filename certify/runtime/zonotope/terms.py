"""A term on the present box, as slopes·v + rest.

The side that bends the term most is cut into cells. On each, with centre c, the mean value theorem gives

    γ(v) − s·v ∈ γ(c) − s·c ± |∂γ/∂v − s|·radius

for any s, and so does the plain enclosure of γ. The rest is the hull over the cells of what both allow.
"""

from typing import Any, NamedTuple

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval, round_down, round_up
from certify.runtime.common.doubles import Formula
from certify.runtime.zonotope.plant import Ends, FilterPlant, FilterTerm
from certify.runtime.zonotope.rounding import LARGEST, ball_of, ends_of

CELLS = 16
CLEARLY_MORE = 1.001  # a tie, as in a product, must not be decided by rounding
SHARES = np.arange(CELLS + 1) / CELLS
ByVariable = dict[int, tuple[Any, Any]]


class Linearised(NamedTuple):
    """The term lies in `value`, and in slopes·v + rest."""

    value: Ends
    slopes: Floats
    rest: Ends


def _doubles(side: Interval) -> tuple[float, float]:
    return round_down(side.lo), round_up(side.hi)


def _enclosed(formulas: list[Formula], box: ByVariable, columns: int) -> Ends:
    lower, upper = np.empty((2, len(formulas), columns))
    for row, formula in enumerate(formulas):
        lower[row], upper[row] = formula.on_box(box)
    return Ends(np.fmax(lower, -np.inf), np.fmin(upper, np.inf))  # NaN is an end that is not known


class Jumps:
    """The variables that stand for jumps. They have no slopes, and only a box."""

    def __init__(self, plant: FilterPlant) -> None:
        self.places = plant.places
        self.pieces = plant.pieces
        self.conditions = {j: Formula(piece.condition, plant.region) for j, piece in plant.pieces.items()}

    def __call__(self, box: Ends) -> ByVariable:
        if not self.pieces:
            return {}
        found: ByVariable = {j: (box.lower[place], box.upper[place]) for j, place in self.places.items()}
        for j, piece in self.pieces.items():
            lower, upper = self.conditions[j].on_box(found)
            found[j] = _doubles(piece.above if lower > 0 else piece.below if upper < 0 else piece.span)
        return {j: found[j] for j in self.pieces}


class TermBounds:
    def __init__(self, plant: FilterPlant, term: FilterTerm) -> None:
        self.variables = sorted(term.formula.variables & plant.places.keys())
        self.places = np.array([plant.places[j] for j in self.variables], dtype=int)
        self.formula, self.spread = Formula(term.formula, plant.region), _doubles(term.spread)
        self.slopes = [Formula(term.slope(j), plant.region) for j in self.variables]

    def _named(self, box: Ends, jumps: ByVariable) -> ByVariable:
        return jumps | dict(zip(self.variables, zip(*box, strict=True), strict=True))

    def _with_spread(self, box: Ends) -> Ends:
        """The hull of the cells' boxes, plus the spread."""
        lower, upper = box.lower.min(keepdims=True), box.upper.max(keepdims=True)
        lower, upper = lower.ravel() + self.spread[0], upper.ravel() + self.spread[1]
        return Ends(
            np.nextafter(np.fmax(lower, -np.inf), -np.inf), np.nextafter(np.fmin(upper, np.inf), np.inf)
        )

    def _cells(self, box: Ends, radius: Floats, jumps: ByVariable) -> Ends:
        """A row for each variable, and a column for each cell."""
        slopes = _enclosed(self.slopes, self._named(box, jumps), 1)
        bends, most, side = np.fmin(slopes.upper - slopes.lower, LARGEST)[:, 0] * radius, 0.0, 0
        for j, bend in enumerate(bends.tolist()):
            if bend > CLEARLY_MORE * most:
                most, side = bend, j
        first, last = box.lower[side], box.upper[side]
        edges = np.minimum(first + (last - first) * SHARES, last)
        edges[-1] = last
        lower, upper = (np.repeat(end[:, None], CELLS, axis=1) for end in box)
        lower[side], upper[side] = edges[:-1], edges[1:]
        return Ends(lower, upper)

    def __call__(self, all_variables: Ends, jumps: ByVariable) -> Linearised:
        box = all_variables.part(self.places)
        radius = ball_of(box).radius
        if np.isinf(radius).any() or not radius.any():
            value = self._with_spread(_enclosed([self.formula], self._named(box, jumps), 1))
            return Linearised(value, np.zeros(len(radius)), value)

        cells = self._cells(box, radius, jumps)
        centre, radius = ball_of(cells)
        # A centre may lie a rounding outside the domain.
        near = Ends(np.nextafter(centre, -np.inf), np.nextafter(centre, np.inf))
        both = Ends(np.hstack([near.lower, cells.lower]), np.hstack([near.upper, cells.upper]))
        values = _enclosed([self.formula], self._named(both, jumps), 2 * CELLS)
        lower, upper = values.lower.reshape(2, CELLS), values.upper.reshape(2, CELLS)
        least, most = _enclosed(self.slopes, self._named(cells, jumps), CELLS)

        def less(s: Floats) -> Ends:
            """γ − s·v, by the mean value theorem in the first row and plainly in the second."""
            steepest = np.maximum(most - s[:, None], s[:, None] - least)
            by_slopes = np.where(radius > 0, steepest * radius, 0.0).sum(axis=0)
            reach = np.array([by_slopes, np.abs(s) @ radius])
            reach += (reach + np.abs(s) @ np.abs(centre)) * upward.gamma(len(s) + 2)
            shift = ends_of(-(s @ centre), reach)
            below = np.nextafter(np.fmax(lower + shift.lower, -np.inf), -np.inf)
            above = np.nextafter(np.fmin(upper + shift.upper, np.inf), np.inf)
            return self._with_spread(Ends(below.max(axis=0), above.min(axis=0)))

        slopes = np.where(most - least < LARGEST, least + most, 0.0).sum(axis=1) / (2 * CELLS)
        slopes = np.where(np.abs(slopes) < LARGEST, slopes, 0.0)
        return Linearised(less(np.zeros_like(slopes)), slopes, less(slopes))
