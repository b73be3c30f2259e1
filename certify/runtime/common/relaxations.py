"""Linear bounds on a plant's terms, on one step's own box:  q ∈ slopes·[u; x] + rest.

The box is divided into cells. On each, with centre c, the mean value theorem gives

    γ(v) − s·v ∈ γ(c) − s·c ± |∂γ/∂v − s|·radius

for any s. The rest is the hull over the cells. A formula that is affine in each variable alone, as x·y is,
needs no cells: γ(v) − s·v is then least and greatest at corners of the box.
"""

import itertools
from functools import cache

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.model import variables
from certify.model.channels import Channel, Form
from certify.runtime.common.boxes import Boxes
from certify.runtime.common.doubles import Ends, Formula

MOST_CELLS, MOST_PARTS = 256, 16


def varying_part(form: Form, channel: Channel) -> ex.Expr | None:
    """What a channel is, but for its term's rest. None if it has nothing to cut."""
    if channel.term is None:
        return channel.formula if form.travel is None else None
    term = channel.term
    if channel.role == "tilt" or not term.curved.variables:
        return None
    middle = exact.of_doubles(term.middle)
    return ex.add(
        term.curved, *(ex.mul(ex.const(-middle[j]), ex.var(j)) for j in np.flatnonzero(middle).tolist())
    )


@cache
def _grid(dimensions: int) -> tuple[int, np.ndarray]:
    """The parts of each side, and for each side the part in which each cell lies."""
    parts = min(MOST_PARTS, max(1, int(MOST_CELLS ** (1 / max(dimensions, 1)) + 1e-9)))
    return parts, np.array(list(itertools.product(range(parts), repeat=dimensions)), dtype=int).T


@cache
def _corners(dimensions: int) -> Flags:
    """For each side and each corner, whether it is at the upper end."""
    return np.array(list(itertools.product((False, True), repeat=dimensions))).T


class LinearRelaxation:
    def __init__(self, form: Form, formula: ex.Expr) -> None:
        inputs = form.known.shape[1]
        self.variables = sorted(j for j in formula.variables if j < variables.UNKNOWN_INPUTS)
        self.places = [j - variables.INPUTS if j >= variables.INPUTS else inputs + j for j in self.variables]
        self.formula = Formula(formula, form.region)
        self.slopes = [Formula(derivative(formula, j), form.region) for j in self.variables]
        others = formula.variables - set(self.variables)
        self.others = {j: (round_down(form.region[j].lo), round_up(form.region[j].hi)) for j in others}
        self.is_multilinear = 2 ** len(self.variables) <= MOST_CELLS and not any(
            j in slope.expr.variables for j, slope in zip(self.variables, self.slopes, strict=True)
        )

    def _on(self, formula: Formula, cells: Boxes) -> Boxes:
        box: dict[int, Ends] = dict(
            zip(self.variables, zip(cells.lower, cells.upper, strict=True), strict=True)
        )
        ends = np.empty((2, cells.ends.shape[1]))
        ends[0], ends[1] = formula.on_box(box | self.others)
        return Boxes(upward.nan_as_infinite(Boxes.of(ends[:1], ends[1:]).ends))

    def _cells(self, box: Boxes) -> Boxes:
        """The cells of the first column, then those of the second, and so on."""
        parts, places = _grid(len(self.variables))
        lower, upper = box.lower[:, :, None], box.upper[:, :, None]
        edges = np.clip(lower + (upper - lower) * np.linspace(0, 1, parts + 1), lower, upper)
        edges[:, :, -1:] = upper
        ends = (np.take_along_axis(edges, places[:, None] + side, 2) for side in (0, 1))
        return Boxes.of(*(end.reshape(len(self.variables), -1) for end in ends))

    def __call__(self, u_and_x: Boxes) -> tuple[Boxes, Floats, Boxes]:
        """The formula's own box, then the slopes and the rest. Each has a column for each step."""
        box, slopes = u_and_x.components(self.places), np.zeros_like(u_and_x.lower)
        can_divide = np.asarray(np.isfinite(box.upper - box.lower).all(axis=0)) & bool(self.variables)
        whole, rest = Boxes.whole(1, len(can_divide)), Boxes.whole(1, len(can_divide))
        if not can_divide.all():
            whole.ends[:] = rest.ends[:] = self._on(self.formula, box).ends
        if can_divide.any():
            relaxed = self._by_corners if self.is_multilinear else self._by_cells
            found = relaxed(Boxes(box.ends[:, can_divide]))
            whole.ends[:, can_divide], rest.ends[:, can_divide] = found[0].ends, found[2].ends
            slopes[np.array(self.places)[:, None], can_divide] = found[1]
        return whole, slopes, rest

    def _by_corners(self, box: Boxes) -> tuple[Boxes, Floats, Boxes]:
        is_upper, steps = _corners(len(self.variables)), box.ends.shape[1]
        points = np.where(is_upper[:, None], box.upper[:, :, None], box.lower[:, :, None])
        points, centre = points.reshape(len(is_upper), -1), box.halved().centre
        corners, centres = Boxes.of(points, points), Boxes.of(centre, centre)
        values = self._on(self.formula, corners)
        slopes = np.concatenate([self._on(slope, centres).halved().centre for slope in self.slopes])
        slopes[~np.isfinite(slopes)] = 0
        rests = _less(values, np.repeat(slopes, is_upper.shape[1], axis=1), corners)
        return _hulls(values, steps), slopes, _hulls(rests, steps)

    def _by_cells(self, box: Boxes) -> tuple[Boxes, Floats, Boxes]:
        cells, steps = self._cells(box), box.ends.shape[1]
        ball = cells.ball()
        centres = Boxes.of(ball.centre, ball.centre)
        at_centre, plain = self._on(self.formula, centres), self._on(self.formula, cells)
        derivatives = np.array([self._on(slope, cells).ends for slope in self.slopes])
        lower, upper = -derivatives[:, 0], derivatives[:, 1]

        def rest(slopes: Floats) -> Boxes:
            s = np.repeat(slopes, cells.ends.shape[1] // steps, axis=1)
            steepest = np.maximum(upward.distance(lower, s), upward.distance(upper, s))
            reach = upward.inflated(upward.times(steepest, ball.radius).sum(axis=0, keepdims=True), len(s))
            by_slopes = _less(at_centre, s, centres) + Boxes.radius(reach)
            on_cells = Boxes(upward.nan_as_infinite(by_slopes.ends)) & _less(plain, s, cells)
            return _hulls(on_cells, steps)

        middle = (lower / 2 + upper / 2).reshape(len(lower), steps, -1).mean(axis=2)
        slopes = np.nan_to_num(middle, posinf=0, neginf=0)
        return rest(np.zeros_like(slopes)), slopes, rest(slopes)


def _hulls(parts: Boxes, steps: int) -> Boxes:
    """The hull of each step's columns."""
    return Boxes(parts.ends.reshape(2, steps, -1).max(axis=2))


def _less(value: Boxes, s: Floats, v: Boxes) -> Boxes:
    """value − s·v, in each column."""
    first, second = s * v.lower, s * v.upper
    least, most = np.minimum(first, second), np.maximum(first, second)
    ends = value.ends + np.array([most.sum(axis=0), -least.sum(axis=0)])
    size = np.abs(value.ends) + np.maximum(most, -least).sum(axis=0)
    return Boxes(upward.nan_as_infinite(ends + size * upward.gamma(len(s) + 1) + upward.FLOOR))
